"""The modulations, shaping and rates that estimates propose for a scenario's own frame."""

import contextlib
import itertools
import math
import operator
from collections.abc import Collection, Iterator
from typing import NamedTuple

from modem.errors import InputError
from modem.estimates.fading import fades
from modem.estimates.prediction import Snrs, end_to_end_rate
from modem.frame.layout import constellation_of, splits_codeword
from modem.frame.shaping import suits_shaping
from modem.measure.choice.backoff import Backoff, Proposer, proposer
from modem.measure.choice.fresh import at_each_power, best_fresh, fresh_search, fresh_settings
from modem.measure.choice.margins import likeliest_snrs
from modem.measure.choice.options import HopSearch, bits_in, ranked_options
from modem.phy.fec import RATES
from modem.phy.modulation.constellations import BITS_PER_SYMBOL, Constellation
from modem.plugins.llrs import without_priors
from modem.plugins.plugin import Plugins
from modem.scenario.keys import changed
from modem.scenario.model import DEFAULT_FRAME_SYMBOLS, HOPS, PATHS, USER_CODE, Scenario
from modem.schemes import SCHEDULES, kind_of, layout_of, scheme_of, scheme_with
from modem.schemes.scheme import HopOption, SearchSpec, Settings

_MOST_FER = 0.05  # a denser modulation may carry more while it loses many frames, but no file
_SHORT_SYMBOLS = 2048  # about as long as frames are by default, where their bits are fixed


def proposers(link: Scenario, kept: Collection[str], plugins: Plugins) -> list[Proposer]:
    """One for each way to send: shaped, uniform, and combining. The most promising comes first.

    The dotted keys in `kept` stay, and so do `direct.orthogonal`, and combining if the link has it.
    """
    ways = [(link, False)]
    if kind_of(link).may_shape and not (link.direct.combining or without_priors(plugins)):
        ways.insert(0, (link, True))
    if link.direct.zeta == 1 and not link.direct.combining and "direct.combining" not in kept:
        ways.append((changed(link, {"direct.combining": True}), False))
    if "direct.overlap_power_db" not in kept:
        ways = [(each, shapes) for way, shapes in ways for each in at_each_power(way, kind_of(way))]
    promise: dict[Proposer, _Standing] = {}
    for way, shapes in ways:
        snrs = likeliest_snrs(way, kind_of(way), splits_codeword(way))
        spec = SearchSpec(way, 0, way.frame.symbols, snrs, (), splits_codeword(way))
        propose = proposer(spec, _Way(kept, plugins, shapes).best_for)
        if first := propose(Backoff()):
            promise[propose] = _standing(first, snrs)
    return sorted(promise, key=promise.__getitem__, reverse=True)


class _Standing(NamedTuple):
    is_reliable: bool
    goodput: float
    caution: float  # where nothing is expected to arrive, the slowest is the best


def _standing(candidate: Scenario, design: Snrs) -> _Standing:
    """Over fading the best rates lose many frames, and so goodput alone decides."""
    scheme = scheme_of(candidate)
    ceiling = scheme.layout.error_free_goodput
    if fades(candidate):
        return _Standing(True, scheme.expected_goodput, -ceiling)
    expected = scheme.predict(design)
    return _Standing(expected.fer < _MOST_FER, expected.goodput_bits_per_symbol, -ceiling)


class _Way(NamedTuple):
    kept: Collection[str]
    plugins: Plugins
    shapes: bool

    def best_for(self, spec: SearchSpec) -> Scenario | None:
        """Where each hop's best option is best for the link, the first pair that works will do.

        A combining source's symbols must suit the direct path too, so it has a second try.
        """
        spec = spec._replace(packet_bits=_packet_bits(spec))
        wanted = 1 + spec.combining if _has_own_hops(spec.link) else math.inf
        # NR's rate is fitted to each option, so its others would be no more reliable.
        is_fitted = spec.link.fec.code == "nr-ldpc"
        standings: dict[Scenario, _Standing] = {}
        for hops in self._pairs(spec):
            found = {each: _standing(each, spec.snrs) for each in self._candidates(spec, hops)}
            standings |= found
            wanted -= any(is_fitted or standing.is_reliable for standing in found.values())
            if not wanted:
                break
        return max(standings, key=standings.__getitem__, default=None)

    def _pairs(self, spec: SearchSpec) -> list[tuple[HopOption, ...]]:
        """An option for each path, in the order of their ranks' sum."""
        options = [self._options(spec, path) for path in kind_of(spec.link).paths]
        ranks = itertools.product(*(range(len(each)) for each in options))
        in_order = sorted(ranks, key=lambda pair: (sum(pair), pair[-1]))
        return [tuple(map(operator.getitem, options, pair)) for pair in in_order]

    def _candidates(self, spec: SearchSpec, hops: tuple[HopOption, ...]) -> Iterator[Scenario]:
        try:
            link = self._with(spec.link, _hop_settings(spec.link, hops) | self._fresh(spec, hops))
            all_rates = list(_rates(hops, spec._replace(link=link)))
        except InputError:
            return
        for rates in all_rates:
            with contextlib.suppress(InputError):
                yield scheme_with(self._with(link, rates), self.plugins).scenario

    def _with(self, link: Scenario, settings: Settings) -> Scenario:
        held = set(self.kept)
        if "fec.rate" in held:  # it stands for each path that has no rate of its own
            held |= {f"{hop}.rate" for hop in PATHS}
        return changed(link, {key: value for key, value in settings.items() if key not in held})

    def _options(self, spec: SearchSpec, name: str) -> tuple[HopOption, ...]:
        link = spec.link
        path = getattr(link, name)
        code = getattr(path, "code", None) or link.fec.code
        rate = self._held_rate(link, name)
        if spec.combining and name == HOPS[1]:  # its rate is no code's, and is found later
            rate = None
        first, second, direct = spec.sinrs
        snr = spec.sinrs[PATHS.index(name)]
        if link.direct.combining and not spec.combining:  # the relay repeats the source's symbols
            snr = min(first, second + direct)
        elif not _decodes(link):  # one code spans both hops
            snr = min(first, second)
        hop = HopSearch(snr, spec.packet_bits, (code,), rate)
        return self._ranked(link, name, hop, self.shapes and _decodes(link))

    def _fresh(self, spec: SearchSpec, hops: tuple[HopOption, ...]) -> Settings:
        """Fresh symbols may be shaped where the hops combine."""
        link = spec.link
        if link.direct.orthogonal:
            return {}
        name = PATHS[2]
        search = fresh_search(spec, link.fec.code, self._held_rate(link, name))
        shapes = self.shapes or (spec.combining and not without_priors(self.plugins))
        options = self._ranked(link, name, search, shapes)
        best = best_fresh(options, search, hops, spec, kind_of(link))
        return fresh_settings(best) if best else {}

    def _held_rate(self, link: Scenario, name: str) -> str | None:
        path = getattr(link, name)
        is_users = (getattr(path, "code", None) or link.fec.code) == USER_CODE
        if "fec.rate" in self.kept or f"{name}.rate" in self.kept or is_users:
            return path.rate or link.fec.rate
        return None

    def _ranked(
        self, link: Scenario, name: str, hop: HopSearch, shapes: bool
    ) -> tuple[HopOption, ...]:
        """The options that the kept keys leave to that path."""
        own = constellation_of(getattr(link, name))
        keeps_entropy = f"{name}.shaping_entropy" in self.kept
        entropy = own.entropy if keeps_entropy else None
        keeps_points = own.is_listed or f"{name}.modulation" in self.kept
        modulations = [own.modulation] if keeps_points else BITS_PER_SYMBOL
        constellations = (Constellation(modulation, 1.0, entropy) for modulation in modulations)
        allowed = tuple(each for each in constellations if entropy is None or suits_shaping(each))
        return ranked_options(hop, allowed, shapes and not keeps_entropy)


def _decodes(link: Scenario) -> bool:
    """Whether each path's receiver does."""
    return link.relay.forwarding == "decode" or link.direct.zeta == 0


def _has_own_hops(link: Scenario) -> bool:
    """Whether a hop's best option is best for the link. A word that is sensed may need others."""
    kind = kind_of(link)
    return _decodes(link) and (kind.has_word_rate or link.frame.scheme == "conventional")


def _rates(hops: tuple[HopOption, ...], spec: SearchSpec) -> Iterator[Settings]:
    link = spec.link
    if _decodes(link):
        yield from kind_of(link).rates(hops[0], hops[-1], spec)
    elif link.fec.code == "nr-ldpc":
        yield {"fec.rate": end_to_end_rate(layout_of(link), spec.snrs)}
    else:
        for rate in _listed_rates(link, hops[0]):
            yield {"fec.rate": rate}


def _listed_rates(link: Scenario, option: HopOption) -> Collection[str]:
    """Those that a code of a few rates may have from end to end."""
    if link.fec.code in ("none", USER_CODE):
        return [link.fec.rate]
    return [option.code.rate] if link.fec.code == "tcm" else list(map(str, RATES[link.fec.code]))


def _packet_bits(spec: SearchSpec) -> int:
    frame = spec.link.frame
    if frame.user_bytes:
        return 8 * frame.user_bytes
    kind = kind_of(spec.link)
    scheduled = SCHEDULES[spec.link.relay.schedule]
    symbols = kind.frame_lengths(frame.symbols or DEFAULT_FRAME_SYMBOLS, [scheduled])[0]
    return bits_in(spec.snrs, kind, symbols or _SHORT_SYMBOLS)


def _hop_settings(link: Scenario, hops: tuple[HopOption, ...]) -> Settings:
    paths = kind_of(link).paths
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
