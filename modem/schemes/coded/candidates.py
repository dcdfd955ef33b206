"""The rates that a comparison tries: the highest at which each of the three codes should work."""

from collections.abc import Iterator

from modem.errors import InputError
from modem.estimates.fading import fades
from modem.estimates.prediction import AFFORDABLE, highest_rate, snrs_of
from modem.estimates.redundancy import Split
from modem.phy.modulation.constellations import Constellation
from modem.scenario.keys import changed
from modem.scenario.model import MAX_RATE, MIN_RATE
from modem.schemes.coded.layout import CodedHop, CodedLayout, lay_out
from modem.schemes.coded.prediction import (
    payload_log_loss,
    slot_snrs,
    strands_relay,
    time_bits_beside,
    word_log_loss_at_destination,
    word_log_loss_at_relay,
)
from modem.schemes.scheme import HopOption, SearchSpec, Settings

# A relay that has lost its place must decode the word too. It seldom has to, and a failure costs
# only one more frame. With this log loss a lost packet costs 1.35 frames on average.
_AFFORDABLE_WHEN_LOST = 0.3
# Fades also bring the two senders' levels together, so lower rates of the word are tried too.
_FADED_WORD_SHARES = (1, 0.5, 0)


def candidates(first: HopOption, second: HopOption, spec: SearchSpec) -> Iterator[Settings]:
    frame: Settings = {
        "frame.scheme": "signal-time",
        "frame.symbols": spec.frame_symbols,
        "relay.schedule": "coded",
        "relay.forwarding": "decode",
    }
    for settings in rates(first, second, spec._replace(link=changed(spec.link, frame))):
        yield frame | settings


def rates(first: HopOption, second: HopOption, spec: SearchSpec) -> Iterator[Settings]:
    """The rates decide the layout, and the layout the rates. One round of that is enough."""
    snrs = slot_snrs(spec.link, spec.sinrs)[0]
    of_word = slot_snrs(spec.link, spec.snrs)[1]
    if not spec.link.direct.orthogonal:  # no trial shows that a lost relay does better than this
        own = slot_snrs(spec.link, snrs_of(spec.link))[1]
        of_word = of_word._replace(first=min(of_word.first, own.first))
    settings: Settings = {}
    if spec.combining:
        split = Split(
            first.code, first.constellation, second.constellation, spec.packet_bits, 0, "1"
        )
        settings["relay_destination.rate"] = split.highest_relay_rate(snrs)

    def laid_out(word_rate: str) -> CodedLayout | None:
        try:
            scenario = changed(spec.link, settings | {"fec.word_rate": word_rate})
            return lay_out(scenario)
        except InputError:
            return None

    def word_works(rate: str) -> bool:
        layout = laid_out(rate)  # where there is none, a higher rate leaves more room
        return layout is None or (
            word_log_loss_at_destination(layout, of_word.second, of_word.direct) < AFFORDABLE
            and word_log_loss_at_relay(layout, of_word.first) < _AFFORDABLE_WHEN_LOST
        )

    most_rate = _spelt(spec.most_word_rate)
    is_capped = spec.most_word_rate < MAX_RATE and word_works(most_rate)
    first_guess = most_rate if is_capped else highest_rate(word_works)
    if (layout := laid_out(first_guess)) is None:
        return
    if strands_relay(layout, of_word.first):
        return
    if first.code.name == "nr-ldpc":
        settings["fec.rate"] = _payload_rate(layout, layout.first_hop, snrs.first)
    if spec.combining:
        settings["relay_destination.rate"] = Split.of(layout).highest_relay_rate(snrs)
    elif second.code.name == "nr-ldpc":
        settings["relay_destination.rate"] = _payload_rate(layout, layout.second_hop, snrs.second)
    word_rate = first_guess if is_capped else highest_rate(word_works, near=first_guess)
    is_overheard_in_fades = layout.signals.source_at_destination and fades(spec.link)
    for share in _FADED_WORD_SHARES if is_overheard_in_fades else (1,):
        yield settings | {"fec.word_rate": _spelt(share * float(word_rate))}


def time_bits_per_slot(
    first: HopOption, second: HopOption, fresh: Constellation, spec: SearchSpec
) -> float:
    of_word = slot_snrs(spec.link, spec.snrs)[1]
    return time_bits_beside(first.constellation, second.constellation, fresh, of_word)


def _spelt(word_rate: float) -> str:
    return f"{max(word_rate, float(MIN_RATE)):.3g}"


def _payload_rate(layout: CodedLayout, hop: CodedHop, snr: float) -> str:
    def works(rate: str) -> bool:
        return (
            payload_log_loss(layout, hop._replace(code=hop.code._replace(rate=rate)), snr)
            < AFFORDABLE
        )

    return highest_rate(works)
