"""RaptorQ (RFC 6330) over packets that lie in a file, a row of bytes for each.

The packets are dealt out to blocks like cards, so a burst of losses falls evenly on all of them:
packet n is symbol n // blocks of block n % blocks. That holds for the repair packets too, whose
numbers follow on. One block is in memory at a time, and of long rows one stripe.
"""

import warnings
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np

from modem.arrays import Flags, Indices
from modem.errors import InputError

BLOCK_PACKETS = 4096
_STRIPE_BYTES = 1024  # the library keeps a block of such symbols in one piece
_ID_BYTES = 4  # before each of the library's symbols: a zero, and the symbol's number


class PacketStore(NamedTuple):
    """Where packets' bytes are kept. Both functions take an offset first."""

    width: int
    read: Callable[[int, int], bytes]
    write: Callable[[int, bytes], None]


def encode(rows: PacketStore, protected: int, total: int) -> None:
    """Write rows `protected` to `total`, from those before them."""
    for numbers in _blocks(protected, total):
        known = numbers[numbers < protected].tolist()
        wanted = numbers[len(known) :].tolist()
        for start, used, size in _stripes(rows.width) if wanted else ():
            data = b"".join(
                [rows.read(n * rows.width + start, used).ljust(size, b"\0") for n in known]
            )
            encoder = _raptorq().Encoder.with_defaults(data, size)
            symbols = encoder.get_encoded_packets(len(wanted))
            for n, symbol in zip(wanted, symbols[len(known) :], strict=True):
                rows.write(n * rows.width + start, symbol[_ID_BYTES : _ID_BYTES + used])


def decode(
    rows: PacketStore, protected: int, total: int, arrived: Callable[[Indices], Flags]
) -> bool:
    """Write the rows before `protected` that did not arrive. False if too few did.

    Without the library it warns and is False too, so that what did arrive is still kept.
    """
    if any(arrived(n).sum() < (n < protected).sum() for n in _blocks(protected, total)):
        return False
    for numbers in _blocks(protected, total):
        here = arrived(numbers)
        count = int((numbers < protected).sum())
        held = list(zip(np.flatnonzero(here).tolist(), numbers[here].tolist(), strict=True))
        lost = np.flatnonzero(~here[:count]).tolist()
        if not lost:
            continue
        try:
            raptorq = _raptorq()
        except InputError as error:
            warnings.warn(f"lost frames were not rebuilt: {error}", stacklevel=1)
            return False
        for start, used, size in _stripes(rows.width):
            decoder = raptorq.Decoder.with_defaults(count * size, size)
            data = None
            for index, n in held:
                symbol = rows.read(n * rows.width + start, used).ljust(size, b"\0")
                if data := decoder.decode(index.to_bytes(_ID_BYTES) + symbol):
                    break
            if not data:
                return False
            for index in lost:
                at = index * size
                rows.write(int(numbers[index]) * rows.width + start, data[at : at + used])
    return True


def _raptorq() -> ModuleType:
    """The library, which is installed with the modem only where it has a wheel."""
    try:
        import raptorq
    except ImportError:
        raise InputError(
            "repair needs the package raptorq: run pip install 'raptorq>=2,<3', "
            "which needs Rust except on x86-64 Linux"
        ) from None
    return raptorq


def _blocks(protected: int, total: int) -> Iterator[Indices]:
    count = -(-protected // BLOCK_PACKETS)
    return (np.arange(block, total, count) for block in range(count))


def _stripes(width: int) -> Iterator[tuple[int, int, int]]:
    """Each stripe's start, its bytes, and the multiple of 8 that the library needs them padded to.

    The code works on each byte position alone, so padding stays zero and need not be sent.
    """
    for start in range(0, width, _STRIPE_BYTES):
        used = min(_STRIPE_BYTES, width - start)
        yield start, used, -(-used // 8) * 8
