"""One flow's bits on one path: coded, padded to fill its slots, and read back."""

import numpy as np

from modem.arrays import Bits, Flags, Reals, Samples
from modem.frame.layout import CodeChoice
from modem.phy.modulation.constellations import Signal
from modem.phy.modulation.demapping import demap, with_interference
from modem.phy.sequences import fixed_bits
from modem.phy.soft_symbols import SoftSymbols
from modem.plugins.code import UserCode
from modem.plugins.llrs import UserDemapper
from modem.plugins.plugin import Plugins
from modem.scenario.model import USER_CODE

# The most that one received bit may claim. Behind a relay that slices coded bits it is low, since
# the relay's own errors arrive as clean symbols.
LLR_LIMIT = 40.0
_LLR_LIMIT_BEHIND_SLICER = 8.0


def bit_llrs(symbols: SoftSymbols, signal: Signal, limit: float, plugins: Plugins) -> Reals:
    """As `demap`, but by the user's demapper if there is one. Every receiver demaps here."""
    own = UserDemapper.among(plugins)
    if own is None:
        return demap(symbols, signal, limit)
    if symbols.values.ndim > 1:
        frames = map(SoftSymbols, symbols.values, symbols.noise)
        return np.array([bit_llrs(frame, signal, limit, plugins) for frame in frames])
    heard = with_interference(symbols, signal)
    llr = own.llrs(heard, signal.wanted, ours=lambda: demap(symbols, signal, limit))
    return np.clip(llr, -limit, limit)


class Flow:
    """`info_bits` a frame, in `slots` slots that each carry `slot_bits` of the coded bits."""

    def __init__(
        self,
        choice: CodeChoice,
        info_bits: int,
        slots: int,
        slot_bits: int,
        plugins: Plugins,
        behind_slicer: bool = False,
    ) -> None:
        self._code = choice.sized(info_bits) if info_bits else None
        if self._code and choice.name == USER_CODE and (own := UserCode.among(plugins)):
            self._code = own.sized(self._code)
        self._plugins = plugins
        self.info_bits = info_bits
        self.corrects = choice.corrects
        self._coded_bits = choice.coded_bits(info_bits)
        self._slots = slots
        self._slot_bits = slot_bits
        self._padding = fixed_bits("padding", slots * slot_bits - self._coded_bits)
        self._limit = _LLR_LIMIT_BEHIND_SLICER if behind_slicer else LLR_LIMIT

    def encode(self, bits: Bits) -> Bits:
        """[frame, slot, bit] from [frame, information bit]."""
        out = np.empty((len(bits), self._slots * self._slot_bits), np.uint8)
        out[:, : self._coded_bits] = (
            self._code.encode(bits) if self._code and self.corrects else bits
        )
        out[:, self._coded_bits :] = self._padding
        return out.reshape(len(bits), self._slots, self._slot_bits)

    def read(self, symbols: SoftSymbols, signal: Signal) -> Bits:
        """Demap and decode. The symbols are one frame's, or have a row for each frame."""
        assert self._code
        return self._code.decode(self._for_decoder(symbols, signal))

    def read_checked(self, symbols: SoftSymbols, signal: Signal) -> tuple[Bits, Flags]:
        """As `read`, and whether each frame passed the code's checks."""
        assert self._code
        return self._code.decode_checked(self._for_decoder(symbols, signal))

    def read_tracked(self, sliced: Bits, symbols: Samples, noise: Reals, signal: Signal) -> Bits:
        """From what the loops gave for each frame. With no code, their decisions are the answer."""
        if not self.corrects and not UserDemapper.among(self._plugins):
            return self._gather(sliced.reshape(len(sliced), -1))
        return self.read(SoftSymbols.in_noise(symbols, noise), signal)

    def _for_decoder(self, symbols: SoftSymbols, signal: Signal) -> np.ndarray:
        """LLRs, except that TCM decodes the symbols themselves."""
        assert self._code
        if self._code.reads_symbols:
            return self._gather(symbols.values, signal.wanted.bits)
        return self._gather(bit_llrs(symbols, signal, self._limit, self._plugins))

    def _gather(self, received: np.ndarray, bits_each: int = 1) -> np.ndarray:
        """A row for each frame, without the padding of its slots or its own."""
        received = np.atleast_2d(received)
        by_slot = received.reshape(len(received), self._slots, -1)
        kept = by_slot[:, :, : self._slot_bits // bits_each]
        return kept.reshape(len(received), -1)[:, : self._coded_bits // bits_each]
