"""Soft demapping: exact log-likelihood ratios (LLRs) of a symbol's bits, and of its being there.

Square QAM is one real constellation on each axis, and the LLRs of an axis are read from a table
for the noise level. So a symbol costs time in proportion to its bits, and not to the points.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modem.arrays import Doubles, Flags, Reals, Samples
from modem.jit import kernel
from modem.phy.modulation.constellations import Constellation, Signal
from modem.phy.soft_symbols import SoftSymbols
from modem.phy.vectors.phasor import f32, power

# The noise levels that have a table. Beyond them, LLRs are scaled from the nearest one's.
_QUIETEST_DB = -50.0
_LOUDEST_DB = 30.0
_STEP_DB = 0.125
_LEVELS = round((_LOUDEST_DB - _QUIETEST_DB) / _STEP_DB) + 1
_PIECES = 1024  # of a line, in each table
_NOISE_SIGMAS = 4  # how far beyond the outer points a table goes; further out an LLR is a line
_NEGLIGIBLE = -60  # a log-likelihood this far under the best one's
_SUREST_PRESENCE = 1e6

# From the log-likelihoods of an axis's levels, [level, value], to LLRs, [column, value].
_Ratios = Callable[[Doubles], list[Doubles]]


class _Tables(NamedTuple):
    """LLRs times the noise variance, which leaves little to depend on the noise.

    Each is made of pieces of lines, which go on past both ends. A noise level's table is made
    when it is first needed.
    """

    made: Flags  # [noise level]
    reach: Reals  # [noise level]: the pieces cover the values from -reach to reach
    lines: Reals  # [noise level, piece, column]: an intercept and a slope, in one fetch from memory


def demap(symbols: SoftSymbols, signal: Signal, limit: float) -> Reals:
    """log P(0)/P(1) of each symbol's bits, in a row for each row of symbols, up to `limit`.

    LLR = log(sum over x with a 0 of P(x) exp(-|y - x|^2 / noise) / the same sum with a 1)
    """
    constellation = signal.wanted
    values = symbols.values.ravel()
    noise = with_interference(symbols, signal).noise.ravel()
    points = constellation.points.astype(np.complex64)
    llr = np.empty(values.size * constellation.bits, np.float32)
    if constellation.modulation == "bpsk":
        _between_two(values.real.copy(), noise, points[1].real, f32(limit), llr)
    elif constellation.is_square and constellation.bits == 2:
        _between_two(values.view(f32), np.repeat(noise, 2), points[3].real, f32(limit), llr)
    elif constellation.is_square:
        _by_axis(SoftSymbols(values, noise), constellation, _bit_ratios, limit, llr)
    else:
        _over_points(values, noise, points, f32(limit), np.empty(points.size, f32), llr)
    return llr.reshape(*symbols.values.shape[:-1], -1)


def with_interference(symbols: SoftSymbols, signal: Signal) -> SoftSymbols:
    """A stream that lies on top and was not cancelled counts as noise."""
    if signal.other and not signal.cancels:
        return symbols._replace(noise=symbols.noise + f32(signal.other.share))
    return symbols


def presence(symbols: SoftSymbols, constellation: Constellation) -> Reals:
    """For each symbol, the LLR of some point of the constellation against silence.

    LLR = log(sum over x of P(x) exp((|y|^2 - |y - x|^2) / noise))
    """
    llr = np.empty(2 * symbols.values.size, np.float32)
    if not constellation.is_square:
        _mean_over_points(*symbols, constellation.points.astype(np.complex64), llr)
        return llr[: symbols.values.size]
    _by_axis(symbols, constellation, _presence_ratios, _SUREST_PRESENCE, llr)
    return llr[::2] + llr[1::2]


def _bit_ratios(scores: Doubles) -> list[Doubles]:
    labels = np.arange(len(scores))
    places = reversed(range(len(scores).bit_length() - 1))
    is_one = [labels >> place & 1 == 1 for place in places]
    return [_log_mean(scores[~ones]) - _log_mean(scores[ones]) for ones in is_one]


def _presence_ratios(scores: Doubles) -> list[Doubles]:
    return [_log_mean(scores)]


def _log_mean(scores: Doubles) -> Doubles:
    best = scores.max(axis=0)
    return np.asarray(best + np.log(np.exp(np.maximum(scores - best, _NEGLIGIBLE)).mean(axis=0)))


def _by_axis(
    symbols: SoftSymbols, constellation: Constellation, ratios: _Ratios, limit: float, llr: Reals
) -> None:
    """Fill `llr` with the `ratios` of each symbol's I, and then of its Q."""
    tables = _tables(constellation, ratios, llr.size // max(2 * symbols.values.size, 1))
    values = symbols.values.view(f32)
    done = 0
    while done < symbols.noise.size:
        done, level = _look_up(values, symbols.noise, done, tables, f32(limit), llr)
        if not tables.made[level]:
            _make_table(tables, level, constellation, ratios)


@functools.lru_cache(maxsize=16)
def _tables(constellation: Constellation, ratios: _Ratios, columns: int) -> _Tables:
    lines = np.empty((_LEVELS, _PIECES, columns, 2), np.float32)
    return _Tables(np.zeros(_LEVELS, np.bool_), np.zeros(_LEVELS, np.float32), lines)


def _make_table(tables: _Tables, level: int, constellation: Constellation, ratios: _Ratios) -> None:
    noise = 10 ** ((_QUIETEST_DB + level * _STEP_DB) / 10)
    side = 1 << constellation.bits // 2
    amplitudes = constellation.points[:side].imag
    priors = np.log(side * constellation.chances.reshape(side, side).sum(axis=0))
    reach = amplitudes.max() + _NOISE_SIGMAS * min(noise, 1) ** 0.5
    knots = np.linspace(-reach, reach, _PIECES + 1)
    scores = (2 * np.outer(amplitudes, knots) - amplitudes[:, None] ** 2) / noise + priors[:, None]
    values = np.array(ratios(scores)).T * noise
    slopes = np.diff(values, axis=0) / (knots[1] - knots[0])
    tables.reach[level] = reach
    intercepts = values[:-1] - slopes * knots[:-1, None]
    tables.lines[level] = np.stack((intercepts, slopes), axis=-1)
    tables.made[level] = True


@kernel
def _between_two(
    values: Reals, noise: Reals, level: np.float32, limit: np.float32, llr: Reals
) -> None:
    """For values that are `level` if the bit is 1, and its negative if it is 0."""
    for i in range(values.size):
        llr[i] = min(max(f32(-4) * level * values[i] / noise[i], -limit), limit)


@kernel
def _look_up(
    values: Reals, noise: Reals, first: int, tables: _Tables, limit: np.float32, llr: Reals
) -> tuple[int, int]:
    """From symbol `first` on, until a table is missing. Returns where it stopped, and the level."""
    width = np.uint64(tables.lines.shape[2])
    last_piece = f32(_PIECES - 1)
    level = 0
    while first < noise.size:
        stop = first + 1
        while stop < noise.size and noise[np.uint64(stop)] == noise[first]:
            stop += 1
        position = (10 * np.log10(noise[first]) - _QUIETEST_DB) / _STEP_DB
        level = int(min(position, _LEVELS - 1) + 0.5) if position > 0 else 0
        if not tables.made[level]:
            break
        lines = tables.lines[level]
        reach = tables.reach[level]
        pieces_per_unit = f32(_PIECES / 2) / reach
        precision = f32(1) / noise[first]
        for i in range(np.uint64(2 * first), np.uint64(2 * stop)):
            place = (values[i] + reach) * pieces_per_unit
            piece = np.uint64(np.int32(min(place, last_piece) if place > 0 else f32(0)))
            for column in range(width):
                ratio = lines[piece, column, 0] + lines[piece, column, 1] * values[i]
                llr[i * width + column] = min(max(ratio * precision, -limit), limit)
        first = stop
    return first, level


@kernel
def _over_points(
    symbols: Samples,
    noise: Reals,
    points: Samples,
    limit: np.float32,
    chances: Reals,
    llr: Reals,
) -> None:
    bits = llr.size // max(symbols.size, 1)
    for i in range(symbols.size):
        precision = f32(1) / noise[i]
        nearest = f32(np.inf)
        for label in range(points.size):
            chances[label] = power(symbols[i] - points[label])
            nearest = min(nearest, chances[label])
        for label in range(points.size):
            chances[label] = np.exp(max((nearest - chances[label]) * precision, f32(_NEGLIGIBLE)))
        for bit in range(bits):
            zero = one = f32(0)
            for label in range(points.size):
                is_one = f32(label >> (bits - 1 - bit) & 1)
                zero = zero + chances[label] * (f32(1) - is_one)
                one = one + chances[label] * is_one
            llr[i * bits + bit] = min(max(np.log(zero / one), -limit), limit)


@kernel
def _mean_over_points(symbols: Samples, noise: Reals, points: Samples, llr: Reals) -> None:
    for i in range(symbols.size):
        precision = f32(1) / noise[i]
        nearest = f32(np.inf)
        total = f32(0)
        for point in points:
            nearest = min(nearest, power(symbols[i] - point))
        for point in points:
            total += np.exp(
                max((nearest - power(symbols[i] - point)) * precision, f32(_NEGLIGIBLE))
            )
        llr[i] = (power(symbols[i]) - nearest) * precision + np.log(total / f32(points.size))
