"""Settings that are each valid and can't work together."""

from collections.abc import Iterator

from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import HOPS, Scenario


def conflicts(scenario: Scenario) -> Iterator[str]:
    """The reasons to refuse a scenario, whatever its scheme."""
    for reasons in (_waveform, _forwarding, _direct, _combining, _pilots):
        yield from reasons(scenario)


def _waveform(scenario: Scenario) -> Iterator[str]:
    sps = scenario.waveform.samples_per_symbol
    turnaround = scenario.relay.turnaround_symbols
    if abs(turnaround * sps - round(turnaround * sps)) > 1e-3:
        yield (
            f"relay.turnaround_symbols = {turnaround:g} is no whole number of samples: with "
            f"waveform.samples_per_symbol = {sps}, use a multiple of {1 / sps:.6g}"
        )
    if scenario.waveform.pulse == "half-sine" and sps < 3:
        yield (
            "with under 3 samples a symbol, a half-sine pulse is a rectangle: raise "
            "waveform.samples_per_symbol"
        )
    if sps > 1:
        return
    if scenario.waveform.pulse == "rrc":
        yield "a root-raised-cosine pulse needs waveform.samples_per_symbol of 2 or more"
    for name in HOPS:
        hop = getattr(scenario, name)
        if hop.fractional_delay or hop.clock_error_ppm:
            yield (
                f"{name} has a fractional delay or a clock error, and timing can't be recovered "
                "from one sample a symbol: raise waveform.samples_per_symbol"
            )


def _forwarding(scenario: Scenario) -> Iterator[str]:
    first = scenario.source_relay
    second = scenario.relay_destination
    one = Constellation(first.constellation)
    other = Constellation(second.constellation)
    forwarding = scenario.relay.forwarding
    if forwarding != "decode" and (first.code or first.rate or second.code or second.rate):
        yield (
            'a code for one hop needs relay.forwarding = "decode": otherwise the relay passes '
            "coded bits on, and [fec] is one code from end to end"
        )
    if forwarding != "decode" and scenario.fec.code == "tcm" and one != other:
        yield (
            "tcm is a code on one constellation: give both hops the same modulation, or set "
            'relay.forwarding = "decode"'
        )
    if forwarding == "amplify" and one != other:
        yield (
            f"an amplifying relay can't turn {one.name} into {other.name}: "
            "give both hops the same modulation"
        )
    if forwarding == "amplify" and scenario.direct.zeta not in (None, 0, 1):
        yield "an amplifying relay can't take the direct stream out: regenerate, or decode"


def _pilots(scenario: Scenario) -> Iterator[str]:
    if not scenario.frame.pilot_spacing:
        return
    if scenario.relay.forwarding != "decode":
        yield (
            "pilots serve receivers that wait for a whole burst: with frame.pilot_spacing, set "
            'relay.forwarding = "decode"'
        )
    if scenario.direct.zeta is not None:
        yield (
            "a destination with a direct path takes each sender's gain from its preamble, and "
            "can't use pilots: unset frame.pilot_spacing or direct.zeta"
        )


def _direct(scenario: Scenario) -> Iterator[str]:
    path = scenario.source_destination
    zeta = scenario.direct.zeta
    placed = scenario.geometry or path.snr_db is not None or path.distance is not None
    if zeta is None and placed and not scenario.geometry:
        yield "source_destination has a strength, but no direct path exists without direct.zeta"
    if zeta is not None and not placed:
        yield "direct.zeta needs a direct path: set [geometry], or source_destination.snr_db"


def _combining(scenario: Scenario) -> Iterator[str]:
    if not scenario.direct.combining:
        return
    if scenario.direct.zeta != 1:
        yield "direct.combining is for a destination that overhears the source: set direct.zeta = 1"
    if scenario.direct.interference == "ideal":
        yield (
            'with direct.interference = "ideal" the destination never hears the relayed stream '
            'from the source, so it has nothing to combine: use "real"'
        )
    if scenario.relay.forwarding != "decode":
        yield (
            "direct.combining needs a relay that can make more of the codeword: set "
            'relay.forwarding = "decode"'
        )
    for name in HOPS:
        if (code := getattr(scenario, name).code or scenario.fec.code) != "nr-ldpc":
            yield (
                f'direct.combining splits one NR LDPC codeword, and {name} has the code "{code}": '
                'use "nr-ldpc" on both hops'
            )
