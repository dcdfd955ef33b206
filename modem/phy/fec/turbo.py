"""A turbo code."""

from modem.phy.fec.code import Bits, Code, Llrs


class Turbo(Code):
    """Two recursive codes in parallel."""

    def _encode(self, bits: Bits) -> Bits:
        raise NotImplementedError

    def _decode(self, llr: Llrs) -> Bits:
        raise NotImplementedError
