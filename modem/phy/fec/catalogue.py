"""The codes by name, and their sizes."""

import functools

from modem.errors import InputError, suggestion
from modem.phy.fec.code import Code, Uncoded, rate_terms
from modem.phy.fec.conv import Convolutional
from modem.phy.fec.ldpc import BLOCK_BITS, Ldpc
from modem.phy.fec.turbo import Turbo

RATES: dict[str, tuple[str, ...]] = {
    "none": ("1",),
    "conv": ("1/2", "2/3", "3/4"),
    "ldpc": ("1/2", "2/3", "3/4", "5/6"),
    "turbo": ("1/3", "1/2"),
}
_KINDS: dict[str, type[Code]] = {
    "none": Uncoded,
    "conv": Convolutional,
    "ldpc": Ldpc,
    "turbo": Turbo,
}


@functools.lru_cache(maxsize=64)
def make_code(code: str, rate: str, info_bits: int, block_bits: int | None = None) -> Code:
    """The code for frames of `info_bits`. Without `block_bits`, LDPC picks its own block length.

    >>> make_code("conv", "1/2", 100).coded_bits
    212
    """
    _check(code, rate, block_bits)
    if info_bits < 1:
        raise InputError(f"a frame needs at least one information bit, not {info_bits}")
    if code == "ldpc":
        return Ldpc(rate, int(info_bits), block_bits)
    return _KINDS[code](rate, int(info_bits))


def largest_info_bits(
    code: str, rate: str, capacity_bits: int, block_bits: int | None = None
) -> int:
    """The most information bits whose coded bits fit in `capacity_bits`; 0 if none do.

    >>> largest_info_bits("conv", "1/2", 213)
    100
    """
    _check(code, rate, block_bits)
    bits_in, bits_out = rate_terms(rate)
    return max(0, capacity_bits * bits_in // bits_out - _KINDS[code].tail_bits)


def _check(code: str, rate: str, block_bits: int | None) -> None:
    if code not in RATES:
        known = ", ".join(RATES)
        raise InputError(f"unknown code {code!r}: the codes are {known}.{suggestion(code, RATES)}")
    if rate not in RATES[code]:
        raise InputError(f"code {code!r} has no rate {rate!r}: it has {', '.join(RATES[code])}")
    if block_bits is not None and code != "ldpc":
        raise InputError(f"block_bits is for code 'ldpc' only, not for {code!r}")
    if block_bits is not None and block_bits not in BLOCK_BITS:
        lengths = ", ".join(map(str, BLOCK_BITS))
        raise InputError(f"no LDPC code has block_bits = {block_bits}: the lengths are {lengths}")
