"""The receiver for channels that move and echo, and the choice between it and the plain one.

The plain receiver of `burst.py` takes the channel as one tap that stands still. It is the quicker,
and reads every frame until one fails. Then the follower looks at that frame. If it reads it, or
finds the channel far from flat, it goes first until the channel is flat again. With pilots it
always goes first.
"""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from modem.arrays import Indices
from modem.frame.layout import Layout
from modem.phy.modulation.constellations import Signal
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.sync.estimate import Estimate, fuse
from modem.phy.taps.lmmse import Equation, equation_of, lmmse
from modem.phy.taps.model import PAD, MovingChannel, Observed
from modem.phy.taps.preamble_taps import PreambleTaps, preamble_taps
from modem.phy.taps.refine import has_settled, refine
from modem.phy.taps.start import as_before, by_folding, by_loop, by_pilots
from modem.receiver.burst import Result
from modem.receiver.sighting import Sighting

HARMFUL_ECHO = 0.25  # of N0, which costs 1 dB
HARMFUL_SWING_DB = 0.4  # it takes 16QAM's outer points a fifth of the way to their borders
_NOTABLE_ECHO = 0.05  # of N0: 0.2 dB
_NOISIER = 2.0  # than the preamble, whose own estimate scatters by 18 %
_MOST_ROUNDS = 10
# After these rounds a frame is decoded, though its estimate has not settled. Most need only one.
# A relay that is deaf to half of its pilots' echoes mostly needs three, and settles after six.
_EARLY_TRIES = (1, 3)
_HOPELESS = 1.0  # noise that is all of the power heard: the estimate has run away
_FURTHER_CARRIERS = 2
_STILL_DB = 0.2  # a level that swings by less is taken as the same in the next frame
_FREQUENCY_MEMORY = 100.0  # preambles that a frame which was read counts for
# After a look that brought nothing, failures go by unlooked at: twice as many after each flat
# channel, or after this many others, up to the second figure.
_LOOKS_A_DOUBLING = 4
_MOST_SKIPPED = 1023
_PATIENCE = 8  # failures in a row, after which only every 16th, 32nd... frame gets the full effort


class Followed:
    """A burst with one estimate of its channel, and its symbols if they are equalised already."""

    def __init__(
        self,
        observed: Observed,
        channel: MovingChannel,
        signal: Signal,
        symbols: SoftSymbols | None = None,
    ) -> None:
        self.channel = channel.scaled(observed.scale)  # in the units of the samples
        self._observed = observed
        self._estimate = channel
        self._power = np.float32(signal.power)
        self._symbols = symbols

    @functools.cached_property
    def _equation(self) -> Equation:
        return equation_of(self._observed, self._estimate)

    def equalise(self, places: Indices, sent: Indices | None = None) -> SoftSymbols:
        """The symbols at those places from the preamble's first.

        Once it is known where the payload was `sent`, the silence between serves as guard time.
        """
        busy = self._observed.busy
        if sent is not None:
            busy = np.zeros_like(busy)
            busy[PAD + sent] = 1
        elif self._symbols:
            return self._symbols.take(PAD + places)
        symbols = lmmse(self._equation, self._observed.known, busy * self._power).symbols
        return symbols.take(PAD + places)


class Follower:
    """For one sender. It owns who goes first, and what the last good frame showed."""

    def __init__(self, layout: Layout, signal: Signal) -> None:
        self._signal = signal
        self._has_pilots = bool(layout.pilot_spacing)
        self._equalises = layout.equalises
        self._leads = self._has_pilots
        self._lags = np.zeros(1, np.int64)
        self._frequency = Estimate(0.0, np.inf)
        self._failures = 0  # in a row
        self._fruitless = 0  # looks, since one last saved a frame
        self._to_skip = 0
        self._is_flat = True  # the channel of the last try
        self._far_from_flat = False  # that of the last frame that failed
        self._still: MovingChannel | None = None  # the last good frame's, if it stood still

    def read(
        self,
        plain: Callable[[], Result],
        sight: Callable[[], Sighting],
        decode: Callable[[Followed], Result],
    ) -> Result:
        """The result of the `plain` receiver or of `decode`, whichever is ok."""
        if not self._leads:
            result = plain()
            return (
                result if result.ok or not self.wants_look() else self.look(sight, decode) or result
            )
        followed = self._follow(sight(), decode, unless_flat=False)
        assert followed
        result = followed
        if self._has_pilots:
            return result
        if not result.ok and self._tries_hard and (other := plain()).ok:
            self._leads = False
            return other
        self._leads = not self._is_flat
        return result

    def wants_look(self) -> bool:
        """To be asked once for each frame that the plain receiver failed."""
        self._to_skip -= 1
        return self._to_skip < 0

    def look(
        self, sight: Callable[[], Sighting], decode: Callable[[Followed], Result]
    ) -> Result | None:
        """At a frame that the plain receiver failed. None if its result should stand."""
        result = self._follow(sight(), decode, unless_flat=True)
        if result and (result.ok or self._far_from_flat):
            self._leads = True
            self._fruitless = 0
            self._to_skip = 0
            return result
        self._fruitless += 1 if result else _LOOKS_A_DOUBLING
        doublings = min(self._fruitless // _LOOKS_A_DOUBLING, _MOST_SKIPPED.bit_length())
        self._to_skip = 2**doublings - 1
        return None

    def rest(self) -> None:
        """Take no look, and so load no kernel, while the node warms up."""
        self._to_skip = _MOST_SKIPPED

    @property
    def _tries_hard(self) -> bool:
        return self._failures < _PATIENCE or self._failures.bit_count() == 1

    def _follow(
        self, sighting: Sighting, decode: Callable[[Followed], Result], unless_flat: bool
    ) -> Result | None:
        """The first result that is ok, or else that of the first guess at the channel."""
        if (followed := self._as_before(sighting)) and (result := decode(followed)).ok:
            self._failures = 0
            self._is_flat = False
            return result
        self._still = None
        observed = sighting.observed
        preamble = preamble_taps(observed, sighting.frequency, self._lags, self._equalises)
        measured = preamble.frequency
        preamble = preamble._replace(frequency=fuse(self._frequency, measured, _FREQUENCY_MEMORY))
        kept = None
        for guess, start in enumerate(self._starts(observed, preamble)):
            hurried = not (guess or unless_flat or followed)
            for channel in self._refined(observed, start, hurried):
                self._is_flat = _is_flat(channel, preamble)
                if self._is_flat and unless_flat and not guess:
                    return None
                result = decode(Followed(observed, channel, self._signal))
                if result.ok:
                    self._remember(sighting, channel, measured)
                    return result
                if not guess:
                    kept = result
                    self._far_from_flat = _is_far_from_flat(channel)
        self._failures += 1
        return kept

    def _as_before(self, sighting: Sighting) -> Followed | None:
        """Echoes that stand still need no new estimate, and that is most of the work."""
        if not self._still:
            return None
        observed = sighting.observed
        last = self._still._replace(dc=self._still.dc - sighting.dc).scaled(1 / observed.scale)
        if not (preamble := as_before(observed, last, self._frequency)):
            return None
        channel, symbols = next(by_folding(observed, preamble, self._signal))
        return Followed(observed, channel, self._signal, symbols)

    def _starts(self, observed: Observed, preamble: PreambleTaps) -> Iterator[MovingChannel]:
        if self._has_pilots:
            yield by_pilots(observed, preamble, self._equalises)
            return
        folded = (channel for channel, _ in by_folding(observed, preamble, self._signal))
        yield next(folded)
        if self._tries_hard:
            yield by_loop(observed, preamble, self._signal)
            yield from itertools.islice(folded, _FURTHER_CARRIERS)

    def _refined(
        self, observed: Observed, channel: MovingChannel, hurried: bool
    ) -> Iterator[MovingChannel]:
        """The estimate once it has settled. If `hurried`, also those of the early tries."""
        if hurried:
            channel = refine(observed, channel, self._signal, search=False)
        for done in range(_MOST_ROUNDS):
            if hurried and 1 + done in _EARLY_TRIES:
                yield channel
            old = channel
            search = self._equalises and done % 3 == 0
            channel = refine(observed, old, self._signal, search)
            if has_settled(old, channel) or channel.noise > _HOPELESS:
                break
        yield channel

    def _remember(self, sighting: Sighting, channel: MovingChannel, measured: Estimate) -> None:
        self._failures = 0
        self._lags = channel.lags[np.argsort(-channel.powers)]
        self._frequency = Estimate(channel.frequency, measured.variance / _FREQUENCY_MEMORY)
        if not self._is_flat and channel.swing_db < _STILL_DB:
            channel = channel.scaled(sighting.observed.scale)
            self._still = channel._replace(dc=channel.dc + sighting.dc)


def _is_far_from_flat(channel: MovingChannel) -> bool:
    """Whether even a failed frame is better read this way. An estimate made in noise is not."""
    is_sound = channel.snr > 1 and channel.errors.mean() < channel.noise / 2
    echoes = channel.echo_power > HARMFUL_ECHO * channel.noise
    return is_sound and (echoes or (channel.moves and channel.swing_db > HARMFUL_SWING_DB))


def _is_flat(channel: MovingChannel, preamble: PreambleTaps) -> bool:
    """Whether the plain receiver's model holds: one tap, which is as the preamble showed it."""
    echoes = channel.echo_power > _NOTABLE_ECHO * channel.noise
    return not (echoes or channel.moves or channel.noise > _NOISIER * preamble.noise)
