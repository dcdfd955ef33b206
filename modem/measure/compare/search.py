"""The settings worth measuring for each scheme, picked by the closed forms."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from modem.errors import InputError
from modem.nodes.layout import CodeChoice
from modem.phy.constellations import BITS_PER_SYMBOL, Layer, Signal
from modem.phy.fec import RATES
from modem.scenario.keys import changed, value_of
from modem.scenario.model import HOPS, Scenario, snr_of
from modem.schemes import SCHEDULES, layout_of, scheme_of
from modem.schemes.conventional.scheme import Conventional
from modem.schemes.prediction import hop_hazard
from modem.schemes.scheme import HopOption, Scheme, Settings

_OPTIONS_PER_HOP = 4
# The search is repeated with the link weaker by each margin, and so many finalists are kept from
# each. That way a real receiver's losses, or fades, can't leave only settings that fail.
_MARGINS = ((0.0, 3), (0.4, 2), (1.2, 1))
_FADING_MARGINS = tuple((float(db), 1) for db in range(0, 24, 3))
_KINDS: dict[str, type[Scheme]] = {"signal-time": SCHEDULES["sense"], "conventional": Conventional}


@dataclass(frozen=True)
class Radios:
    """What both schemes may use. No code is always allowed."""

    modulations: Sequence[str]
    codes: Sequence[str]


def radios_with(modulations: Sequence[str] | None, codes: Sequence[str] | None) -> Radios:
    """Check names as a scenario does. The default leaves out only the turbo code, which is slow."""

    def spelt(key: str, names: Sequence[str]) -> list[str]:
        scenarios = (changed(Scenario.model_validate({}), {key: name}) for name in names)
        return list(dict.fromkeys(value_of(scenario, key) for scenario in scenarios))

    return Radios(
        spelt("source_relay.modulation", modulations or list(BITS_PER_SYMBOL)),
        spelt("fec.code", ["conv", "ldpc"] if codes is None else codes),
    )


def finalists(link: Scenario, radios: Radios, scheme: str) -> list[Scenario]:
    """A few scenarios of the scheme, whose frames hold about as many bits as the link's own."""
    packet_bits = 8 * (layout_of(link).packet_bits // 8)
    fades = any(getattr(link, hop).fading != "none" for hop in HOPS)
    built: dict[tuple[tuple[str, object], ...], Scenario | None] = {}
    chosen: list[Scenario] = []
    for margin_db, count in _FADING_MARGINS if fades else _MARGINS:
        scored = []
        options = (
            _hop_options(snr_of(link, hop) / 10 ** (margin_db / 10), radios, packet_bits)
            for hop in HOPS
        )
        for first, second in itertools.product(*options):
            for settings in _KINDS[scheme].candidates(first, second, packet_bits):
                settings = _hop_settings(first, second) | settings
                key = tuple(settings.items())
                if key not in built:
                    built[key] = _workable(link, settings)
                if scenario := built[key]:
                    expected = scheme_of(scenario).predict(margin_db)
                    scored.append((expected.goodput_bits_per_symbol, scenario))
        scored.sort(key=lambda pair: -pair[0])
        chosen += [scenario for _, scenario in scored[:count] if scenario not in chosen]
    if not chosen:
        raise InputError(f"no {scheme} frame of about {packet_bits} bits fits these radios")
    return chosen


def twin(scenario: Scenario) -> Scenario:
    """The conventional link with a signal-time link's modulations, codes and user bits."""
    coded = layout_of(scenario).first_code.name != "none"
    decodes: Settings = {"relay.forwarding": "decode"} if coded else {}
    return changed(scenario, {"frame.scheme": "conventional", **decodes})


def _workable(link: Scenario, settings: Settings) -> Scenario | None:
    try:
        scenario = changed(link, settings)
        layout_of(scenario)
    except InputError:
        return None
    return scenario


def _hop_options(snr: float, radios: Radios, packet_bits: int) -> list[HopOption]:
    """The hop's best few, and each modulation's best: a slot's length depends on the modulation."""
    names = dict.fromkeys(["none", *radios.codes])
    codes = [CodeChoice(name, rate, None) for name in names for rate in RATES[name]]

    def worth(option: HopOption) -> float:
        hazard = hop_hazard(Signal(Layer(option.modulation)), snr, option.code, packet_bits)
        return math.log(option.bits * Fraction(option.code.rate)) - hazard

    ranked = sorted(
        (HopOption(m, code) for m in radios.modulations for code in codes), key=worth, reverse=True
    )
    per_modulation = {option.modulation: option for option in reversed(ranked)}.values()
    near = [
        o
        for o in (*ranked[:_OPTIONS_PER_HOP], *per_modulation)
        if worth(o) > worth(ranked[0]) - 1.2
    ]
    return list(dict.fromkeys(near))


def _hop_settings(first: HopOption, second: HopOption) -> Settings:
    same_code = first.code == second.code
    return {
        "description": None,
        "frame.component_pairs": None,
        "frame.user_bytes": None,
        "destination.detector": "lattice",
        "fec.code": first.code.name,
        "fec.rate": None if first.code.name == "none" else first.code.rate,
        "fec.block_bits": None,
        "source_relay.modulation": first.modulation,
        "source_relay.code": None,
        "source_relay.rate": None,
        "relay_destination.modulation": second.modulation,
        "relay_destination.code": None if same_code else second.code.name,
        "relay_destination.rate": None
        if same_code or second.code.name == "none"
        else second.code.rate,
    }
