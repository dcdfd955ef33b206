"""For each scenario key, the links on which it does nothing.

A key acts, or is refused, or has a rule here that brings a note. `RULES` lists every key, and
tests/diagnosis/test_unused_keys.py runs each one on several links to check what it says.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from modem.frame.reading import has_equaliser
from modem.notes import Kind
from modem.scenario.model import HOPS, PATHS, Hop, Path, Scenario
from modem.schemes import as_run, layout_of


class KeyRule(NamedTuple):
    """A key does nothing where `applies`. The note names the `keys`, with the verb `has`."""

    kind: Kind
    applies: Callable[[Scenario], bool]


def _rule(why: str, applies: Callable[[Scenario], bool]) -> KeyRule:
    return KeyRule(_kind(why), applies)


def _kind(why: str) -> Kind:
    return Kind("{keys} {has} no effect" + why)


class _HopCode(NamedTuple):
    name: str
    has_own_name: bool
    has_own_rate: bool


def _is_relayed(link: Scenario) -> bool:
    return link.direct.zeta != 0


def _is_conventional(link: Scenario) -> bool:
    return link.frame.scheme == "conventional" or not _is_relayed(link)


def _has_direct_stream(link: Scenario) -> bool:
    return link.direct.zeta not in (None, 1)


def _is_used(link: Scenario, name: str) -> bool:
    if name in HOPS:
        return _is_relayed(link)
    return _has_direct_stream(link) or (
        link.direct.zeta == 1 and link.direct.interference == "real"
    )


def _is_switched_on(link: Scenario, name: str) -> bool:
    return (link.source_relay if name == HOPS[0] else link.relay_destination).channel


def simulated_paths(link: Scenario) -> list[str]:
    """Those that carry a signal through our channel."""
    return [name for name in PATHS if _is_used(link, name) and _is_switched_on(link, name)]


def _codes(link: Scenario) -> Iterator[_HopCode]:
    """Of each path that carries bits of its own."""
    for hop in (link.source_relay, link.relay_destination) if _is_relayed(link) else ():
        yield _HopCode(hop.code or link.fec.code, bool(hop.code), bool(hop.rate))
    if _has_direct_stream(link):
        yield _HopCode(link.fec.code, False, False)
    if not link.direct.orthogonal:
        yield _HopCode(link.fec.code, False, bool(link.source_destination.rate))


def _lacks_code(name: str) -> KeyRule:
    return _rule(
        f' without the code "{name}"', lambda link: all(code.name != name for code in _codes(link))
    )


def _ignores_direct_path(link: Scenario) -> bool:
    """Behind another relay, a signal-time destination is known to read only the word by it."""
    only_overhears = link.direct.zeta == 1 and not link.direct.combining and link.direct.orthogonal
    return only_overhears and (_is_conventional(link) or as_run(link).relay.forwarding == "amplify")


def _is_unplaced(link: Scenario) -> bool:
    distances = (getattr(link, name).distance for name in simulated_paths(link))
    return not (link.geometry or any(distances))


def _schedule_leaves_relay(link: Scenario) -> bool:
    return not _is_relayed(link) or as_run(link) == link


def _has_no_equaliser(link: Scenario) -> bool:
    return not has_equaliser(layout_of(link))


_NO_RELAY = _rule(" with direct.zeta = 0, which has no relay", lambda link: not _is_relayed(link))
_CONVENTIONAL = _rule(" on this conventional link", _is_conventional)
_CONVENTIONAL_SCHEDULE = KeyRule(
    _CONVENTIONAL.kind, lambda link: _is_conventional(link) and _schedule_leaves_relay(link)
)
_ONLY_PAPERS = _rule(" with the coded schedule", lambda link: link.relay.schedule == "coded")
_ONLY_CODED = _rule(
    ' without relay.schedule = "coded"', lambda link: link.relay.schedule != "coded"
)
_ANNOUNCED = _rule(" where slots are announced", lambda link: link.relay.schedule == "announce")
_ONE_COMPONENT = _rule(
    " unless it is under frame.pairs",
    lambda link: (link.frame.component_pairs or 0) >= link.frame.pairs,
)
_ALWAYS_DECODES = _rule(
    ': with relay.schedule = "coded" the relay decodes, on the conventional link too. For another '
    'relay, set relay.schedule = "sense"',
    lambda link: as_run(link) != link,
)
_NOT_RRC = _rule(' without waveform.pulse = "rrc"', lambda link: link.waveform.pulse != "rrc")
_NO_EQUALISER = _rule(" on this link, whose receivers have no equaliser", _has_no_equaliser)
_NO_CODE = _rule(" without fec.code", lambda link: all(c.name == "none" for c in _codes(link)))
_OWN_CODES = _rule(
    " where each hop has its own code", lambda link: all(c.has_own_name for c in _codes(link))
)
_OWN_RATES = _rule(
    " where each hop with a code has its own rate",
    lambda link: all(code.has_own_rate or code.name == "none" for code in _codes(link)),
)
_NOT_PLACED = _rule(" without a distance or a [geometry]", _is_unplaced)
_CHANNEL_OFF = _kind(" where a hop has channel = false")
_ALL_OFF = KeyRule(_CHANNEL_OFF, lambda link: not simulated_paths(link))
_HOPS_OFF = KeyRule(_CHANNEL_OFF, lambda link: set(simulated_paths(link)).isdisjoint(HOPS))
_NO_DIRECT_PATH = _rule(" without direct.zeta", lambda link: link.direct.zeta is None)
_ONE_STREAM = _rule(
    " with direct.zeta = 1, where the source sends only to the relay",
    lambda link: link.direct.zeta == 1 and link.direct.orthogonal,
)
_UNHEARD = _rule(
    ' with direct.interference = "ideal", where the destination never hears the relayed stream',
    lambda link: link.direct.zeta == 1 and link.direct.interference == "ideal",
)
IGNORED_DIRECT_PATH = KeyRule(
    Kind(
        "the destination takes no payload from the direct path ({keys}), since direct.combining "
        "is not set"
    ),
    _ignores_direct_path,
)
_NO_OVERLAP = _rule(" without direct.orthogonal = false", lambda link: link.direct.orthogonal)
_NO_CLIPPING = _kind(" without adc_bits")
_NO_HOP_CODE = _kind(" on a hop with no code")
_NO_FADING = _kind(" without fading or a TDL profile")
_NO_PROFILE = _kind(" without a TDL profile")
_PROFILE_FADES = _kind(", since a TDL profile says how its paths fade")
_NOT_RICIAN = _kind(' without fading = "rician"')

Rules = dict[str, tuple[KeyRule, ...]]
_ACTS: tuple[KeyRule, ...] = ()  # on every link that doesn't refuse it


def _of_path(name: str, kind: Kind, applies: Callable[[Hop], bool]) -> KeyRule:
    return KeyRule(kind, lambda link: applies(getattr(link, name)))


def _is_tdl(path: Path) -> bool:
    return isinstance(path.multipath, str)


def _switched_off(name: str) -> KeyRule:
    return KeyRule(_CHANNEL_OFF, lambda link: not _is_switched_on(link, name))


def _path_rules(name: str) -> Rules:
    is_hop = name in HOPS
    unused = (_NO_RELAY,) if is_hop else (_NO_DIRECT_PATH, _UNHEARD, IGNORED_DIRECT_PATH)
    no_symbols = (_NO_RELAY,) if is_hop else (_NO_DIRECT_PATH, _ONE_STREAM)
    absent = (*unused, _switched_off(name))
    by_profile = _of_path(name, _PROFILE_FADES, _is_tdl)
    return {
        "modulation": no_symbols,
        "shaping_entropy": no_symbols,
        "snr_db": absent,
        "distance": absent,
        "phase_deg": absent,
        "carrier_offset": absent,
        "phase_noise_deg": absent,
        "multipath": absent,
        "fading": (*absent, by_profile),
        "rician_k_db": (
            *absent,
            by_profile,
            _of_path(name, _NOT_RICIAN, lambda path: path.fading != "rician"),
        ),
        "doppler": (*absent, _of_path(name, _NO_FADING, lambda path: not path.fades)),
        "delay_spread_symbols": (*absent, _of_path(name, _NO_PROFILE, lambda p: not _is_tdl(p))),
    }


def _hop_rules(name: str) -> Rules:
    """The direct path has both hops' delays and clocks, and the second one's front end."""

    def is_uncoded(link: Scenario) -> bool:
        return (getattr(link, name).code or link.fec.code) == "none"

    timing = (_switched_off(name),)
    front_end = (_NO_RELAY, *timing) if name == HOPS[0] else timing
    return _path_rules(name) | {
        "channel": _ACTS,
        "delay_samples": timing,
        "fractional_delay": timing,
        "clock_error_ppm": timing,
        "dc_offset_db": front_end,
        "adc_bits": front_end,
        "adc_clip_db": (*front_end, _of_path(name, _NO_CLIPPING, lambda hop: not hop.adc_bits)),
        "code": (_NO_RELAY,),
        "rate": (_NO_RELAY, KeyRule(_NO_HOP_CODE, is_uncoded)),
        "points": (_NO_RELAY,),
    }


# The first rule that applies gives the note.
RULES: Rules = {
    "version": _ACTS,
    "description": _ACTS,
    "seed": _ACTS,
    "frame.scheme": _ACTS,
    "frame.pairs": (_CONVENTIONAL, _ONLY_PAPERS),
    "frame.slot_bits": (_CONVENTIONAL, _ONLY_PAPERS),
    "frame.component_pairs": (_CONVENTIONAL, _ONLY_PAPERS, _ONE_COMPONENT),
    "frame.preamble_symbols": _ACTS,
    "frame.symbols": (_ONLY_CODED, _CONVENTIONAL),
    "frame.user_bytes": _ACTS,
    "frame.pilot_spacing": _ACTS,
    "waveform.samples_per_symbol": _ACTS,
    "waveform.pulse": _ACTS,
    "waveform.rolloff": (_NOT_RRC,),
    "waveform.span_symbols": (_NOT_RRC,),
    "waveform.sample_rate_hz": _ACTS,
    "relay.schedule": (_CONVENTIONAL_SCHEDULE,),
    "relay.forwarding": (_NO_RELAY, _ALWAYS_DECODES),
    "relay.sense_symbols": (_CONVENTIONAL, _ONLY_PAPERS, _ANNOUNCED),
    "relay.turnaround_symbols": (_NO_RELAY,),
    "destination.detector": (_CONVENTIONAL,),
    "receiver.equaliser": (_NO_EQUALISER,),
    "receiver.csi": _ACTS,
    "fec.code": (_OWN_CODES,),
    "fec.rate": (_NO_CODE, _OWN_RATES),
    "fec.word_rate": (_ONLY_CODED, _CONVENTIONAL),
    "fec.block_bits": (_lacks_code("ldpc"),),
    "fec.states": (_lacks_code("tcm"),),
    "transfer.repair": _ACTS,  # on a file; a job that sends test frames says that it goes without
    **{f"{hop}.{key}": rules for hop in HOPS for key, rules in _hop_rules(hop).items()},
    **{f"{PATHS[2]}.{key}": rules for key, rules in _path_rules(PATHS[2]).items()},
    "direct.zeta": (_UNHEARD, IGNORED_DIRECT_PATH),
    "direct.interference": (_NO_DIRECT_PATH, _NO_RELAY),
    "direct.combining": (_NO_RELAY,),
    "direct.orthogonal": _ACTS,
    "direct.overlap_power_db": (_NO_OVERLAP,),
    "source_destination.rate": (_NO_OVERLAP, _NO_CODE),
    "direct.redundancy": (
        _NO_RELAY,
        _rule(" without direct.combining", lambda link: not link.direct.combining),
        _rule(
            " where the relay repeats the source's symbols", lambda link: layout_of(link).repeats
        ),
    ),
    "path_loss.power_db": (_ALL_OFF, _NOT_PLACED),
    "path_loss.exponent": (_ALL_OFF, _NOT_PLACED),
    "geometry.d": (_ALL_OFF,),
    "geometry.a": (_NO_RELAY, _HOPS_OFF),
    "geometry.kappa": (_NO_RELAY, _HOPS_OFF),
}
