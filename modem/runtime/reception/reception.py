"""The tuner for one node of a scenario, in hertz."""

import math
from typing import NamedTuple

import numpy as np

from modem.arrays import Samples
from modem.diagnosis.tuning_causes import Evidence, tuning_notes
from modem.errors import InputError
from modem.frame.layout import Layout
from modem.io.capture.resampling import check_ratio
from modem.nodes.channels import hop_delay_samples
from modem.notes import Kind, Note
from modem.phy.sync.folding import symmetry
from modem.phy.sync.preamble import preamble_symbols
from modem.phy.tuning import CausalTuner, Given, KnownSignal, Tuner
from modem.receiver.listener import pulse_of
from modem.runtime.report import Outcome
from modem.runtime.stages import NO_GOOD_FRAME
from modem.scenario.model import Scenario
from modem.schemes import layout_of

RESAMPLED = Kind("resampled from {stated_hz:.10g} Hz to the scenario's {own_hz:.10g} Hz")
LOOKED_AHEAD = Kind("the tuner corrected samples by what later ones showed")
RELAY_LOOKED_AHEAD = Kind(
    "samples were tuned or resampled by later ones, and by those that came while the relay sent: "
    "a live relay can't do that, and may lose more"
)

_MOST_SAMPLES_PER_SYMBOL = 512


class Stated(NamedTuple):
    """What a user or a file says of the samples. None is the scenario's rate, or to be found."""

    sample_rate_hz: float | None = None
    shift_hz: float | None = None
    swap_iq: bool | None = None
    exact: bool = False  # all of it is right, so nothing is searched for
    original_rate_hz: float | None = None  # before any resampling to `sample_rate_hz`


def tuner_rate(scenario: Scenario, rate_hz: float | None) -> float:
    """The rate to resample to first. The tuner holds many frames, and needs a sample a symbol."""
    own = scenario.waveform.sample_rate_hz
    sps = scenario.waveform.samples_per_symbol
    check_ratio(own if rate_hz is None else rate_hz, own)
    return min(max(rate_hz or own, own / sps), _MOST_SAMPLES_PER_SYMBOL * own / sps)


class Reception:
    """Blocks in, blocks at the scenario's rate out. `causal` is for a live relay."""

    def __init__(self, scenario: Scenario, role: str, stated: Stated, causal: bool = False) -> None:
        layout = layout_of(scenario)
        own_rate = scenario.waveform.sample_rate_hz
        self._layout = layout
        self._role = role
        self._causal = causal
        self._stated = stated
        self._symbol_rate = own_rate / layout.samples_per_symbol
        rate = stated.sample_rate_hz or own_rate
        shift = stated.shift_hz
        if shift is not None and not abs(shift) <= rate / 2:
            raise InputError(
                f"a shift of {shift:,.10g} Hz is outside the recorded band, "
                f"which reaches {rate / 2:,.10g} Hz either way"
            )
        self._given = Given(
            layout.samples_per_symbol * (rate / own_rate),
            None if shift is None else shift / self._symbol_rate,
            stated.swap_iq,
            stated.exact,
        )
        known = _known_signal(layout, role)
        _warm_up(known)
        turnaround = int(scenario.relay.turnaround_symbols * self._given.step)
        self._tuner = (
            CausalTuner(known, self._given, turnaround) if causal else Tuner(known, self._given)
        )
        # A simulated hop comes after the tuner. With a delay, the input is off the relay's clock.
        self._at_antenna = not hop_delay_samples(scenario, "source_relay")
        self.evidence = Evidence()
        self.holds_samples = False

    def most_samples(self) -> int | None:
        """How many `process` may take before a live relay's output has to be known."""
        return self._tuner.samples_to_step() if isinstance(self._tuner, CausalTuner) else None

    def relay_sent(self, block: Samples) -> None:
        """A live relay's next output. The tuner learns nothing from what arrived as it sent."""
        if isinstance(self._tuner, CausalTuner) and self._at_antenna:
            self._tuner.relay_sent(block)

    def process(self, block: Samples) -> list[Samples]:
        """The blocks that are ready. They are valid until the next call."""
        self.evidence.watch_samples(block)
        self.holds_samples = not self._causal
        return self._tuner.process(block)

    def flush(self, last: bool = True) -> list[Samples]:
        """All that is held. Unless these are the `last` samples, the stream may go on."""
        self.holds_samples = False
        return self._tuner.flush(last)

    def input_sample(self, output_sample: int) -> int:
        return self._tuner.findings.input_sample(output_sample)

    def fields(self) -> dict[str, float | bool | None]:
        """The report's fields, as used."""
        found = self._tuner.findings
        stated = self._stated
        as_stated = self._causal or found.step == self._given.step
        rate = (self._given.step if as_stated else found.step) * self._symbol_rate
        offset = round(found.mean_offset * self._symbol_rate, 1) if found.frames else None
        if stated.shift_hz is not None and not stated.exact:
            offset = stated.shift_hz
        return {
            "sample_rate_hz": (as_stated and stated.sample_rate_hz) or round(rate, 3),
            "frequency_offset_hz": offset,
            "iq_swapped": found.swapped if found.frames else stated.swap_iq,
        }

    def notes(self) -> list[Note]:
        """What was found and corrected."""
        found = self._tuner.findings
        sps = self._layout.samples_per_symbol
        rate = self._stated.original_rate_hz or self._given.step * self._symbol_rate
        notes = list(tuning_notes(found, self._given, self._symbol_rate, rate, sps, self._causal))
        own = sps * self._symbol_rate
        if found.step == self._given.step and not math.isclose(rate, own):
            notes.append(RESAMPLED(stated_hz=rate, own_hz=own))
        return notes

    def _look_ahead(self) -> list[Note]:
        found = self._tuner.findings
        resampled = found.step != self._layout.samples_per_symbol
        if self._causal:
            return []
        if self._role == "relay" and (found.looked_ahead or resampled):
            return [RELAY_LOOKED_AHEAD()]
        return [LOOKED_AHEAD()] if found.looked_ahead else []

    def conclude(self, outcome: Outcome) -> None:
        """Add what was found to a node's outcome, and the cause of any failure."""
        counts = outcome.counts
        counts["bad_samples"] = counts.get("bad_samples", 0) + self._tuner.input.bad_samples
        outcome.fields |= self.fields()
        stated = self._stated
        fixed = not stated.exact and (stated.shift_hz is not None or stated.swap_iq is not None)
        causes = self.evidence.causes(outcome.counts, outcome.fields.get("complete", True), fixed)
        own = outcome.notes
        if causes:  # they say more than the stage's guess
            own = [n for n in own if not (isinstance(n, Note) and n.kind is NO_GOOD_FRAME)]
        outcome.notes = [*self.notes(), *self._look_ahead(), *own, *causes]


def _known_signal(layout: Layout, role: str) -> KnownSignal:
    at_relay, from_relay, from_source = layout.signals
    relayed = role == "destination" and from_relay is not None
    signal = (from_relay or from_source) if role == "destination" else (at_relay or from_source)
    assert signal
    return KnownSignal(
        preamble_symbols("relay" if relayed else "source", layout.preamble_symbols),
        pulse_of(layout),
        layout.frame_symbols,
        layout.relay_preamble_at if relayed else 0,
        symmetry(signal.points),
        layout.lag_frames if relayed else 0,
    )


def _warm_up(known: KnownSignal) -> None:
    """Load the kernels, on two preambles."""
    sps = known.pulse.samples_per_symbol
    symbols = 4 * known.preamble.size
    frame = np.repeat(np.resize(known.preamble, symbols), sps)
    tuner = Tuner(known._replace(frame_symbols=symbols), Given(float(sps)))
    tuner.process(np.tile(frame, math.ceil(512 / symbols) + 1))
    tuner.flush()
