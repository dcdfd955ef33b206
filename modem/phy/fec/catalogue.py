"""The codes by name, and their sizes."""

import functools

from modem.errors import InputError, suggestion
from modem.phy.fec.code import Code, Uncoded, rate_terms
from modem.phy.fec.conv import Convolutional
from modem.phy.fec.ldpc import BLOCK_BITS, Ldpc
from modem.phy.fec.nr_ldpc import NrLdpc
from modem.phy.fec.tcm import RATE_OF, STATES, Tcm, tail_symbols
from modem.phy.fec.turbo import Turbo
from modem.phy.modulation.constellations import BITS_PER_SYMBOL

RATES: dict[str, tuple[str, ...]] = {
    "none": ("1",),
    "conv": ("1/2", "2/3", "3/4"),
    "ldpc": ("1/2", "2/3", "3/4", "5/6"),
    "turbo": ("1/3", "1/2"),
    "nr-ldpc": ("1/5", "1/3", "1/2", "2/3", "3/4", "5/6", "9/10"),
    "tcm": tuple(RATE_OF.values()),
}
"""The rates of each code. "nr-ldpc" also takes any other from 0.05 to 0.95."""
_KINDS: dict[str, type[Code]] = {
    "none": Uncoded,
    "conv": Convolutional,
    "ldpc": Ldpc,
    "turbo": Turbo,
    "nr-ldpc": NrLdpc,
}


class NoSuchCodeError(InputError):
    """A code has no such rate, modulation or size."""


@functools.lru_cache(maxsize=64)
def make_code(
    code: str,
    rate: str,
    info_bits: int,
    block_bits: int | None = None,
    *,
    modulation: str = "bpsk",
    states: int | None = None,
) -> Code:
    """The code for frames of `info_bits`. Without `block_bits`, LDPC picks its own block length.

    >>> make_code("conv", "1/2", 100).coded_bits
    212
    """
    _check(code, rate, block_bits, modulation, states)
    if info_bits < 1:
        raise InputError(f"a frame needs at least one information bit, not {info_bits}")
    if code == "ldpc":
        return Ldpc(rate, int(info_bits), block_bits)
    if code == "nr-ldpc":
        return NrLdpc(rate, int(info_bits), BITS_PER_SYMBOL[modulation])
    if code == "tcm":
        return Tcm(modulation, states or STATES[0], int(info_bits))
    return _KINDS[code](rate, int(info_bits))


def largest_info_bits(
    code: str,
    rate: str,
    capacity_bits: int,
    block_bits: int | None = None,
    *,
    modulation: str = "bpsk",
    states: int | None = None,
) -> int:
    """The most information bits whose coded bits fit in `capacity_bits`; 0 if none do.

    >>> largest_info_bits("conv", "1/2", 213)
    100
    """
    _check(code, rate, block_bits, modulation, states)
    bits_in, bits_out = rate_terms(rate)
    if code == "tcm":
        symbols = capacity_bits // bits_out - tail_symbols(modulation, states or STATES[0])
        return max(0, symbols * bits_in)
    return max(0, capacity_bits * bits_in // bits_out - _KINDS[code].tail_bits)


def _check(
    code: str, rate: str, block_bits: int | None, modulation: str, states: int | None
) -> None:
    if code not in RATES:
        known = ", ".join(RATES)
        raise NoSuchCodeError(
            f"unknown code {code!r}: the codes are {known}.{suggestion(code, RATES)}"
        )
    if code == "nr-ldpc":
        _check_nr(rate, modulation)
    elif rate not in RATES[code]:
        raise NoSuchCodeError(
            f"code {code!r} has no rate {rate!r}: it has {', '.join(RATES[code])}"
        )
    if code == "tcm":
        _check_tcm(rate, modulation, states)
    if states is not None and code != "tcm":
        raise NoSuchCodeError(f"states is for code 'tcm' only, not for {code!r}")
    if block_bits is not None and code != "ldpc":
        raise NoSuchCodeError(f"block_bits is for code 'ldpc' only, not for {code!r}")
    if block_bits is not None and block_bits not in BLOCK_BITS:
        lengths = ", ".join(map(str, BLOCK_BITS))
        raise NoSuchCodeError(
            f"no LDPC code has block_bits = {block_bits}: the lengths are {lengths}"
        )


def _check_tcm(rate: str, modulation: str, states: int | None) -> None:
    if modulation not in RATE_OF:
        raise NoSuchCodeError(
            f"code 'tcm' is built on the points of 8psk or 16qam, not {modulation}"
        )
    if rate != RATE_OF[modulation]:
        raise NoSuchCodeError(
            f"code 'tcm' adds one bit to each symbol, so on {modulation} its rate is"
            f" {RATE_OF[modulation]}, not {rate}"
        )
    if states not in (None, *STATES):
        raise NoSuchCodeError(f"code 'tcm' has 8 or 64 states, not {states}")


def _check_nr(rate: str, modulation: str) -> None:
    try:
        bits_in, bits_out = rate_terms(rate)
    except (ValueError, ZeroDivisionError):
        raise NoSuchCodeError(
            f"a rate is a fraction or a decimal, as 3/4 or 0.75, not {rate!r}"
        ) from None
    if not bits_out <= 20 * bits_in <= 19 * bits_out:
        raise NoSuchCodeError(f"code 'nr-ldpc' has no rate {rate!r}: it has any from 0.05 to 0.95")
    if modulation not in BITS_PER_SYMBOL:
        known = ", ".join(BITS_PER_SYMBOL)
        raise NoSuchCodeError(f"code 'nr-ldpc' has no bit order for {modulation!r}: it has {known}")
