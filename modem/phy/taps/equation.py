"""y = H x + noise, for one estimate of the channel: what the equaliser and the estimator work on.

A tap's error counts as noise, wherever its sender may have sent through it.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Doubles, Indices, Reals, Samples
from modem.jit import inline, kernel
from modem.phy.taps.model import (
    BLOCK,
    PAD,
    MovingChannel,
    Observed,
    Unknowns,
    between_knots,
)
from modem.phy.vectors.phasor import f32, phasors

u64 = np.uint64


class Equation(NamedTuple):
    """The taps of all senders, in the order in which the unknowns behind them grow older."""

    values: Samples  # less DC
    precisions: Reals  # 1 / the noise's variance; 0 where the receiver was deaf
    errors: Reals  # the part of that variance which is not N0
    senders: Indices  # [tap]
    lags: Indices  # [tap]
    taps: Samples  # [tap, symbol], with the carrier
    carriers: Samples  # [sender, symbol]

    @property
    def span(self) -> int:
        """How many positions of unknowns one value depends on, from the first to the last."""
        offsets = self.lags * len(self.carriers) - self.senders
        return int(offsets[-1] - offsets[0]) + 1


class Row(NamedTuple):
    """Room for those taps of one row of H that have an unknown behind them."""

    taps: Samples
    numbers: Indices  # of the unknowns, falling
    which: Indices  # of the equation's taps


def equation_of(observed: Observed, channel: MovingChannel) -> Equation:
    carriers = np.array([phasors(taps.phases) for taps in channel.taps])
    order = sorted(
        (lag, -sender, tap)
        for sender, own in enumerate(channel.taps)
        for tap, lag in enumerate(own.lags.tolist())
    )
    lags = np.array([lag for lag, _, _ in order])
    senders = np.array([-negated for _, negated, _ in order])
    taps = np.empty((len(order), observed.values.size), np.complex64)
    errors = np.zeros(observed.values.size, f32)
    for row, (lag, negated, tap) in zip(taps, order, strict=True):
        own = channel.taps[-negated]
        if own.each_symbol is None:
            between_knots(own.knots[tap], carriers[-negated], row)
        else:
            np.multiply(own.each_symbol[tap], carriers[-negated], out=row)
        _add_errors(own.variances[tap], observed.unknowns.may_send[-negated], lag, errors)
    errors = np.maximum(errors, np.repeat(channel.excess.astype(f32), BLOCK))
    precisions = np.divide(observed.shares, f32(channel.noise) + observed.shares * errors)
    values = observed.values - np.complex64(channel.dc)
    return Equation(values, precisions, errors, senders, lags, taps, carriers)


def new_row(equation: Equation) -> Row:
    count = equation.lags.size
    return Row(np.empty(count, np.complex64), *np.empty((2, count), np.int64))


@kernel
def _add_errors(variances: Doubles, may_send: Reals, lag: int, errors: Reals) -> None:
    for block in range(PAD // BLOCK, variances.size - PAD // BLOCK):
        variance = f32(variances[block])
        own = errors[block * BLOCK :]
        sent = may_send[block * BLOCK - lag :]
        for k in range(BLOCK):
            own[k] += variance * sent[k]


@inline
def read_row(
    equation: Equation, unknowns: Unknowns, symbols: Samples, k: int, row: Row
) -> tuple[np.uint64, np.complex64]:
    """Fill `row` for the value k. Returns its length, and the value less what `symbols` give."""
    count = u64(0)
    rest = equation.values[u64(k)]
    for a in range(u64(equation.lags.size)):
        sender = u64(equation.senders[a])
        place = u64(k - equation.lags[a])
        tap = equation.taps[a, u64(k)]
        number = unknowns.numbers[sender, place]
        rest -= tap * symbols[sender, place]
        row.taps[count] = tap
        row.numbers[count] = number
        row.which[count] = a
        count += u64(number >= 0)  # no branch: the slots are random
    return count, rest
