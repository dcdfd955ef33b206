"""From bits to points and back: mapping, slicing with successive cancellation, soft demapping."""

import functools
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Reals, Samples
from modem.jit import inline, kernel
from modem.phy.constellations import BITS_PER_SYMBOL, Layer, Signal
from modem.phy.phasor import f32, power, scaled
from modem.phy.vectors import floats
from modem.phy.vectors.floats import Floats


class Alphabet(NamedTuple):
    """One stream's constellation. With no bits it is an absent stream."""

    bits: int
    points: Samples  # scaled by the stream's amplitude
    inverse_amplitude: np.float32


class Slicer(NamedTuple):
    """A `Signal`, for kernels."""

    wanted: Alphabet
    other: Alphabet
    cancels: bool


@functools.lru_cache(maxsize=64)
def make_alphabet(layer: Layer | None) -> Alphabet:
    if layer is None or layer.share == 0:
        return Alphabet(0, np.zeros(1, np.complex64), f32(0))
    bits = BITS_PER_SYMBOL[layer.modulation]
    return Alphabet(bits, layer.points.astype(np.complex64), f32(layer.share**-0.5))


def make_slicer(signal: Signal) -> Slicer:
    return Slicer(make_alphabet(signal.wanted), make_alphabet(signal.other), signal.cancels)


@inline
def _point_at(bits: Bits, position: int, alphabet: Alphabet) -> np.complex64:
    """The point for the bits from `position` on."""
    label, k = 0, 0
    while k < alphabet.bits:
        label = 2 * label + bits[np.uint64(position + k)]
        k += 1
    return alphabet.points[np.uint64(label)]


@inline
def map_run(bits: Bits, position: int, run: int, alphabet: Alphabet) -> Floats:
    """The points for up to eight symbols' bits."""
    if alphabet.bits == 2:
        level = floats.splat(alphabet.points[3].real)
        return floats.load_bits_first(bits, position, 2 * run) * (level + level) - level
    points = floats.splat(0)
    for k in range(run - 1 if alphabet.bits else -1, -1, -1):
        point = _point_at(bits, position + k * alphabet.bits, alphabet)
        points = floats.shifted_complex(floats.splat_complex(point), points)
    return points


@inline
def _put_label(bits: Bits, position: int, label: int, count: int) -> None:
    """Write a point's `count` bits from `position` on."""
    while count:
        count -= 1
        bits[np.uint64(position + count)] = label & 1
        label >>= 1


@inline
def _axis_label(value: np.float32, levels: int) -> int:
    index = int(min(max(value + f32(levels // 2), f32(0)), f32(levels - 1)))
    return index ^ (index >> 1)


@inline
def nearest(z: np.complex64, alphabet: Alphabet) -> int:
    """The label of the point nearest to z."""
    if alphabet.bits == 2:
        return 2 * int(z.real > 0) + int(z.imag > 0)
    if alphabet.bits <= 1:
        return alphabet.bits * int(z.real < 0)
    if alphabet.bits == 3:
        # Turned by half a sector, the borders lie on the axes and the diagonals.
        turned = z * np.complex64(np.exp(1j * np.pi / 8))
        steep = abs(turned.imag) > abs(turned.real)
        return 4 * int(turned.imag < 0) + 2 * int(turned.real < 0) + int(steep)
    half, levels, per_step = (
        (2, 4, f32(10**0.5 / 2)) if alphabet.bits == 4 else (3, 8, f32(42**0.5 / 2))
    )
    z = scaled(z, per_step * alphabet.inverse_amplitude)
    return _axis_label(z.real, levels) << half | _axis_label(z.imag, levels)


@inline
def decide(z: np.complex64, slicer: Slicer) -> tuple[int, np.complex64, np.complex64]:
    """The wanted stream's label, z with what could be cancelled gone, and the whole symbol sent."""
    other = np.complex64(0)
    if slicer.cancels:
        other = slicer.other.points[np.uint64(nearest(z, slicer.other))]
    cleaned = z - other
    label = nearest(cleaned, slicer.wanted)
    point = slicer.wanted.points[np.uint64(label)]
    if slicer.other.bits and not slicer.cancels:
        other = slicer.other.points[np.uint64(nearest(z - point, slicer.other))]
    return label, cleaned, point + other


@inline
def decide_run(
    z: Floats, run: int, slicer: Slicer, symbols: Samples, symbol_at: int, bits: Bits, bit_at: int
) -> Floats:
    """`decide` on `run` symbols: store the cleaned ones and their bits, and return those sent."""
    zeros, width = floats.splat(0), slicer.wanted.bits
    floats.store_first(symbols, symbol_at, z, 2 * run)
    if width == 2 and not slicer.other.bits:  # plain QPSK's bits are its lanes' signs
        floats.store_positive_first(bits, bit_at, z, 2 * run)
        level = floats.splat(slicer.wanted.points[3].real)
        return floats.keep_first(
            floats.where_greater(z, zeros, level, zeros - level), 2 * run, zeros
        )
    sent = zeros
    for k in range(run - 1, -1, -1):
        at = np.uint64(symbol_at + k)
        label, symbols[at], whole = decide(symbols[at], slicer)
        _put_label(bits, bit_at + k * width, label, width)
        sent = floats.shifted_complex(floats.splat_complex(whole), sent)
    return sent


def soft_bits(symbols: Samples, noise: Reals, signal: Signal, limit: float) -> Reals:
    """Max-log LLRs, log P(0)/P(1), of `symbols[frame]` in noise of variance `noise[frame]`.

    A stream that lies on top and was not cancelled counts as noise.
    """
    if signal.other and not signal.cancels:
        noise = noise + f32(signal.other.share)
    alphabet = make_alphabet(signal.wanted)
    points, bits = alphabet.points, alphabet.bits
    values = np.ascontiguousarray(symbols)
    if bits % 2 == 0:  # square QAM is the same real constellation on each axis
        bits //= 2
        points = points[: 1 << bits].imag.astype(np.complex64)
        values = values.view(np.float32).astype(np.complex64)
    llr = np.empty((len(symbols), values.shape[1] * bits), np.float32)
    scratch = np.empty((2, values.shape[1]), np.float32)
    _demap(values, np.asarray(1 / noise, np.float32), points, bits, f32(limit), scratch, llr)
    return llr


@kernel
def _demap(
    values: Samples,
    precision: Reals,
    points: Samples,
    bits: int,
    limit: np.float32,
    closest: Reals,
    llr: Reals,
) -> None:
    for frame in range(values.shape[0]):
        row = values[frame]
        for bit in range(bits):
            closest.fill(np.inf)
            for label in range(points.size):
                best, point = closest[(label >> (bits - 1 - bit)) & 1], points[label]
                for i in range(row.size):
                    best[i] = min(best[i], power(row[i] - point))
            for i in range(row.size):
                ratio = (closest[1, i] - closest[0, i]) * precision[frame]
                llr[frame, i * bits + bit] = min(max(ratio, -limit), limit)
