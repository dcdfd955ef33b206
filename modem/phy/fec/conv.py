"""The K = 7 (171, 133) convolutional code."""

from modem.phy.fec.code import Bits, Code, Llrs


class Convolutional(Code):
    tail_bits = 6

    def _encode(self, bits: Bits) -> Bits:
        raise NotImplementedError

    def _decode(self, llr: Llrs) -> Bits:
        raise NotImplementedError
