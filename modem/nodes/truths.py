"""The true channels that a driver hands a node, with `receiver.csi = "perfect"`.

They make the draws of `channels.py` anew, from the same seeds. A relay that is told its frames
sends on their grid, so the second hop's timing follows from the first one's.
"""

import functools

import numpy as np

from modem.arrays import Doubles, Indices
from modem.frame.layout import Layout
from modem.frame.refusals import PERFECT_CSI_WITH_SENDERS_APART
from modem.nodes.channels import front_end_of, lead_in_samples, paths_into, propagation
from modem.phy.channel.front_end import FrontEnd
from modem.phy.channel.path import TruePath
from modem.phy.channel.truth import DueFrames, TrueChannel
from modem.receiver.detect import SYMBOLS_APART
from modem.receiver.listener import pulse_of
from modem.scenario.model import HOPS, Scenario

_NO_NOISE = 1e-9  # N0 where a channel is switched off: that of rounding
_SPARE_FRAMES = 4  # under way at the edges of a block, or waiting for the relay's part


class Truths:
    """Of a transmission of that many packets, which comes in blocks of up to `block_samples`."""

    def __init__(
        self, scenario: Scenario, layout: Layout, packets: int, block_samples: int
    ) -> None:
        self._scenario = scenario
        self._layout = layout
        self._frames = packets + layout.lag_frames
        self._block_samples = block_samples
        self._first_hop = self._path(HOPS[0])

    def at_end_of(self, hop: str) -> dict[str, TrueChannel]:
        """By sender, in the order of the channel's inputs."""
        layout = self._layout
        needs_relay = hop == HOPS[1] and not layout.combining
        numbers = range(layout.lag_frames if needs_relay else 0, self._frames)
        due = DueFrames(numbers, self._sent, layout.frame_symbols, 0, layout.preamble_symbols)
        if hop == HOPS[0]:
            return {"source": self._channel(hop, hop, due)}
        shares = self._shares if layout.amplifies else None
        relays = due._replace(
            starts=self._relayed, preamble_at=layout.relay_preamble_at, shares=shares
        )
        senders = zip(("relay", "source"), paths_into(layout, hop), (relays, due), strict=False)
        truths = {sender: self._channel(hop, name, own) for sender, name, own in senders}
        if len(truths) > 1 and layout.payload_bits:
            self._check_together(truths["relay"].path, truths["source"].path)
        return truths

    def _channel(self, hop: str, name: str, due: DueFrames) -> TrueChannel:
        layout = self._layout
        path = self._path(name)
        front_end = front_end_of(self._scenario, layout, hop)
        on_the_way = int(path.arrival(due.starts(np.zeros(1, np.int64)))[0])
        rows = (2 * self._block_samples + on_the_way) // layout.frame_samples + _SPARE_FRAMES
        dc = front_end.dc if front_end else 0
        return TrueChannel(path, due, pulse_of(layout), self._noise(front_end), dc, rows)

    def _path(self, name: str) -> TruePath:
        return TruePath(propagation(self._scenario, self._layout, name), pulse_of(self._layout))

    def _noise(self, front_end: FrontEnd | None) -> float:
        """N0, after the matched filter."""
        return front_end.variance / self._layout.samples_per_symbol if front_end else _NO_NOISE

    def _sent(self, numbers: Indices) -> Indices:
        """Where the source starts those frames."""
        return lead_in_samples(self._scenario) + numbers * self._layout.frame_samples

    def _relayed(self, numbers: Indices) -> Indices:
        """Where the relay does."""
        return np.rint(self._first_hop.arrival(self._sent(numbers))).astype(np.int64)

    def _shares(self, numbers: Indices) -> Doubles:
        """A relay that amplifies the SNR g to unit power sends its symbols at g / (g + 1)."""
        middle = self._layout.preamble_symbols // 2 * self._layout.samples_per_symbol
        powers = np.abs(self._first_hop.rays(self._sent(numbers) + middle)[:, 0]) ** 2
        return np.asarray(powers / (powers + self._noise_at_relay), float)

    @functools.cached_property
    def _noise_at_relay(self) -> float:
        return self._noise(front_end_of(self._scenario, self._layout, HOPS[0]))

    def _check_together(self, from_relay: TruePath, from_source: TruePath) -> None:
        first = np.zeros(1, np.int64)
        apart = from_relay.arrival(self._relayed(first)) - from_source.arrival(self._sent(first))
        symbols = abs(apart[0]) / self._layout.samples_per_symbol
        if round(symbols) > SYMBOLS_APART:
            raise PERFECT_CSI_WITH_SENDERS_APART.error(symbols=symbols)
