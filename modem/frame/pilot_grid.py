"""Where a frame's pilots lie among its other symbols."""

import functools
from typing import NamedTuple

import numpy as np

from modem.arrays import Indices


class PilotGrid(NamedTuple):
    """Every `spacing` symbols end in a pilot of each sender, and so do the last few.

    >>> grid = PilotGrid(4, 1)
    >>> grid.data_places(7).tolist(), grid.pilot_places(7).tolist(), grid.length(7)
    ([0, 1, 2, 4, 5, 6, 8], [3, 7, 9], 10)
    """

    spacing: int | None  # None for no pilots
    senders: int = 1  # that share these symbols

    def pilots(self, data_symbols: int) -> int:
        """How many each sender has."""
        return -(-data_symbols // (self.spacing - self.senders)) if self.spacing else 0

    def length(self, data_symbols: int) -> int:
        return data_symbols + self.senders * self.pilots(data_symbols)

    def fitting(self, length: int) -> int:
        """The most data symbols in that length."""
        if not self.spacing:
            return length
        groups, rest = divmod(length, self.spacing)
        return groups * (self.spacing - self.senders) + max(rest - self.senders, 0)

    def data_places(self, data_symbols: int) -> Indices:
        """Shared, so never written to."""
        return _data_places(self, data_symbols)

    def pilot_places(self, data_symbols: int, turn: int = 0) -> Indices:
        """Of the sender whose pilot comes at that turn."""
        ends = (self.spacing or 0) * np.arange(1, self.pilots(data_symbols) + 1)
        return np.minimum(ends, self.length(data_symbols)) - self.senders + turn


@functools.lru_cache(maxsize=16)
def _data_places(grid: PilotGrid, count: int) -> Indices:
    places = np.arange(count)
    if grid.spacing:
        places += places // (grid.spacing - grid.senders) * grid.senders
    return places
