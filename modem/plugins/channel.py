"""A channel model that a user wrote, or a front end for the destination.

The user gives a function that is called once for each stream, with a seeded generator. What it
returns maps a block of samples to a block of the same length.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from modem.arrays import Samples
from modem.errors import InputError, suggestion
from modem.plugins.plugin import Plugin
from modem.scenario.model import PATHS

_PROBE_SEEDS = (0, 1, 2)  # several streams, since a channel may draw which of its parts acts
_PROBE_SAMPLES = 4096  # in a block
# Each block's amplitude, from and to. PSK has 1, and shaped QAM peaks under 3. The silence shows
# an echo's tail. The largest come last, since a table of an amplifier may end before them.
_PROBE_AMPLITUDES = ((1.0, 1.0), (0.0, 0.0), (0.0, 1.0), (1.0, 1.5), (1.5, 3.0))


class UserChannel(Plugin):
    kind = "channel"

    def start(self, random: np.random.Generator) -> "_Running":
        with self.blamed():
            apply = self.make(random)
        if not callable(apply):
            raise InputError(
                f"the {self.kind} {self.name} returned {type(apply).__name__}. It is called with "
                "a random generator, and must return a function from a block of samples to a block"
            )
        return _Running(self, apply)

    def probe(self) -> Iterator[float]:
        """Send chirps, which cover the whole band, and project each block onto another chirp.

        That one is like noise to the first. So a change of any kind moves the projection by about
        the root mean square of the change in the samples.
        """
        squares = np.arange(_PROBE_SAMPLES) ** 2
        chirp = np.exp(1j * np.pi * squares / _PROBE_SAMPLES)
        reference = np.exp(1j * np.pi * squares * np.sqrt(2)) / np.sqrt(_PROBE_SAMPLES)
        streams = [self.start(np.random.default_rng(seed)) for seed in _PROBE_SEEDS]
        for first, last in _PROBE_AMPLITUDES:
            block = (np.linspace(first, last, _PROBE_SAMPLES) * chirp).astype(np.complex64)
            for stream in streams:
                projection = np.vdot(reference, stream.process(block))
                yield projection.real
                yield projection.imag


class UserFrontEnd(UserChannel):
    """As a channel, but at the destination's input, after the noise."""

    kind = "front_end"


Channels = Mapping[str, UserChannel]


@dataclass
class _Running:
    channel: UserChannel
    apply: Callable[[Samples], Any]

    def process(self, block: Samples) -> Samples:
        if not block.size:
            return block
        who = f"the {self.channel.kind} {self.channel.name}"
        came_bad = ~np.isfinite(block)  # no fault of the user's: they go round, to be counted
        with self.channel.blamed():
            result = self.apply(np.where(came_bad, np.complex64(0), block))
        if not isinstance(result, np.ndarray) or result.dtype.kind not in "cfiu":
            kind = result.dtype if isinstance(result, np.ndarray) else type(result).__name__
            raise InputError(f"{who} returned {kind}, not an array of numbers")
        if result.shape != block.shape:
            raise InputError(
                f"{who} returned shape {result.shape} for a block of shape "
                f"{block.shape}. Keep the length, and carry any tail over to the next block"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.array(result, np.complex64)
        if bad := np.count_nonzero(~np.isfinite(samples)):
            raise InputError(f"{who} returned {bad:,} NaN or infinite samples")
        samples[came_bad] = block[came_bad]
        return samples


def user_channels(given: object) -> dict[str, UserChannel]:
    """From a mapping of paths to channels, or None."""
    if not isinstance(given, Mapping | None):
        raise InputError('channels is a dictionary, such as {"relay_destination": echo}')
    for path in given or {}:
        if path not in PATHS:
            hint = suggestion(str(path), PATHS)
            raise InputError(f"unknown hop {path}.{hint} They are {', '.join(PATHS)}.")
    return {path: UserChannel.load(channel) for path, channel in sorted((given or {}).items())}
