"""Notes on what the tuner found, and on why frames failed all the same."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from modem.arrays import Samples
from modem.diagnosis.channel_causes import channel_causes
from modem.io.capture.levels import measure_levels
from modem.nodes.destination import Frames
from modem.notes import Kind, Note
from modem.phy.tuning import Findings, Given

_FITS = "the signal fits a sample rate of {found_hz:,.0f} Hz, not {stated_hz:,.0f} Hz, and {action}"
OTHER_RATE = Kind(_FITS)
OTHER_SAMPLES_PER_SYMBOL = Kind(
    _FITS + ". If the stated rate is right, the sender has waveform.samples_per_symbol = "
    "{theirs}, and this scenario has {ours}"
)
SWAPPED = Kind("I and Q were swapped, which mirrors the spectrum, and were put back in order")
DRIFTS = Kind("the signal drifts from {first_hz:+,.0f} Hz to {last_hz:+,.0f} Hz, and was followed")
OFF_CENTRE = Kind("the signal lies {offset_hz:+,.0f} Hz from the centre, and was moved there")
SLIP = Kind(
    "half a sample was lost or added before sample {sample:,}, "
    "and I and Q were paired anew from there"
)
SLIPS = Kind(
    "half a sample was lost or added in {count:,} places, first before sample {sample:,}, "
    "and I and Q were paired anew from there"
)
NEIGHBOUR = Kind("another signal, {apart_hz:+,.0f} Hz from ours, was filtered out")
CLIPPED = Kind(
    "{percent:.2g} % of the samples are clipped, which distorts the symbols: lower the radio's gain"
)
NO_GOOD_FRAME_AT_SNR = Kind(
    "no frame passed its CRC, and their preambles show an Es/N0 of {snr_db:.1f} dB: "
    "if that is enough for this scenario, the scenarios differ"
)
NARROWED_SEARCH = Kind("without --shift and --swap-iq, both are searched for")

# The evidence is a bounded sample of the input, so memory stays flat.
_PIECE_SAMPLES = 1024
_MOST_PIECES = 128
_MOST_FRAMES = 10_000
_HARMFUL_CLIPPING = 0.005  # of the samples
# In symbol rates. Less may be the estimate's own error, and is not worth a note.
_NOTABLE_DRIFT = 1e-3
_NOTABLE_OFFSET = 1e-4
_CLOCK_TOLERANCE = 0.003  # how far a crystal may leave a whole number of samples a symbol


def tuning_notes(
    found: Findings, given: Given, symbol_rate: float, stated_hz: float, sps: int, causal: bool
) -> Iterator[Note]:
    if found.step != given.step:
        yield _rate_note(found.step, given.step, stated_hz, sps, causal)
    if found.swapped and not given.swapped:
        yield SWAPPED()
    if given.shift is None and abs(found.last_offset - found.first_offset) > _NOTABLE_DRIFT:
        yield DRIFTS(
            first_hz=found.first_offset * symbol_rate, last_hz=found.last_offset * symbol_rate
        )
    elif given.shift is None and abs(found.mean_offset) > _NOTABLE_OFFSET:
        yield OFF_CENTRE(offset_hz=found.mean_offset * symbol_rate)
    if found.slips == 1:
        yield SLIP(sample=found.first_slip)
    elif found.slips:
        yield SLIPS(count=found.slips, sample=found.first_slip)
    if found.neighbour is not None:
        yield NEIGHBOUR(apart_hz=found.neighbour * symbol_rate)


def _rate_note(step: float, stated: float, stated_hz: float, sps: int, causal: bool) -> Note:
    facts = {
        "found_hz": stated_hz * step / stated,
        "stated_hz": stated_hz,
        "action": "a live relay can't resample" if causal else "was resampled from that",
    }
    theirs = sps * step / stated
    if round(theirs) != sps and abs(theirs - round(theirs)) < _CLOCK_TOLERANCE * theirs:
        return OTHER_SAMPLES_PER_SYMBOL(**facts, theirs=round(theirs), ours=sps)
    return OTHER_RATE(**facts)


class Evidence:
    """Pieces from all over the input, and the noise in the first frames that failed."""

    def __init__(self) -> None:
        self._pieces: dict[int, list[Samples]] = {}  # by their first sample
        self._position = 0
        self._stride = 16 * _PIECE_SAMPLES
        self._failed_noise: list[float] = []

    def watch_samples(self, block: Samples) -> None:
        start = self._position
        self._position += block.size
        while self._position > _MOST_PIECES * self._stride:
            self._stride *= 2
            self._pieces = {at: p for at, p in self._pieces.items() if not at % self._stride}
        for at in range(start - start % self._stride, self._position, self._stride):
            if at + _PIECE_SAMPLES > start:
                part = block[max(at - start, 0) : at + _PIECE_SAMPLES - start]
                self._pieces.setdefault(at, []).append(part.copy())

    def watch_frames(self, frames: Frames) -> None:
        if room := _MOST_FRAMES - len(self._failed_noise):
            self._failed_noise += frames.lead.noise[~frames.contents.ok][:room].tolist()

    def causes(self, counts: Mapping[str, int], complete: bool, fixed: bool) -> list[Note]:
        """Nothing, unless frames were lost. `fixed` says that flags narrowed the search."""
        detected = counts.get("frames_detected", counts.get("relay_frames", 0))
        if detected and not self._failed_noise and complete:
            return []
        notes = []
        if (share := self._clipped_share()) > _HARMFUL_CLIPPING:
            notes.append(CLIPPED(percent=100 * share))
        elif any(channel_causes(counts)):
            pass  # the report names it
        elif detected > 2 and self._failed_noise and counts.get("frames_ok") == 0:
            snr_db = -10 * math.log10(max(float(np.median(self._failed_noise)), 1e-9))
            notes.append(NO_GOOD_FRAME_AT_SNR(snr_db=snr_db))
        if not detected and fixed:
            notes.append(NARROWED_SEARCH())
        return notes

    def _clipped_share(self) -> float:
        parts = [part for piece in self._pieces.values() for part in piece]
        if not parts:
            return 0.0
        samples = np.concatenate(parts)
        return (measure_levels([samples], None).clipped_samples or 0) / samples.size
