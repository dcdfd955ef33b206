"""Plug-ins for tests: plain ones as a user would write them, and our own parts as plug-ins."""

import numpy as np
from scipy.special import i0e, logsumexp


def repetition(k, n):
    def decode(llrs):
        copies = np.pad(llrs, ((0, 0), (0, -n % k))).reshape(len(llrs), -1, k)
        return copies.sum(axis=1) < 0

    return lambda bits: bits[:, np.arange(n) % k], decode


def max_log(symbols, noise, points):
    distances = np.abs(symbols[:, None] - points) ** 2 / noise[:, None]
    bits = points.size.bit_length() - 1
    is_one = [np.arange(points.size) >> place & 1 == 1 for place in reversed(range(bits))]
    nearest = [distances[:, ones].min(axis=1) - distances[:, ~ones].min(axis=1) for ones in is_one]
    return np.transpose(nearest)


def coherent(symbols, noise, points):
    gains = np.abs(symbols[:, None]) ** 2 - np.abs(symbols[:, None] - points) ** 2
    return logsumexp(gains / noise[:, None], axis=1) - np.log(points.size)


def energy(symbols, noise, points):
    x = 2 * np.abs(symbols[:, None] * points) / noise[:, None]
    ratios = np.log(i0e(x)) + x - np.abs(points) ** 2 / noise[:, None]
    return logsumexp(ratios, axis=1) - np.log(points.size)


def unchanged(rng):
    return lambda block: block


def dither(rng):
    return lambda block: block + rng.standard_normal(2 * block.size).view(complex)


def our_code(name, rate, modulation):
    def code(k, n):
        from modem.phy.fec import make_code

        ours = make_code(name, rate, k, modulation=modulation)
        return ours.encode, ours.decode

    return code


def _as_ours(symbols, noise, points):
    from modem.phy.modulation.constellations import BITS_PER_SYMBOL, Constellation, Signal
    from modem.phy.soft_symbols import SoftSymbols

    name = next(name for name, bits in BITS_PER_SYMBOL.items() if 2**bits == points.size)
    signal = Signal(Constellation(name, round(float(np.mean(np.abs(points) ** 2)), 9)))
    return SoftSymbols(symbols.astype(np.complex64), noise.astype(np.float32)), signal


def our_demapper(symbols, noise, points):
    from modem.phy.modulation.demapping import demap

    return demap(*_as_ours(symbols, noise, points), 1e6).reshape(symbols.size, -1)


def our_coded_detector(symbols, noise, points):
    from modem.phy.modulation.demapping import presence

    soft, signal = _as_ours(symbols, noise, points)
    return presence(soft, signal.wanted)


def our_lattice_detector(symbols, noise, points):
    from modem.phy.sensing import energy_presence

    soft, signal = _as_ours(symbols, noise, points)
    return energy_presence(soft, signal)
