"""The source picks the word from a packet's time bits, and sends in its `1` slots."""

import numpy as np

from modem.arrays import Bits, Indices
from modem.jit import kernel
from modem.nodes.source import Emission, SourceNode
from modem.schemes.dyck.lattice import slot_times
from modem.schemes.dyck.layout import ANNOUNCED_BITS, DyckLayout, Timing
from modem.timecode.code import TimeCode


class DyckSource(SourceNode):
    _layout: DyckLayout

    def __init__(self, layout: DyckLayout) -> None:
        super().__init__(layout)
        self._time_code = TimeCode(layout.slots, layout.timing.component_pairs)

    def words(self, leaving: Bits) -> Bits:
        return self._time_code.encode(leaving[:, : self._layout.time_bits])

    def relayed_bits(self, entering: Bits, words: Bits) -> Bits:
        layout = self._layout
        slots = super().relayed_bits(entering, words)
        if layout.announces:
            announced = slots[:, :, layout.slot_bits : layout.slot_bits + ANNOUNCED_BITS]
            announced[:] = np.pad(words[:, 1:], ((0, 0), (0, 1))).reshape(announced.shape)
        return slots

    def _frames(self, entering: Bits, leaving: Bits) -> Emission:
        """A decoding relay sends a payload a frame later, so the rest of its packet waits too."""
        layout = self._layout
        words = self.words(leaving)
        slots = self.relayed_bits(entering, words)
        times = np.empty(len(words) * layout.slots + 1, np.int64)
        _times_of_ones(words, layout.timing, times)
        return self._send(times[:-1].reshape(len(words), layout.slots), slots, leaving)


@kernel
def _times_of_ones(words: Bits, timing: Timing, times: Indices) -> None:
    one = timing.one_symbols
    zero = timing.zero_symbols
    for frame in range(len(words)):
        slot_times(words[frame], 1, one, zero, timing.first_slot, times[frame * timing.pairs :])
