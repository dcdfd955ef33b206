"""The 802.11n LDPC codes."""

from modem.phy.fec.code import Bits, Code, Llrs, rate_terms

BLOCK_BITS = (648, 1296, 1944)


class Ldpc(Code):
    def __init__(self, rate: str, info_bits: int, block_bits: int | None) -> None:
        super().__init__(rate, info_bits)
        bits_in, bits_out = rate_terms(rate)
        gaps = {n: -info_bits % (n * bits_in // bits_out) for n in reversed(BLOCK_BITS)}
        self.block_bits = block_bits or min(gaps, key=gaps.__getitem__)
        self.shortened_bits = gaps[self.block_bits]

    def _encode(self, bits: Bits) -> Bits:
        raise NotImplementedError

    def _decode(self, llr: Llrs) -> Bits:
        raise NotImplementedError
