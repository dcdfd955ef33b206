"""A scenario's modulations, shaping and rates, chosen for its links by `compare`'s estimates."""

import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

from modem.errors import InputError
from modem.estimates.fading import fades, is_flat
from modem.estimates.prediction import Snrs
from modem.frame.layout import constellation_of
from modem.frame.shaping import suits_shaping
from modem.measure.compare.margins import likeliest_snrs
from modem.measure.compare.options import HopSearch
from modem.measure.compare.search import bits_in
from modem.phy.modulation.constellations import BITS_PER_SYMBOL, Constellation
from modem.scenario.keys import changed, differences, value_of
from modem.scenario.model import DEFAULT_FRAME_SYMBOLS, HOPS, PATHS, Scenario
from modem.schemes import SCHEDULES, as_run, kind_of, scheme_of
from modem.schemes.scheme import HopOption, SearchSpec, Settings

# The first hop's best option is as good as any of its near equals. The second hop's also decides
# how well a word is read.
_OPTIONS = (1, 2)
_ALL_OPTIONS = (None, None)  # for where the best ones can't go together, or lose too much
_MOST_FER = 0.02  # a denser modulation may carry more while it loses many frames, but no file
_SHORT_SYMBOLS = 2048  # about as long as frames are by default, where their bits are fixed


def adapt(scenario: Scenario, kept: Collection[str] = ()) -> Scenario:
    """The scheme, the codes and the frame stay as they are, and so do the dotted keys in `kept`.

    A link that overhears the source may be made to combine, which rules shaping out.
    """
    if scenario.direct.zeta not in (None, 0, 1):
        raise InputError(
            "there are no estimates for a source that sends two streams, so they can't be adapted: "
            "set direct.zeta to 0 or 1, or sweep the modulations"
        )
    scenario = as_run(scenario)
    standings = _standings(scenario, kept)
    if scenario.direct.zeta == 1 and "direct.combining" not in kept:
        standings |= _standings(changed(scenario, {"direct.combining": True}), kept)
    if not standings:
        scheme_of(scenario)  # which says why, if the scenario is refused as it is
        raise InputError("no modulations and rates fit this frame and the keys that were set")
    best = max(standings, key=standings.__getitem__)
    if not is_flat(best):
        from modem.diagnosis.channel_advice import beyond_limits  # it brings the compiler

        for note in beyond_limits(best, scheme_of(best).layout):
            raise InputError(f"no estimate holds for this link, so it can't be adapted: {note}")
    return best


class _Standing(NamedTuple):
    is_reliable: bool
    goodput: float


def _standings(scenario: Scenario, kept: Collection[str]) -> dict[Scenario, _Standing]:
    design = likeliest_snrs(scenario, kind_of(scenario))
    spec = SearchSpec(scenario, 0, scenario.frame.symbols, design, (), scenario.direct.combining)
    standings: dict[Scenario, _Standing] = {}
    for most in (_OPTIONS, _ALL_OPTIONS):
        standings |= {each: _standing(each, design) for each in _candidates(spec, kept, most)}
        # NR's rate is fitted to each option, so its others would be no more reliable.
        is_fitted = standings and scenario.fec.code == "nr-ldpc"
        if is_fitted or any(standing.is_reliable for standing in standings.values()):
            break
    return standings


def _standing(candidate: Scenario, design: Snrs) -> _Standing:
    """Over fading the best rates lose many frames, and so goodput alone decides."""
    scheme = scheme_of(candidate)
    if fades(candidate):
        return _Standing(True, scheme.arrival_chance() * scheme.layout.error_free_goodput)
    expected = scheme.predict(design)
    return _Standing(expected.fer < _MOST_FER, expected.goodput_bits_per_symbol)


def choices(before: Scenario, after: Scenario) -> Settings:
    """What `adapt` changed, as dotted keys."""
    return {key: value_of(after, key) for key in differences(before, after)}


def _candidates(
    spec: SearchSpec, kept: Collection[str], most: tuple[int | None, int | None]
) -> Iterator[Scenario]:
    kind = kind_of(spec.link)
    spec = spec._replace(packet_bits=_packet_bits(spec))
    if spec.combining and most[0]:  # a part of the codeword goes over the direct path too
        most = 3, 1
    options = [
        _options(spec, path, kept)[:count] for path, count in zip(kind.paths, most, strict=False)
    ]
    for hops in itertools.product(*options):
        try:
            link = _with(spec.link, _hop_settings(spec.link, kind.paths, hops), kept)
            all_rates = list(kind.rates(hops[0], hops[-1], spec._replace(link=link)))
        except InputError:
            continue
        for rates in all_rates:
            try:
                candidate = _with(link, rates, kept)
                scheme_of(candidate)
            except InputError:
                continue
            yield candidate


def _packet_bits(spec: SearchSpec) -> int:
    frame = spec.link.frame
    if frame.user_bytes:
        return 8 * frame.user_bytes
    kind = kind_of(spec.link)
    scheduled = SCHEDULES[spec.link.relay.schedule]
    symbols = kind.frame_lengths(frame.symbols or DEFAULT_FRAME_SYMBOLS, [scheduled])[0]
    return bits_in(spec.snrs, kind, symbols or _SHORT_SYMBOLS)


def _with(link: Scenario, settings: Settings, kept: Collection[str]) -> Scenario:
    held = set(kept)
    if "fec.rate" in held:  # it stands for each hop that has no rate of its own
        held |= {f"{hop}.rate" for hop in HOPS}
    return changed(link, {key: value for key, value in settings.items() if key not in held})


def _options(spec: SearchSpec, name: str, kept: Collection[str]) -> list[HopOption]:
    link = spec.link
    path = getattr(link, name)
    rate = None
    if "fec.rate" in kept or f"{name}.rate" in kept:
        rate = getattr(path, "rate", None) or link.fec.rate
    if spec.combining and name == HOPS[1]:  # its rate is no code's, and is found later
        rate = None
    code = getattr(path, "code", None) or link.fec.code
    snr = spec.snrs[PATHS.index(name)]
    if name in HOPS and link.relay.forwarding != "decode":  # one code spans both hops
        snr = min(spec.snrs.first, spec.snrs.second) if code != "none" else snr
    hop = HopSearch(snr, spec.packet_bits, [code], rate)
    own = constellation_of(path)
    keeps_entropy = f"{name}.shaping_entropy" in kept
    entropy = own.entropy if keeps_entropy else None
    modulations = (
        [own.modulation] if own.is_listed or f"{name}.modulation" in kept else BITS_PER_SYMBOL
    )
    constellations = (Constellation(modulation, 1.0, entropy) for modulation in modulations)
    ranked = hop.ranked(
        constellation
        for constellation in constellations
        if entropy is None or suits_shaping(constellation)
    )
    kind = kind_of(link)
    # Where the destination can't know which pulses are cut, it often misses a shaped carrier.
    is_cut = name == HOPS[1] and kind.fixed_length and link.relay.turnaround_symbols
    is_decoded = name not in HOPS or link.relay.forwarding == "decode"
    shapes = kind.may_shape and is_decoded and not (spec.combining or keeps_entropy or is_cut)
    return hop.with_shaping(ranked) if shapes else ranked


def _hop_settings(link: Scenario, paths: tuple[str, ...], hops: tuple[HopOption, ...]) -> Settings:
    settings: Settings = {}
    for path, option in zip(paths, hops, strict=True):
        if not option.constellation.is_listed:
            settings[f"{path}.modulation"] = option.constellation.name
        settings[f"{path}.shaping_entropy"] = option.constellation.entropy
    first, second = hops[0].code, hops[-1].code
    if first.corrects:
        settings |= {"fec.rate": first.rate, "source_relay.rate": None}
    if len(paths) == 2 and second.corrects and link.relay.forwarding == "decode":
        settings["relay_destination.rate"] = second.rate
    return settings
