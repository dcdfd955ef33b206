"""What the page shows: a link that runs here, or the samples of a node that runs elsewhere."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

import modem
from modem.arrays import Samples
from modem.watch import captions
from modem.watch.losses import ARRIVED, AT_DESTINATION, AT_RELAY, Losses, witness_of

State = dict[str, Any]
_STEP_SAMPLES = 1 << 18
_SLOTS_SHOWN = 96
_SYMBOLS_SHOWN = 900


def _seen(frame: "modem.Frame | None", threshold: float | None = None) -> State | None:
    if frame is None:
        return None
    energies = np.nan_to_num(frame.slot_energies[:_SLOTS_SHOWN]).clip(0.1, 1e9)
    symbols = np.nan_to_num(frame.symbols[:_SYMBOLS_SHOWN].view(np.float32)).clip(-9, 9)
    return {
        "word": frame.word[:_SLOTS_SHOWN],
        "energies_db": (10 * np.log10(energies, dtype=float)).round(1).tolist(),
        "threshold_db": threshold and round(10 * np.log10(threshold), 1),
        "symbols": symbols.astype(float).round(3).tolist(),
        "snr_db": round(frame.snr_db, 1),
        "crc_ok": frame.crc_ok,
    }


class _Trace:
    """A node's input so far, and the frames found in its last two steps."""

    def __init__(self) -> None:
        self.samples = 0
        self.frames: list[modem.Frame] = []
        self._newest: list[modem.Frame] = []

    def add(self, samples: int, frames: list["modem.Frame"]) -> None:
        self.samples += samples
        self.frames = self._newest + frames
        self._newest = frames

    def age(self, frame: "modem.Frame") -> int:
        """Samples since the frame's start. Nodes agree on that, even if their clocks drift."""
        return self.samples - frame.start_sample

    def frame_of_age(self, age: int, frame_samples: int) -> "modem.Frame | None":
        near = (frame for frame in self.frames if abs(self.age(frame) - age) < frame_samples / 2)
        return next(near, None)


class _WatchedRelay:
    """A relay with one frame on show: the last that ended a whole frame before its input did.

    By then it has sent all of its part, and the destination has read that.
    """

    def __init__(self, scenario: "modem.Scenario", frame_samples: int) -> None:
        self._relay = modem.Relay(scenario)
        self._frame_samples = frame_samples
        self._output = [np.zeros(0, np.complex64)]  # of the last two steps
        self.trace = _Trace()
        self.frame: modem.Frame | None = None
        self.threshold: float | None = None

    def process(self, block: Samples) -> Samples:
        before = self._relay.last_frame
        early = self._relay.process(block[: -self._frame_samples])
        self.frame = None if self._relay.last_frame is before else self._relay.last_frame
        self.threshold = self._relay.threshold
        late = self._relay.process(block[-self._frame_samples :])
        self.trace.add(block.size, [self.frame] if self.frame else [])
        self._output = [self._output[-1], np.concatenate((early, late))]
        return self._output[-1]

    def sends_in(self, frame: "modem.Frame") -> bool:
        """From its samples, since a relay with no packet follows the word and sends nothing."""
        since_start = np.concatenate(self._output)[-self.trace.age(frame) :]
        # The first quarter may hold the tail of a pulse from the frame before.
        return bool(since_start[self._frame_samples // 4 : self._frame_samples].any())


class _Link:
    """Random bytes through the three nodes, a step at a time."""

    def __init__(self, scenario: "modem.Scenario") -> None:
        self._source = modem.Source(scenario)
        self._relay = _WatchedRelay(scenario, self._source.frame_samples)
        # It hears no noise, so its word is the source's.
        self._truth = _WatchedRelay(scenario, self._source.frame_samples)
        self._first = modem.Channel(scenario, "source_relay")
        self._second = modem.Channel(scenario, "relay_destination")
        self._destination = modem.Destination(scenario)
        self._has_relay = scenario.direct.zeta != 0
        witness = witness_of(scenario)
        self._to_witness = modem.Channel(witness, "relay_destination")
        self._witness = modem.Destination(witness)
        self._settings = captions.settings(scenario)
        self._arrived = _Trace()
        self._random = random.Random(scenario.seed)
        self._sps = scenario.waveform.samples_per_symbol
        direct = scenario.direct
        never_heard = direct.zeta == 1 and direct.interference == "ideal"
        self._direct = direct.zeta is not None and not never_heard
        self._sent = 0
        self._losses = Losses()
        self._ahead = np.zeros(0, np.complex64)

    def step(self) -> None:
        count = max(2, _STEP_SAMPLES // self._source.frame_samples)
        x = self._source.process(self._random.randbytes(count * self._source.frame_bytes))
        self._source.frames.clear()
        # Ending in the middle of a frame leaves the same last whole one on both sides of the delay.
        x = np.concatenate((self._ahead, x))
        keep = self._source.frame_samples // 4
        self._ahead = x[-keep:]
        x = x[:-keep]
        y = self._relay.process(self._first.process(x))
        direct = x if self._direct else None
        heard = self._second.process(y, direct)
        frames = self._destination.process(heard)
        self._arrived.add(heard.size, frames)
        self._truth.process(x)
        self._sent += count
        witnessed = None
        if self._has_relay:
            witnessed = self._witness.process(self._to_witness.process(y, direct))
        self._losses.add(self._sent, frames, witnessed)

    def view(self) -> State:
        """One frame: as the source sent it, and as each receiver took it."""
        latest = self._arrived.frames[-1] if self._arrived.frames else None
        taken = self._relay.frame
        if taken is None:
            return {"relay": None, "destination": _seen(latest)}
        age = self._relay.trace.age(taken)
        sends = self._relay.sends_in(taken)
        sent = self._truth.trace.frame_of_age(age, self._source.frame_samples)
        arrived = self._arrived.frame_of_age(age, self._source.frame_samples)
        return {
            "relay": _seen(taken, self._relay.threshold),
            "relay_sends": sends,
            "sent": sent.word[:_SLOTS_SHOWN] if sent else None,
            # Where this frame was missed, or is still on its way, another stands in for it.
            "destination": _seen((arrived or latest) if sends else arrived),
        }

    def totals(self) -> State:
        counts = self._losses.counts
        sent = counts.total()
        ok = counts[ARRIVED]
        each = 8 * self._source.frame_bytes * self._sps / self._source.frame_samples
        return {
            "frames": sent,
            "ok": ok,
            **({"fer": 1 - ok / sent, "goodput": each * ok / sent} if sent else {}),
            "lost_at_relay": counts[AT_RELAY],
            "lost_at_destination": counts[AT_DESTINATION],
            "latest": "".join(self._losses.latest),
            "settings": self._settings,
        }


class Simulation:
    """A scenario's link beside the conventional one.

    With `adapt`, each of them is adapted for itself. Otherwise they have the same settings.
    """

    def __init__(
        self,
        scenario: "modem.Scenario",
        adapt: Callable[["modem.Scenario"], "modem.Scenario"] | None = None,
    ) -> None:
        has_relay = scenario.direct.zeta != 0
        plain = modem.load_scenario(scenario, {"transfer.repair": None})
        links = {scenario.frame.scheme if has_relay else "direct": plain}
        if has_relay:
            links["conventional"] = modem.load_scenario(plain, {"frame.scheme": "conventional"})
        self._links = {name: _Link(adapt(link) if adapt else link) for name, link in links.items()}
        self._about = {
            # A description may name modulations and rates that are no longer in use.
            "description": "" if adapt else captions.description(scenario),
            "levels": captions.levels(scenario),
            "has_relay": has_relay,
            "adapted": adapt is not None,
        }

    def step(self) -> State:
        for link in self._links.values():
            link.step()
        shown = next(iter(self._links.values()))
        totals = {name: link.totals() for name, link in self._links.items()}
        return self._about | shown.view() | {"totals": totals}


class Tapped:
    """Both receivers listen to a node's tap, and each shows what it finds there."""

    def __init__(self, scenario: "modem.Scenario", arrived: Callable[[], list[Samples]]) -> None:
        self._relay = modem.Relay(scenario)
        self._destination = modem.Destination(scenario)
        self._arrived = arrived
        self._description = scenario.description
        self._has_relay = scenario.direct.zeta != 0
        self._last: modem.Frame | None = None
        self._found = 0
        self._ok = 0

    def step(self) -> State:
        for block in self._arrived():
            self._relay.process(block)
            for frame in self._destination.process(block):
                self._last = frame
                self._found += 1
                self._ok += bool(frame.crc_ok)
        # A tap drops samples, so what was missed can't be known, nor FER and goodput with it.
        totals = {"frames found": {"frames": self._found, "ok": self._ok}}
        return {
            "description": self._description,
            "has_relay": self._has_relay,
            "relay": _seen(self._relay.last_frame, self._relay.threshold),
            "destination": _seen(self._last),
            "totals": totals if self._found else {},
        }
