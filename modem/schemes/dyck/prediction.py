"""How likely the relay and the destination are to mistake the word, from closed forms."""

import functools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from modem.estimates.prediction import log_loss_of, uncoded_ber
from modem.frame.layout import Signals
from modem.notes import Kind, Note
from modem.phy.modulation.constellations import Signal
from modem.scenario.model import Scenario, snr_db_of, snr_of
from modem.schemes.dyck.layout import DyckLayout, Timing
from modem.theory.detection import overlap, sensing_errors
from modem.theory.error_rates import q_function
from modem.timecode.concatenated import components

_WORTH_SAYING = 0.01  # of frames
CLOSE_LEVELS = Kind(
    "the destination hears the source at {source_db:.1f} dB and the relay at {relay_db:.1f} dB, "
    "too close to tell apart reliably by energy. {helped}Expect about {wrong:.0%} of the words to "
    "be wrong"
)


@functools.lru_cache(maxsize=4096)
def _differences(t1: int, lead: int, t2: int, zero_symbols: int) -> Counter[str]:
    """Where `10` and `01` differ: symbols by who sends in each. S, R, or - for nobody."""
    one = "S" * t1
    zero = ("-" * lead + "R" * t2).ljust(zero_symbols, "-")
    return Counter("".join(sorted(pair)) for pair in zip(one + zero, zero + one, strict=True))


def swaps_per_frame(slots: Timing, signals: Signals, relay_snr: float, source_snr: float) -> float:
    """The expected number of neighbouring slots that the lattice search takes in the wrong order.

    A word has about n such neighbours. Each is a test between two patterns of energy, whose error
    is close to Q(sqrt(-2 ln B)) for their Bhattacharyya coefficient B.
    """
    relay: Signal | None = signals.relay_at_destination
    assert relay
    senders = {
        "R": (relay, relay_snr),
        "S": (
            signals.source_at_destination or relay,
            source_snr if signals.source_at_destination else 0.0,
        ),
        "-": (relay, 0.0),
    }
    pattern = _differences(
        slots.one_symbols, slots.lead_symbols, slots.forward_symbols, slots.zero_symbols
    )
    distance = sum(
        -count * math.log(max(overlap(*senders[pair[0]], *senders[pair[1]]), 1e-300))
        for pair, count in pattern.items()
        if pair[0] != pair[1]
    )
    return (slots.pairs - 1) * q_function(math.sqrt(2 * distance))


def relay_log_losses(layout: DyckLayout, snr: float) -> tuple[float, float]:
    """Of any wrong slot, and of one that ruins the rest of the payload.

    After a false alarm the relay has swapped two slots, and is soon back on the source's grid.
    """
    timing = layout.timing
    signal = layout.signals.source_at_relay
    assert signal
    # In a Dyck word of n pairs, 3n/(n + 2) ones and as many zeros are forced, on average.
    free = sum(n - 3 * n / (n + 2) for n in components(timing.pairs, timing.component_pairs))
    if layout.announces:
        log_loss = 2 * free * log_loss_of(uncoded_ber(signal, snr))
        return log_loss, log_loss
    false_alarm, miss = map(log_loss_of, sensing_errors(signal, timing.sense_symbols, snr))
    return free * (false_alarm + miss), free * miss


def close_levels(scenario: Scenario, layout: DyckLayout) -> Iterator[Note]:
    """A warning if the destination hears both senders about as strongly."""
    slots = layout.timing
    _, relay, source = layout.signals
    if not (relay and source):
        return
    snrs = snr_of(scenario, "relay_destination"), snr_of(scenario, "source_destination")
    no_gaps = slots._replace(lead_symbols=0, zero_symbols=slots.forward_symbols)
    if swaps_per_frame(no_gaps, layout.signals, *snrs) < _WORTH_SAYING:
        return
    source_db = snr_db_of(scenario, "source_destination")
    source_db += 10 * math.log10(np.mean(np.abs(source.points) ** 2))
    wrong = -math.expm1(-swaps_per_frame(slots, layout.signals, *snrs))
    helped = "Only the silence around the relay's slots marks them. " if slots.lead_symbols else ""
    relay_db = snr_db_of(scenario, "relay_destination")
    yield CLOSE_LEVELS(source_db=source_db, relay_db=relay_db, helped=helped, wrong=wrong)
