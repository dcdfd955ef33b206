"""The twelve 802.11n parity-check matrices, as lists of their non-zero blocks."""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from modem.arrays import Places

COLUMNS = 24


class Matrix(NamedTuple):
    """Blocks `starts[r]` up to `starts[r + 1]` make up layer r, a row of z checks.

    Check i of a layer covers bit (i + `shifts[b]`) mod z of column `columns[b]`, for each block b.
    """

    z: int
    starts: Places
    columns: Places
    shifts: Places


@functools.cache
def matrix(block_bits: int, rate: str) -> Matrix:
    z = block_bits // COLUMNS
    text = resources.files("modem.phy.fec").joinpath("ieee80211n.txt").read_text("ascii")
    table = text.split(f"n={block_bits} rate={rate} Z={z}\n")[1].split("n=")[0]
    base = np.array(table.split(), int).reshape(-1, COLUMNS)
    layers, columns = np.nonzero(base >= 0)
    starts = np.searchsorted(layers, np.arange(len(base) + 1))
    return Matrix(z, *(part.astype(np.uint32) for part in (starts, columns, base[layers, columns])))
