"""How likely the destination is to find the wrong word, from closed forms."""

import functools
import math
from collections import Counter

from modem.nodes.layout import Signals, Slots
from modem.phy.constellations import Signal
from modem.theory.detection import overlap
from modem.theory.error_rates import q_function


@functools.lru_cache(maxsize=4096)
def _differences(t1: int, lead: int, t2: int, zero_symbols: int) -> Counter[str]:
    """Where `10` and `01` differ: symbols by who sends in each. S, R, or - for nobody."""
    one, zero = "S" * t1, ("-" * lead + "R" * t2).ljust(zero_symbols, "-")
    return Counter("".join(sorted(pair)) for pair in zip(one + zero, zero + one, strict=True))


def swaps_per_frame(slots: Slots, signals: Signals, relay_snr: float, source_snr: float) -> float:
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
