"""Measure the codes in white Gaussian noise.

reference   error rates beside the reference figures
oracle      our Viterbi decoder beside commpy's, on the same frames
thresholds  the Eb/N0 that each code needs
turbo       our turbo decoder beside commpy's, on the same frames
stopping    what the turbo decoder's early stop costs
nr          NR LDPC on QAM, near where it starts to decode
maxlog      what max-log LLRs would cost NR LDPC
tcm         trellis-coded modulation, and what a regenerating relay does to it
blocks      the Eb/N0 that each LDPC block length needs
"""

import argparse
import itertools
import math
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Doubles, Flags, Reals
from modem.phy.fec import BLOCK_BITS, RATES, Code, NrLdpc, make_code
from modem.phy.fec.conv import GENERATORS, Convolutional
from modem.phy.fec.interleave import permutation
from modem.phy.fec.tcm import RATE_OF, STATES, Tcm
from modem.phy.fec.turbo import Turbo
from modem.phy.modulation.constellations import points

# Eb/N0 in dB, and the error rate there. The BERs are from a separate simulation of 2e6 bits each.
# The FERs are from aff3ct/error_rate_references: layered sum-product decoding, 20 iterations.
CONV_BER = {3.0: 3.3e-4, 4.0: 2.7e-5}
LDPC_FER = {3.5: 7.5e-2, 4.0: 5.5e-3, 4.5: 2.2e-4}

# The K = 7 code's information bit errors, summed over the error events of each weight.
BIT_SPECTRUM = {10: 36, 12: 211, 14: 1404, 16: 11633, 18: 77433, 20: 502690, 22: 3322763}


class Count(NamedTuple):
    frames: int
    frame_errors: int
    ber: float

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames


def noisy_frames(
    code: Code, ebn0_db: float, frames: int, rng: np.random.Generator
) -> tuple[Bits, Reals]:
    """Random information bits and their true LLRs. Eb counts the tail's energy too."""
    bits = rng.integers(0, 2, (frames, code.info_bits), np.uint8)
    mean = 4 * 10 ** (ebn0_db / 10) * code.info_bits / code.coded_bits
    noise = rng.standard_normal((frames, code.coded_bits), np.float32)
    return bits, mean * (1 - 2 * code.encode(bits).astype(np.float32)) + (2 * mean) ** 0.5 * noise


def measure(code: Code, ebn0_db: float, min_errors: int, batch: int = 100) -> Count:
    """Send frames until `min_errors` of them have failed."""
    rng = np.random.default_rng(1)
    frames = frame_errors = bit_errors = 0
    while frame_errors < min_errors:
        bits, llr = noisy_frames(code, ebn0_db, batch, rng)
        wrong = code.decode(llr) != bits
        frames += batch
        frame_errors += int(wrong.any(axis=1).sum())
        bit_errors += int(wrong.sum())
    return Count(frames, frame_errors, bit_errors / (frames * code.info_bits))


def threshold_db(code: Code, fer: float, frames: int) -> float:
    """The Eb/N0 at which `fer` of the same `frames` frames fail, by bisection to 0.02 dB."""
    low = 0.0
    high = 10.24
    while high - low > 0.05:
        middle = (low + high) / 2
        bits, llr = noisy_frames(code, middle, frames, np.random.default_rng(1))
        failed = (code.decode(llr) != bits).any(axis=1).mean()
        low, high = (middle, high) if failed > fer else (low, middle)
    return (low + high) / 2


def reference() -> None:
    """`behind` is how much more Eb/N0 we need for the reference's error rate, by our own slope."""
    print("code             Eb/N0    frames  failed      ours  reference   behind")
    curves = (
        ("conv 1/2", make_code("conv", "1/2", 2048), "ber", CONV_BER, 2000),
        ("LDPC (648, 540)", make_code("ldpc", "5/6", 540, 648), "fer", LDPC_FER, 300),
    )
    for name, code, kind, curve, errors in curves:
        for ebn0_db, published in curve.items():
            count = measure(code, ebn0_db, errors)
            ours = getattr(count, kind)
            before = getattr(measure(code, ebn0_db - 0.3, errors), kind)
            behind_db = 0.3 * math.log(ours / published) / math.log(before / ours)
            print(
                f"{name:15} {ebn0_db:3.1f} dB {count.frames:9} {count.frame_errors:7}"
                f"  {ours:.2e}   {published:.2e} {behind_db:+.2f} dB  ({kind.upper()})"
            )
    terms = (n * math.erfc((d / 2 * 10**0.4) ** 0.5) / 2 for d, n in BIT_SPECTRUM.items())
    print(f"The union bound on the BER of conv 1/2 at 4.0 dB is {sum(terms):.1e}.")


def oracle() -> None:
    """commpy's decoder is exact, in double precision: no decoder has fewer frame errors."""
    from commpy import Trellis, viterbi_decode

    code = Convolutional("1/2", 2048)
    trellis = Trellis(7, GENERATORS)
    for ebn0_db, frames in ((3.0, 2000), (4.0, 10000)):
        bits, llr = noisy_frames(code, ebn0_db, frames, np.random.default_rng(2))
        ours = code.decode(llr)
        in_order = (frame[code.interleaver.places] for frame in llr)
        exact = np.array([viterbi_decode(trellis, x, "soft").astype(np.uint8) for x in in_order])
        print(
            f"{ebn0_db} dB: BER {np.mean(ours != bits):.2e}, commpy's {np.mean(exact != bits):.2e};"
            f" {(ours == exact).all(axis=1).sum()} of {frames} frames identical"
        )


def thresholds() -> None:
    print("Eb/N0 in dB for 2000 information bits\ncode  rate  FER 0.1  FER 0.01")
    for name in ("none", "conv", "ldpc"):
        for rate in RATES[name]:
            code = make_code(name, rate, 2000)
            needs = [threshold_db(code, fer, round(100 / fer)) for fer in (0.1, 0.01)]
            print(f"{name:5} {rate:4} {needs[0]:8.2f} {needs[1]:9.2f}", flush=True)


def turbo() -> None:
    """Every point has the same noise, scaled. commpy takes about a minute."""
    from commpy import TurboCode

    code = Turbo("1/3", 2048)
    order = permutation("turbo", 2048)
    peer = TurboCode(
        2048, constraint_length=4, feedback=0b1101, feedforward=0b1011, interleaver=order
    )
    for ebn0_db in (0.3, 0.35, 0.4, 0.45):
        bits, llr = noisy_frames(code, ebn0_db, 50, np.random.default_rng(1))
        print(f"{ebn0_db} dB: we lose {failures(code.decode(llr), bits)} of 50 frames", flush=True)
    bits, llr = noisy_frames(code, 0.3, 50, np.random.default_rng(1))
    streams = (frame[code.interleaver.places].reshape(-1, 3).T.ravel() for frame in llr)
    exact = np.array([peer.decode(frame, iterations=8)[0] for frame in streams])
    print(f"0.3 dB: commpy loses {failures(exact, bits)}")


def stopping() -> None:
    code = Turbo("1/2", 400)
    bits, llr = noisy_frames(code, 2.6, 20_000, np.random.default_rng(1))
    for stop in (True, False):
        lost = failures(code.iterate(llr, 8, stop_early=stop), bits)
        print(f"{'stopping early' if stop else 'all 8 iterations'}: {lost} of {len(bits)} lost")


def failures(decoded: Bits, bits: Bits) -> int:
    return int((decoded != bits).any(axis=1).sum())


def gaussian(shape: tuple[int, ...], snr_db: float, rng: np.random.Generator) -> Doubles:
    """One axis of the noise on symbols of unit power."""
    return rng.standard_normal(shape) * (10 ** (-snr_db / 10) / 2) ** 0.5


def qam_llr(
    coded: Bits, width: int, snr_db: float, rng: np.random.Generator, max_log: bool = False
) -> Doubles:
    """Exact or max-log LLRs of a frame sent as square Gray QAM with `width` bits a symbol."""
    place = np.arange(2 ** (width // 2))
    weights = 1 << np.arange(width // 2)[::-1]
    levels = 2.0 * np.argsort(place ^ place >> 1) - place[-1]
    levels /= (2 * np.mean(levels**2)) ** 0.5
    sent = levels[coded.reshape(-1, width // 2) @ weights]
    heard = sent + gaussian(sent.shape, snr_db, rng)
    likelihood = np.exp(-np.minimum((heard[:, None] - levels) ** 2 * 10 ** (snr_db / 10), 200))
    ones = place[:, None] & weights > 0
    if max_log:
        zero, one = ((likelihood[:, :, None] * kind).max(axis=1) for kind in (~ones, ones))
        return np.log(zero / one).ravel()
    return np.log((likelihood @ ~ones) / (likelihood @ ones)).ravel()


def qam_failures(code: Code, width: int, snr_db: float, frames: int, scale: float = 1) -> int:
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, (frames, code.info_bits), np.uint8)
    llr = [scale * qam_llr(frame, width, snr_db, rng) for frame in code.encode(bits)]
    return failures(code.decode(np.array(llr)), bits)


def nr() -> None:
    print("Frames lost of 500, with 8448 information bits, by dB from the Es/N0 named")
    print("QAM  bits  Es/N0  -0.3  -0.2  -0.1     0  shuffled at 0  LLRs x 0.85, x 1.15 at -0.1")
    for width, load, snr_db in ((2, 0.87, 0), (4, 1.95, 6), (6, 2.9, 10), (8, 5.31, 18)):
        code = NrLdpc.exact(8448, round(8448 / load) * width, width)
        row = [qam_failures(code, width, snr_db + db, 500) for db in (-0.3, -0.2, -0.1, 0)]
        row += [qam_failures(NrLdpc.exact(8448, code.coded_bits), width, snr_db, 500)]
        row += [qam_failures(code, width, snr_db - 0.1, 500, scale) for scale in (0.85, 1.15)]
        print(f"{2**width:3} {load:5.2f} {snr_db:6}", *(f"{n:5}" for n in row), flush=True)


def maxlog() -> None:
    print("Es/N0 in dB at which half of 60 frames of NR LDPC fail: exact LLRs, and max-log")
    for width, load in ((4, 1.0), (4, 1.95), (6, 2.9), (8, 3.92), (8, 5.31), (10, 7.88)):
        code = NrLdpc.exact(8448, round(8448 / load) * width, width)
        needs = []
        bits = np.random.default_rng(1).integers(0, 2, (60, code.info_bits), np.uint8)
        for max_log in (False, True):
            low = 10 * math.log10(2**load - 1)
            high = low + 3
            while high - low > 0.03:
                middle = (low + high) / 2
                rng = np.random.default_rng(2)
                llr = [qam_llr(frame, width, middle, rng, max_log) for frame in code.encode(bits)]
                fails = failures(code.decode(np.array(llr)), bits) > 30
                low, high = (middle, high) if fails else (low, middle)
            needs.append((low + high) / 2)
        print(f"{2**width:4}QAM {load:5.2f} bits: {needs[0]:5.2f} {needs[1] - needs[0]:+.2f}")


def tcm_errors(code: Tcm, snr_db: float, frames: int, *, sliced: bool = False) -> Flags:
    """Which bits are wrong after one hop, or after two with a relay that slices each symbol."""
    rng = np.random.default_rng(1)
    grid = points(code.modulation)
    bits = rng.integers(0, 2, (frames, code.info_bits), np.uint8)
    weights = 1 << np.arange(code.bits_per_symbol)[::-1]
    symbols = grid[code.encode(bits).reshape(frames, code.symbols, -1) @ weights]
    for hop in range(1 + sliced):
        if hop:
            symbols = np.array([grid[abs(row[:, None] - grid).argmin(axis=1)] for row in symbols])
        symbols = symbols + gaussian((*symbols.shape, 2), snr_db, rng) @ [1, 1j]
    return code.decode(symbols) != bits


def tcm() -> None:
    for snr_db, frames in ((8, 2000), (9, 6000), (10, 12_000)):
        wrong = tcm_errors(Tcm("8psk", 8, 2088), snr_db, frames)
        lost = wrong.any(axis=1).sum()
        print(f"8psk, 8 states, {snr_db} dB: BER {wrong.mean():.1e}, {lost} of {frames} lost")
    print("Es/N0 in dB for FER 0.1, 2088 bits: one hop, and two with a regenerating relay")
    for modulation, states in itertools.product(RATE_OF, STATES):
        needs = []
        for sliced in (False, True):
            low = 6.0
            high = 22.0
            while high - low > 0.1:
                middle = (low + high) / 2
                wrong = tcm_errors(Tcm(modulation, states, 2088), middle, 400, sliced=sliced)
                low, high = (middle, high) if wrong.any(axis=1).mean() > 0.1 else (low, middle)
            needs.append(f"{(low + high) / 2:5.1f}")
        print(f"{modulation:5} {states:2}", *needs, flush=True)


def blocks() -> None:
    print("Eb/N0 in dB for FER 0.03; * is the length picked\nrate  bits     648    1296    1944")
    for rate in ("1/2", "5/6"):
        for info_bits in (72, 400, 700, 1000, 2088, 3000):
            picked = make_code("ldpc", rate, info_bits).block_bits
            row = [
                f"{threshold_db(make_code('ldpc', rate, info_bits, n), 0.03, 1500):6.2f}"
                + ("*" if n == picked else " ")
                for n in BLOCK_BITS
            ]
            print(f"{rate:4} {info_bits:5} ", *row, flush=True)


def main() -> None:
    known = (reference, oracle, thresholds, turbo, stopping, nr, maxlog, tcm, blocks)
    tables = {table.__name__: table for table in known}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=tables, nargs="?", default="reference")
    tables[parser.parse_args().table]()


if __name__ == "__main__":
    main()
