"""The stage that decodes: from one flow's soft symbols, through their LLRs, to its bits."""

import numpy as np

from modem.arrays import Bits, Flags, Reals, Samples
from modem.frame.coding import Flow
from modem.phy.modulation.constellations import Signal
from modem.phy.soft_symbols import SoftSymbols
from modem.plugins.llrs import UserDemapper
from modem.plugins.plugin import Plugins
from modem.receiver.demap import LLR_LIMIT, bit_llrs


class Decoder:
    """Symbols are one frame's, or have a row for each frame. The bits always have such rows."""

    def __init__(
        self, flow: Flow, signal: Signal, plugins: Plugins, limit: float = LLR_LIMIT
    ) -> None:
        assert flow.code
        self.flow = flow
        self.signal = signal
        self._code = flow.code
        self._plugins = plugins
        self._limit = limit

    def decode(self, symbols: SoftSymbols) -> Bits:
        return self._code.decode(self._for_code(symbols))

    def decode_checked(self, symbols: SoftSymbols) -> tuple[Bits, Flags]:
        """And whether each frame passed the code's checks."""
        return self._code.decode_checked(self._for_code(symbols))

    def decode_tracked(self, sliced: Bits, symbols: Samples, noise: Reals) -> Bits:
        """From what the loops gave for each frame. With no code, their decisions are the answer."""
        if not self.flow.corrects and not UserDemapper.among(self._plugins):
            return self.flow.gather(sliced.reshape(len(sliced), -1))
        return self.decode(SoftSymbols.in_noise(symbols, noise))

    def _for_code(self, symbols: SoftSymbols) -> np.ndarray:
        """LLRs, except that TCM decodes the symbols themselves."""
        if self._code.reads_symbols:
            return self.flow.gather(symbols.values, self.signal.wanted.bits)
        return self.flow.gather(bit_llrs(symbols, self.signal, self._limit, self._plugins))
