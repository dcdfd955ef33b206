"""Which frames were lost, and at which node.

A *witness* is a second destination, which hears the relay over a perfect hop. A frame that it
can't read either had gone wrong at the relay. Any other loss is the destination's.
"""

from collections import Counter, deque
from collections.abc import Iterable

import modem
from modem.scenario.model import HOPS, PATHS, snr_db_of
from modem.schemes import layout_of

ARRIVED = "."
AT_RELAY = "R"
AT_DESTINATION = "D"
_IN_FLIGHT = 3  # frames that may still be on their way, and so are not counted yet
_FRAMES_SHOWN = 48
_PERFECT_SNR_DB = 50.0
# The relay's symbols are read with the source's fresh ones as noise, so those are weaker.
_PERFECT_OVERLAP = {"relay_destination": 65.0, "source_destination": 35.0}
_OF_THE_SIGNAL = ("modulation", "points", "shaping_entropy", "code", "rate")  # not of the channel


def witness_of(scenario: "modem.Scenario") -> "modem.Scenario":
    """A direct path that only repeats the relay's packet stays, so that it hides no loss there.

    One with bits of its own must be perfect too. With combining, that can hide a relay's loss.
    """
    perfect = {"relay_destination": _PERFECT_SNR_DB}
    if scenario.direct.zeta not in (None, 1):
        perfect["source_destination"] = _PERFECT_SNR_DB
    elif layout_of(scenario).fresh:
        perfect = _PERFECT_OVERLAP
    tables = scenario.model_dump() | {"geometry": None}
    for path in HOPS if scenario.direct.zeta is None else PATHS:
        tables[path] |= {"snr_db": snr_db_of(scenario, path), "distance": None}
    for path, snr_db in perfect.items():
        kept = {key: value for key, value in tables[path].items() if key in _OF_THE_SIGNAL}
        tables[path] = kept | {"snr_db": snr_db}
    return modem.Scenario.model_validate(tables)


class Losses:
    """The fate of each frame that has had time to arrive."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.latest: deque[str] = deque(maxlen=_FRAMES_SHOWN)
        self._arrived: set[int | None] = set()
        self._left_relay: set[int | None] = set()

    def add(
        self, sent: int, arrived: Iterable["modem.Frame"], witnessed: Iterable["modem.Frame"] | None
    ) -> None:
        """`sent` is the number so far. A link with no relay has no witness."""
        self._arrived.update(frame.sequence for frame in arrived)
        self._left_relay.update(frame.sequence for frame in witnessed or ())
        for number in range(self.counts.total(), sent - _IN_FLIGHT):
            is_past_relay = witnessed is None or number in self._left_relay
            loss = AT_DESTINATION if is_past_relay else AT_RELAY
            fate = ARRIVED if number in self._arrived else loss
            self.counts[fate] += 1
            self.latest.append(fate)
            self._arrived.discard(number)
            self._left_relay.discard(number)
