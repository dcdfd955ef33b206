"""The settings worth measuring for each scheme, picked by closed forms and estimates."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from modem.errors import InputError
from modem.estimates.fading import fades, is_flat
from modem.estimates.prediction import snrs_of
from modem.estimates.redundancy import Split
from modem.measure.choice.backoff import Proposer, proposer
from modem.measure.choice.fresh import at_each_power, best_fresh, fresh_search, fresh_settings
from modem.measure.choice.margins import design_snrs, likeliest_snrs, untried_snrs
from modem.measure.choice.options import HopSearch, bits_in, ranked_options
from modem.phy.fec import RATES
from modem.phy.modulation.constellations import BITS_PER_SYMBOL, Constellation
from modem.scenario.keys import changed, value_of
from modem.scenario.model import PATHS, USER_CODE, Scenario
from modem.schemes import SCHEDULES, layout_of, scheme_of
from modem.schemes.scheme import HopOption, Scheme, SearchSpec, Settings

_BEST_OPTIONS = 2  # of each hop
_PLAINEST_OPTIONS = 2
_COMBINING_REACH = 0.2  # in nepers: a relay that adds redundancy is held to no code's rate
_FAMILIES = 2  # pairs of modulations and codes that are followed from one margin to the next
# With combining there is one more, since its estimate is the rougher.
_VARIANTS = 3  # of one family at one margin, such as slot sizes or the word's rates
# A way to send that promises less than this share of the best one's gets only its first margin.
_REACH = 0.94
_ROUGH_REACH = 0.85  # where paths fade, echo or move
# Under fading, a race of affordable length resolves about 1 %. So it gets only those few whose
# outage puts them this near to the best.
_FADED_FINALISTS = 3
_FADED_REACH = 0.98


@dataclass(frozen=True)
class Toolkit:
    """What the schemes may use. No code is always allowed."""

    modulations: Sequence[str]
    codes: Sequence[str]
    schedules: Sequence[str]
    shaping: bool = True
    orthogonal: Sequence[bool] = (True,)  # the values of direct.orthogonal

    @property
    def schemes(self) -> list[type[Scheme]]:
        """The signal-time ones."""
        return list(dict.fromkeys(SCHEDULES[name] for name in self.schedules))


def toolkit_with(
    modulations: Sequence[str] | None,
    codes: Sequence[str] | None,
    schedules: Sequence[str] | None = None,
    shaping: bool = True,
) -> Toolkit:
    """Check names as a scenario does. None stands for all that the rest allows."""

    def spelt(key: str, names: Sequence[str]) -> list[str]:
        listed = [names] if isinstance(names, str) else names
        scenarios = (changed(Scenario.model_validate({}), {key: name}) for name in listed)
        return list(dict.fromkeys(value_of(scenario, key) for scenario in scenarios))

    codes = spelt("fec.code", [*RATES][1:] if codes is None else codes)
    served = [name for name, kind in SCHEDULES.items() if kind.needs_code in (None, *codes)]
    schedules = spelt("relay.schedule", schedules or served)
    for name in set(schedules) - set(served):
        raise InputError(f"the {name} schedule needs {SCHEDULES[name].needs_code} among the codes")
    return Toolkit(
        spelt("source_relay.modulation", modulations or [*BITS_PER_SYMBOL]),
        codes,
        schedules,
        shaping,
    )


def finalists(
    link: Scenario, toolkit: Toolkit, kind: type[Scheme], unknown: bool = False
) -> list[Scenario]:
    """Scenarios of the scheme, the most promising first.

    A frame holds about as many bits as the link's own, or is as long where its length is what is
    fixed. Where the channel is `unknown`, they span a wide range of SNRs.
    """
    ladders = [
        [spec._replace(snrs=snrs) for snrs in design_snrs(spec.link, kind, spec.combining, unknown)]
        for spec in _specs(link, toolkit, kind)
    ]
    starts = [_Start(specs, _leaders(specs[0], toolkit, kind, None)) for specs in ladders]
    starts.sort(key=lambda start: -start.promise)
    reach = _ROUGH_REACH if fades(link) or not is_flat(link) else _REACH
    found = []
    for start in starts:
        may_win = unknown or start.promise >= reach * starts[0].promise
        found += _ladder(start.specs if may_win else start.specs[:1], start.leaders, toolkit, kind)
    found = list(dict.fromkeys(found))
    return _least_outage(found) if fades(link) and is_flat(link) and not unknown else found


def proposers(link: Scenario, toolkit: Toolkit, kind: type[Scheme]) -> Iterator[Proposer]:
    """For a search that backs off from the estimates: one for each kind of frame and shaping."""

    def best_for(toolkit: Toolkit, spec: SearchSpec) -> Scenario | None:
        leaders = _leaders(spec, toolkit, kind, None)
        return leaders[0].scenarios[0] if leaders else None

    for spec in _specs(link, toolkit, kind):
        likeliest = spec._replace(snrs=likeliest_snrs(spec.link, kind, spec.combining))
        may_shape = toolkit.shaping and kind.may_shape and not spec.combining
        for shaping in (True, False) if may_shape else (False,):
            yield proposer(likeliest, partial(best_for, replace(toolkit, shaping=shaping)))


def _specs(link: Scenario, toolkit: Toolkit, kind: type[Scheme]) -> Iterator[SearchSpec]:
    """Each frame length that the scheme may have, with each use of the direct path that it may."""
    own = scheme_of(link)
    snrs = snrs_of(link)
    symbols = link.frame.symbols
    symbols = symbols or layout_of(changed(link, {"frame.user_bytes": None})).frame_symbols
    bits = bits_in(snrs, kind, symbols) if own.fixed_length else own.layout.packet_bits // 8 * 8
    can_combine = kind.may_combine and link.direct.zeta == 1 and "nr-ldpc" in toolkit.codes
    lengths = kind.frame_lengths(symbols, toolkit.schemes)
    combinings = (True, False) if can_combine else (False,)
    for way, combining, length in itertools.product(ways(link, toolkit, kind), combinings, lengths):
        yield SearchSpec(way, bits, length, snrs, tuple(toolkit.schedules), combining)


def ways(link: Scenario, toolkit: Toolkit, kind: type[Scheme]) -> Iterator[Scenario]:
    """The link with a source that sends in both phases, and with one that doesn't."""
    if kind.may_overlap and False in toolkit.orthogonal:
        overlapping = changed(link, {"direct.orthogonal": False})
        # Without fading, a lower power lies between the other two ways, and does no better.
        is_between = True in toolkit.orthogonal and not fades(link)
        yield from [overlapping] if is_between else at_each_power(overlapping, kind)
    if True in toolkit.orthogonal or len(kind.paths) == 1:
        yield changed(link, {"direct.orthogonal": True, "source_destination.shaping_entropy": None})


def _least_outage(scenarios: list[Scenario]) -> list[Scenario]:
    """The few that should carry most, with the packets that fades would cost taken off."""
    goodputs = {scenario: scheme_of(scenario).expected_goodput for scenario in scenarios}
    ranked = sorted(goodputs, key=goodputs.__getitem__, reverse=True)[:_FADED_FINALISTS]
    return [each for each in ranked if goodputs[each] >= _FADED_REACH * goodputs[ranked[0]]]


def twin(scenario: Scenario) -> Scenario:
    """The conventional link with a signal-time link's modulations and codes.

    A combining relay's rate is no code's. With no time bits to help it, it must be found anew.
    """
    coded = layout_of(scenario).first_code.name != "none"
    decodes: Settings = {"relay.forwarding": "decode"} if coded else {}
    plain = changed(scenario, {"frame.scheme": "conventional", **decodes})
    if not plain.direct.combining or fades(plain):
        return plain
    rate = Split.of(layout_of(plain)).highest_relay_rate(untried_snrs(plain))
    return changed(plain, {"relay_destination.rate": rate})


Family = tuple[tuple[Constellation, str], ...]  # each hop's points and code, at whatever rates


class _Candidate(NamedTuple):
    goodput: float  # estimated, at the SNRs that it was designed for
    family: Family
    scenarios: list[Scenario]  # the best of the family first


@dataclass(frozen=True)
class _Start:
    """One way to send, with a spec for each margin, and its leaders at the first."""

    specs: list[SearchSpec]
    leaders: list[_Candidate]

    @cached_property
    def promise(self) -> float:
        best = self.leaders[0].scenarios if self.leaders else []
        return max((scheme_of(scenario).expected_goodput for scenario in best), default=0.0)


def _ladder(
    specs: list[SearchSpec], leaders: list[_Candidate], toolkit: Toolkit, kind: type[Scheme]
) -> list[Scenario]:
    """The best scenarios for each margin.

    Every family is tried at the first margin. Its leaders are kept, and the best one's runners-up.
    At each further margin only the last one's leaders are tried, and the hops' own favourites.
    """
    chosen = [leader.scenarios[0] for leader in leaders]
    chosen += [scenario for leader in leaders[:1] for scenario in leader.scenarios[1:_VARIANTS]]
    for spec in specs[1:]:
        leaders = _leaders(spec, toolkit, kind, [leader.family for leader in leaders])
        # Where estimates are rough or fades decide, it is not for them to pick just one.
        is_rough = spec.combining or fades(spec.link)
        for leader in leaders if is_rough else leaders[:1]:
            chosen += leader.scenarios[: _VARIANTS if fades(spec.link) else 1]
    return chosen


def _leaders(
    spec: SearchSpec, toolkit: Toolkit, kind: type[Scheme], among: list[Family] | None
) -> list[_Candidate]:
    """The families whose best scenarios should carry most at the spec's SNRs."""
    options = [_hop_options(spec, path, toolkit, kind) for path in kind.paths]
    candidates = []
    for number, hops in enumerate(itertools.product(*options)):
        family = tuple((option.constellation, option.code.name) for option in hops)
        if among and number > 0 and family not in among:
            continue
        goodputs = {
            scenario: scheme_of(scenario).predict(spec.snrs).goodput_bits_per_symbol
            for scenario in _workable(
                kind, hops[0], hops[-1], _with_fresh(spec, hops, toolkit, kind)
            )
        }
        if ranked := sorted(goodputs, key=goodputs.__getitem__, reverse=True):
            candidates.append(_Candidate(goodputs[ranked[0]], family, ranked))
    return sorted(candidates, key=lambda candidate: -candidate.goodput)[
        : _FAMILIES + spec.combining
    ]


def _with_fresh(
    spec: SearchSpec, hops: tuple[HopOption, ...], toolkit: Toolkit, kind: type[Scheme]
) -> SearchSpec:
    """With the fresh symbols that suit those hops, if its link has any. They share S's code."""
    if spec.link.direct.orthogonal:
        return spec
    code = hops[0].code
    sized = spec._replace(packet_bits=_packet_bits(spec, kind))
    search = fresh_search(sized, code.name, code.rate if code.name == USER_CODE else None)
    options = ranked_options(
        search, tuple(map(Constellation, toolkit.modulations)), toolkit.shaping
    )
    best = best_fresh(options, search, hops, spec, kind)
    return spec._replace(link=changed(spec.link, fresh_settings(best))) if best else spec


def _packet_bits(spec: SearchSpec, kind: type[Scheme]) -> int:
    return bits_in(spec.snrs, kind, spec.frame_symbols) if spec.frame_symbols else spec.packet_bits


def _workable(
    kind: type[Scheme], first: HopOption, second: HopOption, spec: SearchSpec
) -> Iterator[Scenario]:
    same_code = first.code[:2] == second.code[:2]
    link = changed(
        spec.link,
        {
            **dict.fromkeys(("description", "frame.component_pairs", "frame.user_bytes")),
            **dict.fromkeys(("frame.symbols", "relay.schedule", "destination.detector")),
            **dict.fromkeys(
                ("fec.block_bits", "fec.word_rate", "source_relay.code", "source_relay.rate")
            ),
            "relay.forwarding": "decode",
            "direct.combining": spec.combining,
            "fec.code": first.code.name,
            "fec.rate": None if first.code.name == "none" else first.code.rate,
            "fec.states": first.code.states or second.code.states,
            "source_relay.modulation": None
            if first.constellation.is_listed
            else first.constellation.name,
            "relay_destination.modulation": None
            if second.constellation.is_listed
            else second.constellation.name,
            "source_relay.shaping_entropy": first.constellation.entropy,
            "relay_destination.shaping_entropy": second.constellation.entropy,
            "relay_destination.code": None if same_code else second.code.name,
            "relay_destination.rate": None
            if same_code or second.code.name == "none"
            else second.code.rate,
        },
    )
    for settings in kind.candidates(first, second, spec._replace(link=link)):
        try:
            yield scheme_of(changed(link, settings)).scenario
        except InputError:
            continue


def _hop_options(
    spec: SearchSpec, path: str, toolkit: Toolkit, kind: type[Scheme]
) -> list[HopOption]:
    """The few that are worth trying, the best first. A hop with its own points keeps them."""
    own = Constellation(getattr(spec.link, path).constellation)
    codes = ["nr-ldpc"] if spec.combining else ["none", *toolkit.codes]
    hop = HopSearch(spec.sinrs[PATHS.index(path)], _packet_bits(spec, kind), codes)
    if USER_CODE in codes:  # it is searched alone, and only at the scenario's rate
        own_rate = getattr(getattr(spec.link, path), "rate", None)
        is_a_codes = own_rate and not spec.link.direct.combining
        hop = hop._replace(rate=own_rate if is_a_codes else spec.link.fec.rate)
    ranked = hop.ranked([own] if own.is_listed else map(Constellation, toolkit.modulations))
    if spec.combining and path == PATHS[0]:
        return ranked  # the source's symbols must suit the direct path too, which may be far weaker
    if toolkit.shaping and kind.may_shape and not spec.combining:
        ranked = hop.with_shaping(ranked)
    reach = _COMBINING_REACH if spec.combining else kind.reach
    near = [option for option in ranked if hop.worth(option) > hop.worth(ranked[0]) - reach]
    # The plainest are kept too: their symbols are the easiest to tell from silence.
    plainest = sorted(
        near, key=lambda option: (option.constellation.entropy is not None, option.bits)
    )
    return list(dict.fromkeys([*near[:_BEST_OPTIONS], *plainest[:_PLAINEST_OPTIONS]]))
