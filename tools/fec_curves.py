"""Measure the codes on one hop of BPSK in white Gaussian noise.

reference   error rates beside the reference figures
oracle      our Viterbi decoder beside commpy's, on the same frames
thresholds  the Eb/N0 that each code needs
turbo       the turbo code's error rate and speed
blocks      the Eb/N0 that each LDPC block length needs
"""

import argparse
import math
import time
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Reals
from modem.phy.fec import BLOCK_BITS, RATES, Code, make_code
from modem.phy.fec.conv import GENERATORS, Convolutional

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
    low, high = 0.0, 10.24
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
    for name, code, kind, points, errors in curves:
        for ebn0_db, published in points.items():
            count = measure(code, ebn0_db, errors)
            ours, before = getattr(count, kind), getattr(measure(code, ebn0_db - 0.3, errors), kind)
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

    code, trellis = Convolutional("1/2", 2048), Trellis(7, GENERATORS)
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
    print("2000 information bits\nrate  Eb/N0  frames  failed  kbit/s")
    for rate, points in (("1/3", (0.4, 0.7, 3.0, 15.0)), ("1/2", (1.1, 1.4, 4.0, 15.0))):
        code = make_code("turbo", rate, 2000)
        for ebn0_db in points:
            bits, llr = noisy_frames(code, ebn0_db, 60, np.random.default_rng(1))
            code.decode(llr[:1])
            start = time.thread_time()
            failed = (code.decode(llr) != bits).any(axis=1).sum()
            speed = bits.size / (time.thread_time() - start) / 1e3
            print(f"{rate:4} {ebn0_db:6.1f} {len(bits):7} {failed:7} {speed:7.1f}", flush=True)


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
    tables = {table.__name__: table for table in (reference, oracle, thresholds, turbo, blocks)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=tables, nargs="?", default="reference")
    tables[parser.parse_args().table]()


if __name__ == "__main__":
    main()
