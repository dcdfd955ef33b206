"""What a capture holds, as far as can be told without knowing the signal."""

import math
from dataclasses import dataclass
from typing import Any

from modem.io.capture import Capture
from modem.io.capture.levels import SampleLevels, measure_levels
from modem.notes import Kind, Note
from modem.survey.bursts import Background, BurstSearch, find_bursts

NON_FINITE = Kind("{samples:,} samples are NaN or infinite, and are skipped")
TOO_MANY_PULSES = Kind("too many pulses: bursts are listed only up to sample {sample:,}")
EMPTY = Kind("the capture is empty")
TOO_SHORT = Kind("too few samples to measure the noise or to find bursts")
FILLED = Kind("a signal seems to fill the capture: there is no pause to measure noise in")
RAISED_FLOOR = Kind(
    "the noise floor is {rise_db:.1f} dB higher from sample {start:,} to {stop:,}, as after a step "
    "in gain. Bursts there are measured against that floor"
)
DIGITAL_SILENCE = Kind("the background is digital silence, so there is no noise floor")
SPIKY = Kind(
    "the noise floor is unknown: pulses too short to list raise the mean power between bursts "
    "{rise_db:.1f} dB above its median"
)
DROPOUTS = Kind("runs of zeros are taken for dropouts, and left out of the noise floor")


@dataclass(frozen=True)
class SurveyedBurst:
    """The samples from `start` up to, not including, `stop`, and their mean power without DC."""

    start: int
    stop: int
    power_db: float | None
    snr_db: float | None  # Per sample, over the whole sampled band.


@dataclass(frozen=True)
class Survey:
    """Decibels are relative to a sample of magnitude 1. What can't be known is None."""

    path: str
    format: str
    datatype: str
    samples: int
    sample_rate: float | None
    duration_seconds: float | None
    frequency_hz: float | None
    mean_power_db: float | None
    peak_power_db: float | None
    noise_floor_db: float | None
    dc_i: float | None
    dc_q: float | None
    dc_db: float | None
    clipped_samples: int | None
    non_finite_samples: int
    bursts: tuple[SurveyedBurst, ...]
    notes: tuple[Note, ...]

    def as_json(self) -> dict[str, Any]:
        """The survey as plain dictionaries and lists."""
        bursts = [dict(vars(burst)) for burst in self.bursts]
        return vars(self) | {"bursts": bursts, "notes": [str(note) for note in self.notes]}


def survey(capture: Capture) -> Survey:
    """Measure a capture, in a few passes and in flat memory."""
    rail = capture.datatype.rail
    levels = measure_levels(capture.blocks(), rail)
    search = find_bursts(capture.blocks, capture.samples)
    background = search.background
    filled = _filled_by_signal(search, capture)
    noise = background.noise_power if background and not (filled or background.spiky) else 0.0
    dc = background.dc if background else None
    return Survey(
        path=str(capture.path),
        format=capture.format,
        datatype=capture.datatype.name,
        samples=capture.samples,
        sample_rate=capture.sample_rate,
        duration_seconds=capture.samples / capture.sample_rate if capture.sample_rate else None,
        frequency_hz=capture.frequency_hz,
        mean_power_db=_db(levels.mean_power),
        peak_power_db=_db(levels.peak_power),
        noise_floor_db=_db(noise),
        dc_i=None if dc is None else dc.real,
        dc_q=None if dc is None else dc.imag,
        dc_db=None if dc is None else _db(abs(dc) ** 2),
        clipped_samples=levels.clipped_samples,
        non_finite_samples=levels.non_finite_samples,
        bursts=tuple(
            SurveyedBurst(
                start, stop, _db(power), _db(power / (own or noise) - 1) if noise else None
            )
            for start, stop, power, own in search.bursts
        ),
        notes=(*capture.notes, *_notes(capture, levels, search, filled)),
    )


def _filled_by_signal(search: BurstSearch, capture: Capture) -> bool:
    """Whether even the quietest part is a signal. Noise of a step or two is steady as well."""
    background = search.background
    if not background or not background.steady or search.bursts:
        return False
    step = 2.0 ** (1 - 8 * capture.datatype.width) if capture.datatype.rail else 0.0
    return background.noise_power > 4 * step**2


def _notes(capture: Capture, levels: SampleLevels, search: BurstSearch, filled: bool) -> list[Note]:
    notes = []
    if levels.non_finite_samples:
        notes.append(NON_FINITE(samples=levels.non_finite_samples))
    if search.searched_samples < capture.samples:
        notes.append(TOO_MANY_PULSES(sample=search.searched_samples))
    if not capture.samples:
        notes.append(EMPTY())
    elif search.background is None:
        notes.append(TOO_SHORT())
    elif filled:
        notes.append(FILLED())
    else:
        notes += _background_notes(search.background)
        for start, stop, _, floor in search.raised:
            rise = _db((floor or 0) / search.background.unit_power)
            notes.append(RAISED_FLOOR(rise_db=rise, start=start, stop=stop))
    return notes


def _background_notes(background: Background) -> list[Note]:
    if not background.noise_power:
        return [DIGITAL_SILENCE()]
    if background.spiky:
        rise = _db(background.noise_power / background.median_power)
        return [SPIKY(rise_db=rise)]
    if background.dropouts:
        return [DROPOUTS()]
    return []


def _db(power: float) -> float | None:
    return 10 * math.log10(power) if power > 0 else None
