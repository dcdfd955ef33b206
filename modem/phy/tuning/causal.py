"""The tuner for a live relay, which corrects each sample by what earlier ones showed.

It changes the frequency and the order of I and Q, which takes no time. A resampler or a filter
would delay the relay's decisions, so the rate is only measured, and neighbours stay.

It takes a step at samples that the stream alone decides, and learns only from those that the relay
could hear.

    state       a step comes             and goes on to
    Searching   after each stretch       Following once a preamble is found
    Following   just before a frame      Searching once a preamble is missing
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from modem.arrays import Samples
from modem.phy.buffer import SampleBuffer, Window, as_samples
from modem.phy.tuning.blanking import blanked, stuck
from modem.phy.tuning.probe import excerpt, turn_back
from modem.phy.tuning.run import EASY_SLIDE, SIGMAS, Run
from modem.phy.tuning.search import Search
from modem.phy.tuning.terms import Findings, Given, KnownSignal, Tuning

_STRETCH_FRAMES = 2.2  # so that a stretch holds two whole preambles, even if the rate is off
_LEAST_STRETCH_SYMBOLS = 4096  # for a steady spectrum
# While nothing needs correcting, a step *leaps* over frames: one more for each few in the run.
_FRAMES_A_LEAP = 8
_MOST_LEAP_FRAMES = 32


class Acquiring(NamedTuple):
    """No signal is known. The last tuning stays in use."""


class Tracking(NamedTuple):
    """A run of frames is known. The next step looks for the preamble `leap` frames on."""

    run: Run
    leap: int


class _Oscillator(NamedTuple):
    """The carrier that is taken out, as it is at sample `origin`."""

    origin: int
    phase: float  # turns
    frequency: float  # cycles a sample
    slope: float  # the frequency's change a sample

    def at(self, sample: int) -> "_Oscillator":
        elapsed = sample - self.origin
        phase = (self.phase + elapsed * (self.frequency + self.slope * elapsed / 2)) % 1
        return _Oscillator(sample, phase, self.frequency + self.slope * elapsed, self.slope)


class CausalTuner:
    """One sample out for each sample in, at once.

    To keep it half-duplex, give `process` at most `samples_to_step`, and then give `relay_sent`
    what the relay made of them. It is also deaf for `turnaround` samples around what it sends.
    """

    def __init__(self, known: KnownSignal, given: Given, turnaround: int = 0) -> None:
        self._known = known
        self._given = given
        self._turnaround = turnaround
        self._search = Search(known, given)
        self.input = SampleBuffer(0)
        stated = given.tuning()
        self.findings = Findings(stated.step, stated.swapped)
        self._pairing = stated  # only its order of I and Q changes
        self._oscillator = _Oscillator(0, 0.0, stated.frequency, 0.0)
        self._dc = np.complex64(0)
        symbols = max(_LEAST_STRETCH_SYMBOLS, _STRETCH_FRAMES * known.frame_symbols)
        self._stretch = round(symbols * given.step)
        self._history = 2 * self._stretch  # the samples that a step learns from
        self._sending = np.zeros(0, bool)  # for each of the latest samples
        self._sent = 0  # samples of the relay's output so far
        self._state: Acquiring | Tracking = Acquiring()
        self._next_step = self._stretch  # the sample that it comes before

    def samples_to_step(self) -> int:
        """How many more samples get the tuning in use. A step that is due is taken first."""
        if self.input.end == self._next_step:
            self._step()
        return self._next_step - self.input.end

    def process(self, block: Samples) -> list[Samples]:
        block = as_samples(block)
        out = []
        while block.size:
            part, block = np.split(block, [self.samples_to_step()])
            start = self.input.end
            self.input.append(part, keep_from=start - self._history)
            self._sending = np.append(self._sending[-self._history :], np.zeros(part.size, bool))
            out.append(self._corrected(start, part.size))
        return [np.concatenate(out)] if out else []

    def relay_sent(self, block: Samples) -> None:
        """Take note of the relay's next output samples, one for each that it was given."""
        places = self._sent + np.flatnonzero(block) - (self.input.end - self._sending.size)
        self._sending[places[(places >= 0) & (places < self._sending.size)]] = True
        self._sent += block.size

    def flush(self, last: bool = True) -> list[Samples]:
        """Nothing is ever held."""
        return []

    @property
    def _tuning(self) -> Tuning:
        return self._pairing._replace(frequency=self._oscillator.frequency)

    def _corrected(self, start: int, count: int) -> Samples:
        x = excerpt(self.input.window, start, count, self._pairing)
        origin, phase, frequency, slope = self._oscillator
        if frequency:
            x -= self._dc
            turn_back(x, phase, frequency, slope, start - origin)
        return x

    def _step(self) -> None:
        now = self.input.end
        window = self._heard()
        self._oscillator = self._oscillator.at(now)
        state = self._state
        if isinstance(state, Acquiring):
            run = self._search_stretch(window, now)
        elif state.run.extend(window, state.leap):
            run = state.run
        else:
            run = None
            self._oscillator = self._oscillator._replace(slope=0.0)
        if run is None:
            self._state = Acquiring()
            self._next_step = now + self._stretch
            return
        leap = self._tune_to(window, run, now)
        self._state = Tracking(run, leap)
        self._next_step = max(run.start(run.marks[-1].number + leap + 1), now + 1)

    def _heard(self) -> Window:
        """The latest samples. They are blanked where the relay was deaf, or the input stuck."""
        samples = self.input.samples[-self._history :]
        deaf = self._sending[-self._history :]
        if self._turnaround:
            deaf = ndimage.maximum_filter1d(deaf, 2 * self._turnaround + 1)
        window = Window(samples, self.input.end - samples.size, samples.size)
        # Whether a sample is stuck must not depend on those that the relay couldn't hear.
        heard = blanked(window, deaf)
        return blanked(window, deaf | stuck(heard.samples, self._given.step))

    def _search_stretch(self, window: Window, now: int) -> Run | None:
        """A run in the last stretch, taken up to its last whole frame."""
        start = max(0, now - self._stretch)
        found = self._search.search(window, start, self._stretch, self._tuning)
        if found is None:
            return None
        run = Run(*found, self._known)
        while run.start(run.marks[-1].number + 2) <= now and run.extend(window, 1):
            pass
        return run

    def _tune_to(self, window: Window, run: Run, now: int) -> int:
        """Tune to the run's last frame. Returns how many frames may pass before the next step."""
        last = run.marks[-1].number
        idle = not self._oscillator.frequency and not run.is_off_tune(last)
        if not idle and self._given.shift is None:
            self._oscillator = self._predicted(window, run, now)
        if run.tuning.slipped != self._pairing.slipped:
            self.findings.add_slip(now)
        self._pairing = self._pairing._replace(
            swapped=run.tuning.swapped, slipped=run.tuning.slipped
        )
        if self._oscillator.frequency:
            mean = excerpt(window, window.base, window.limit, self._pairing).mean()
            self._dc = np.complex64(mean)
        offset = self._oscillator.frequency * run.tuning.step
        self.findings.add_frames(1, offset, offset)
        self.findings.step = run.step(self._given.step, EASY_SLIDE)
        self.findings.swapped = run.tuning.swapped
        run.settle(last)
        return min(1 + max(last, 0) // _FRAMES_A_LEAP, _MOST_LEAP_FRAMES) if idle else 1

    def _predicted(self, window: Window, run: Run, now: int) -> _Oscillator:
        """The carrier in the middle of the last frame, carried forward if it surely drifts."""
        last = run.marks[-1].number
        is_whole = run.start(last + 1) <= now
        line = run.carrier(window, last) if is_whole else run.rough_carrier(last)
        slope = line.slope if abs(line.slope) > SIGMAS * line.slope_sigma else 0.0
        in_the_middle = line.value + line.slope * run.period / 2
        since_the_middle = now - run.position(last) - run.period / 2
        frequency = in_the_middle + slope * since_the_middle
        return self._oscillator._replace(frequency=frequency, slope=slope)
