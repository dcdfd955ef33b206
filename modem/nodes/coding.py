"""One flow's bits on one path: coded, padded to fill its slots, and read back."""

import numpy as np

from modem.arrays import Bits, Reals, Samples
from modem.nodes.layout import CodeChoice
from modem.phy.constellations import Signal
from modem.phy.modulation import soft_bits
from modem.phy.sequences import fixed_bits

# The most that one received bit may claim. Behind a relay that slices coded bits it is low, since
# the relay's own errors arrive as clean symbols.
_LLR_LIMIT, _LLR_LIMIT_BEHIND_SLICER = 40.0, 8.0


class Flow:
    """`info_bits` a frame, in `slots` slots that each carry `slot_bits` of the coded bits."""

    def __init__(self, choice: CodeChoice, info_bits: int, slots: int, slot_bits: int) -> None:
        self._code = choice.sized(info_bits) if info_bits and choice.name != "none" else None
        self._coded_bits = choice.coded_bits(info_bits)
        self._slots, self._slot_bits = slots, slot_bits
        self._padding = fixed_bits("padding", slots * slot_bits - self._coded_bits)

    def encode(self, bits: Bits) -> Bits:
        """[frame, slot, bit] from [frame, information bit]."""
        out = np.empty((len(bits), self._slots * self._slot_bits), np.uint8)
        out[:, : self._coded_bits] = self._code.encode(bits) if self._code else bits
        out[:, self._coded_bits :] = self._padding
        return out.reshape(len(bits), self._slots, self._slot_bits)

    def decode(
        self, sliced: Bits, symbols: Samples, noise: Reals, signal: Signal, behind_slicer: bool
    ) -> Bits:
        """The information bits, from the sliced bits or, with a code, from the symbols."""
        if self._code is None:
            return self._gather(sliced)
        limit = _LLR_LIMIT_BEHIND_SLICER if behind_slicer else _LLR_LIMIT
        return self._code.decode(self._gather(soft_bits(symbols, noise, signal, limit)))

    def _gather(self, received: np.ndarray) -> np.ndarray:
        frames = len(received)
        by_slot = received.reshape(frames, self._slots, -1)[:, :, : self._slot_bits]
        return by_slot.reshape(frames, -1)[:, : self._coded_bits]
