"""The object that drives the stages. It owns the retries, and what lasts from frame to frame."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from modem.frame.layout import Layout
from modem.frame.slot_map import SlotMap
from modem.phy.buffer import Window
from modem.phy.sync.carrier_loop import adopt_frequency, adopt_phase
from modem.phy.sync.clock import unknown_drift
from modem.phy.sync.estimate import Estimate
from modem.receiver import hypotheses
from modem.receiver.channel import FlatHypothesis, Hypothesis, TapsHypothesis
from modem.receiver.equalise import Equalised, equalise
from modem.receiver.flat import flat_levels
from modem.receiver.hypotheses import (
    AFTER_FLAT,
    FLAT_FIRST,
    PERFECT,
    TAPS_FIRST,
    WITH_PILOTS,
    Estimator,
    Order,
    Request,
)
from modem.receiver.listener import Listener
from modem.receiver.memory import Memory
from modem.receiver.observe import Observation, is_heard, observe
from modem.receiver.sampling import Sampler

_SURE = 0.99  # a carrier this likely is remembered even if its frame failed
_KNOWN_FREQUENCY = 1e-24  # its variance. A search divides by it, if the next preamble is unheard
_MOST_SKIPPED = 1023
_TRIES_A_SKIP = 4


class Checked(Protocol):
    @property
    def ok(self) -> bool: ...


Result = TypeVar("Result", bound=Checked)
Decode = Callable[[dict[str, Equalised]], Result]


class Reading(NamedTuple, Generic[Result]):
    result: Result
    hypothesis: Hypothesis
    equalised: dict[str, Equalised]


class RetryGap:
    """A retry that saves no frame lets ever more failures go by, so that it costs little time."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._vain_tries = 0
        self._to_skip = 0

    def is_due(self) -> bool:
        """Each no counts as one failure that went by."""
        self._to_skip -= 1
        return self._to_skip < 0

    def failed(self, tries: int) -> None:
        self._vain_tries += tries
        self._to_skip = min(self._vain_tries // _TRIES_A_SKIP, _MOST_SKIPPED) if tries else 0

    def was_needless(self) -> None:
        """That is surer than a failure, and doubles the wait."""
        self.failed(min(self._vain_tries, _TRIES_A_SKIP * _MOST_SKIPPED) + _TRIES_A_SKIP // 2)


class Receiver:
    """For the senders of one slot map. Their `listeners` lock on to each frame's preambles."""

    def __init__(self, layout: Layout, listeners: dict[str, Listener]) -> None:
        self._layout = layout
        self._listeners = listeners
        self._memory = Memory()
        self._gaps: dict[tuple[Estimator, str], RetryGap] = defaultdict(RetryGap)
        self._drift = unknown_drift(layout.samples_per_symbol)
        self._sampler: Sampler | None = None  # the last frame's

    def observe(
        self, window: Window, slot_map: SlotMap, listeners: dict[str, Listener] | None = None
    ) -> Observation:
        """The frame that the listeners are locked on to: its own, unless others are given."""
        locks = {name: each.lock() for name, each in (listeners or self._listeners).items()}
        drift = self._sampler.drift if self._sampler else self._drift
        has_echoes = self._memory.has_echoes or self._layout.is_told_of_echoes
        observation = observe(self._layout, window, slot_map, locks, drift, has_echoes)
        self._sampler = observation.sampler
        return observation

    def read(self, request: Request, decode: Decode[Result]) -> Reading[Result]:
        """As `search`, for the frame's last check. What that shows is remembered."""
        reading = self.search(request, decode)
        self._remember(request, reading.hypothesis, reading.result.ok)
        return reading

    def search(self, request: Request, decode: Decode[Result]) -> Reading[Result]:
        """The first hypothesis with which `decode` is ok, or else the one that fits best."""
        reading = self._try(self._order(request), request, decode)
        assert reading
        return reading

    def reread(self, request: Request, decode: Decode[Result]) -> Reading[Result] | None:
        """For a frame that has failed with a flat channel. None if that result should stand."""
        if self._layout.truth:
            return None
        reading = self._try(AFTER_FLAT, request, decode)
        if not reading or not (reading.result.ok or _is_far_from_flat(reading.hypothesis)):
            return None
        self._gaps[hypotheses.taps, request.sender].reset()
        self._remember(request, reading.hypothesis, reading.result.ok)
        return reading

    def would_reread(self, sender: str) -> bool:
        """For a caller that saves time by observing only such frames. A no counts as a failure."""
        return not self._layout.truth and self._gaps[hypotheses.taps, sender].is_due()

    def likeliest(self, request: Request) -> Hypothesis | None:
        """For symbols that no check can vouch for. None if taps are needed, and none are heard.

        A flat channel's carrier is left open.
        """
        observation, sender = request[:2]
        if self._order(request) is PERFECT:
            return next(hypotheses.true_channel(request, self._memory))
        if self._order(request) is FLAT_FIRST:
            channel = flat_levels(observation, sender, observation.filtered(sender))
            return FlatHypothesis({sender: channel}, has_carriers=False)
        if not is_heard(observation.locks[sender]):
            return None
        hypothesis = next(hypotheses.taps_unchecked(request, self._memory), None)
        if hypothesis and not request.resumed:
            self._remember(request, hypothesis, ok=False)
        return hypothesis

    def rest(self) -> None:
        """Make no retry, and so load none of their kernels, while the node warms up."""
        for key in itertools.product(FLAT_FIRST.retries + TAPS_FIRST.retries, self._listeners):
            self._gaps[key].failed(_TRIES_A_SKIP * _MOST_SKIPPED)

    def _order(self, request: Request) -> Order:
        if self._layout.truth:
            return PERFECT
        if self._layout.pilot_spacing:
            return WITH_PILOTS
        if isinstance(request.earlier, TapsHypothesis):
            return TAPS_FIRST
        return TAPS_FIRST if self._memory.needs_taps else FLAT_FIRST

    def _try(
        self, order: Order, request: Request, decode: Decode[Result]
    ) -> Reading[Result] | None:
        best: Reading[Result] | None = None
        for estimator in (*order.always, *order.retries):
            gap = self._gaps[estimator, request.sender]
            is_retry = estimator in order.retries and (best is not None or not order.always)
            if is_retry and not gap.is_due():
                if estimator is hypotheses.taps:  # the rest are other starts for it
                    break
                continue
            tries = 0
            if best:
                request = request._replace(failed=best.hypothesis)
            for hypothesis in estimator(request, self._memory):
                if estimator is hypotheses.taps and _is_flat(hypothesis):
                    if is_heard(request.observation.lead):
                        gap.was_needless()
                    return best
                equalised = equalise(request.observation, hypothesis)
                reading = Reading(decode(equalised), hypothesis, equalised)
                if reading.result.ok or not request.retries:
                    gap.reset()
                    return reading
                tries += 1
                if best is None or _fits_better(estimator, hypothesis):
                    best = reading
            gap.failed(tries if is_retry else 0)
        return best

    def _remember(self, request: Request, hypothesis: Hypothesis, ok: bool) -> None:
        """A weaker sender may show that taps are needed, but never that they are not."""
        if self._layout.truth:
            return
        observation, sender = request[:2]
        dc = observation.lead.levels.dc.value
        if sender == observation.heard[0] or (ok and isinstance(hypothesis, TapsHypothesis)):
            self._memory = self._memory.after(hypothesis, sender if ok else None, dc)
        if isinstance(hypothesis, FlatHypothesis) and hypothesis.has_carriers:
            carrier = hypothesis.channels[sender].carrier
            if ok or carrier.chance > _SURE:
                self._hand_over(observation, sender, hypothesis)

    def _hand_over(self, observation: Observation, sender: str, flat: FlatHypothesis) -> None:
        """Leave the carrier as a loop would, so that the next preamble builds on this frame."""
        carrier = flat.channels[sender].carrier
        lock = observation.locks[sender]
        sync = self._listeners[sender].sync
        end = observation.slot_map.slots.end - 1
        adopt_frequency(sync.carrier, Estimate(carrier.frequency, _KNOWN_FREQUENCY))
        if sync.timing["origin"] == lock.origin:  # unless it has moved on
            adopt_phase(sync.carrier, end, carrier.phase_at(end - lock.centre))


def _fits_better(estimator: Estimator, hypothesis: Hypothesis) -> bool:
    """Than those before it, though all have failed. Other starts are only guesses."""
    if estimator is hypotheses.taps:
        return _is_far_from_flat(hypothesis)
    return estimator is hypotheses.taps_with_early_tries


def _is_flat(hypothesis: Hypothesis) -> bool:
    return isinstance(hypothesis, FlatHypothesis) or hypothesis.is_flat


def _is_far_from_flat(hypothesis: Hypothesis) -> bool:
    return isinstance(hypothesis, TapsHypothesis) and hypothesis.is_far_from_flat
