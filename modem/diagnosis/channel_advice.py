"""Advice on echoes and Doppler: the receivers' limits."""

from collections.abc import Iterator

import numpy as np

from modem.frame.layout import Layout
from modem.notes import Kind, Note
from modem.phy.channel.multipath import Profile, profile_of
from modem.phy.sync.preamble import FALSE_ALARM_ANYWHERE, threshold_for
from modem.phy.taps.model import LAGS
from modem.scenario.model import PATHS, Path, Scenario

_HARMLESS = 0.003  # of the power, in echoes that are not undone: -25 dB
_FASTEST_DOPPLER = 0.004  # of the symbol rate
_DOPPLER_TIMES_SPACING = 0.1
_DOPPLER_TIMES_FRAME = 0.05  # with no pilots
_DEEP_FADES = 0.2  # a path with more of its power scattered fades deeply
_TIMINGS = 8  # that are tried in each symbol

NO_EQUALISER = Kind("{path} has echoes, which cost frames: {reason}")
ECHOES_TOO_LATE = Kind(
    "{path} has {percent:.2g} % of its power beyond the equaliser's reach, which is {before} "
    "symbols before the strongest path and {after} after it. That part acts as noise"
)
NO_STRONG_PATH = Kind(
    "on {path} the strongest symbol of the echoes has {percent:.0f} % of the power, and a preamble "
    "is found only from {needed:.0f} %: raise frame.preamble_symbols"
)
DOPPLER_TOO_FAST = Kind("receivers lose frames beyond a doppler of about {limit}")
PILOTS_TOO_FAR_APART = Kind(
    "the pilots are too far apart for the doppler of {path}: set frame.pilot_spacing to {most} "
    "or less"
)
NEEDS_PILOTS = Kind(
    "{path} fades within a frame, and without pilots a receiver loses the phase in a deep fade: "
    "set frame.pilot_spacing, with the coded schedule or the conventional link"
)


def _paths_in_use(layout: Layout) -> list[str]:
    return [name for name, signal in zip(PATHS, layout.signals, strict=True) if signal]


def beyond_limits(scenario: Scenario, layout: Layout) -> Iterator[Note]:
    """Where the receivers can't follow the channel, and so no estimate of their errors holds."""
    paths = {name: getattr(scenario, name) for name in _paths_in_use(layout)}
    for name, path in paths.items():
        if path.multipath:
            yield from _echoes(name, profile_of(path), layout)
        if path.doppler and path.fades:
            yield from _doppler(name, path, layout)
    if any(path.fades and path.doppler > _FASTEST_DOPPLER for path in paths.values()):
        yield DOPPLER_TOO_FAST(limit=_FASTEST_DOPPLER)


def _echoes(name: str, profile: Profile, layout: Layout) -> Iterator[Note]:
    powers = profile.powers
    lags = profile.delays - profile.delays[powers.argmax()]
    if powers @ np.minimum(np.abs(lags), 1) ** 2 < _HARMLESS:
        return
    if reason := _why_no_equaliser(name, layout):
        yield NO_EQUALISER(path=name, reason=reason)
    elif (beyond := powers[(lags < LAGS[0]) | (lags > LAGS[-1])].sum()) > _HARMLESS:
        yield ECHOES_TOO_LATE(path=name, percent=100 * beyond, before=-LAGS[0], after=LAGS[-1])
    needed = threshold_for(FALSE_ALARM_ANYWHERE, layout.preamble_symbols)
    if not profile.fades and (share := _strongest_share(profile)) < needed:
        yield NO_STRONG_PATH(path=name, percent=100 * share, needed=100 * needed)


def _why_no_equaliser(name: str, layout: Layout) -> str | None:
    if not layout.equalises:
        return 'receiver.equaliser is "none"'
    if name == "source_relay" and not (layout.decodes or layout.pilot_spacing):
        return 'only a relay with pilots, or with relay.forwarding = "decode", has an equaliser'
    if layout.slots > 1:
        return "the paper's scheme finds its slots by their energy, which echoes smear"
    if any(signal and signal.other for signal in layout.signals):
        return "the equaliser can't tell the source's two streams apart"
    return None


def _strongest_share(profile: Profile) -> float:
    """Of the symbol-spaced taps that a rectangle's matched filter leaves, at the best timing."""
    times = np.arange(-_TIMINGS, _TIMINGS * (int(profile.delays.max()) + 2)) / _TIMINGS
    overlaps = np.maximum(1 - np.abs(np.subtract.outer(times, profile.delays)), 0)
    powers = np.abs(overlaps @ profile.amplitudes).reshape(-1, _TIMINGS) ** 2
    return float((powers.max(axis=0) / (powers.sum(axis=0) + 1e-30)).max())


def _doppler(name: str, path: Path, layout: Layout) -> Iterator[Note]:
    profile = profile_of(path)
    fades_deeply = profile.powers @ (1 / (profile.rician_factors + 1)) > _DEEP_FADES
    if layout.pilot_spacing:
        most = int(_DOPPLER_TIMES_SPACING / max(path.doppler, 1e-9))
        if layout.pilot_spacing > most and path.doppler <= _FASTEST_DOPPLER:
            yield PILOTS_TOO_FAR_APART(path=name, most=most)
    elif fades_deeply and path.doppler * layout.frame_symbols > _DOPPLER_TIMES_FRAME:
        yield NEEDS_PILOTS(path=name)
