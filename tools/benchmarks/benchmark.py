"""Run the modem beside its peers, and print the medians and their ratios.

    python tools/benchmarks/benchmark.py [--runs N] [--avx2] [--sionna PYTHON] [ROW ...]

Ours and the peer's runs alternate. Run nothing else meanwhile. It needs Debian's gnuradio.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable

import bench_fec
import bench_peers

import modem

AVX2 = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx2"}
Rate = Callable[[], float]


def medians(runs: int, *rates: Rate) -> list[float]:
    results = [[rate() for rate in rates] for _ in range(runs)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def live_samples_per_second(
    scenario: modem.Scenario | str = "default", frames: int = 40_000
) -> float:
    report = modem.run(scenario, frames=frames)
    if report.frames_ok < 0.999 * report.frames_sent:
        raise RuntimeError("the link lost frames")
    return report.samples / report.seconds


def sweep_bits_per_second(workers: int, samples_per_symbol: int, frames: int) -> float:
    """User bits sent through both hops, over the wall time of the whole sweep, saving included."""
    scenario = modem.load_scenario("default", {"waveform.samples_per_symbol": samples_per_symbol})
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        rows = modem.sweep(
            scenario, snr_db="14:17:1", out=folder, scheme="signal-time",
            max_frames=frames, min_errors=0, workers=workers,
        )  # fmt: skip
        seconds = time.perf_counter() - started
    return sum(r["user_bits"] / r["frames_ok"] * r["frames_sent"] for r in rows) / seconds


def nr_link_bits_per_second() -> float:
    settings = {"fec.code": "nr-ldpc", "modulation": "16qam", "relay.forwarding": "decode"}
    settings |= {"frame.user_bytes": 1048, "waveform.samples_per_symbol": 1}
    scenario = modem.load_scenario("conventional", settings, snr_db=6.3)
    report = modem.run(scenario, frames=1000, in_process=True)
    return report.user_bits / report.seconds


def show(work: str, unit: str, ours: float, peer: str, theirs: float | None) -> None:
    if theirs is None:
        print(f"| {work} | {ours / 1e6:.3g} {unit} | | | |", flush=True)
        return
    rates = [f"{rate / 1e6:.3g} {unit}" for rate in (ours, theirs)]
    print(f"| {work} | {rates[0]} | {peer} | {rates[1]} | {ours / theirs:.3g} |", flush=True)


def live(runs: int) -> None:
    peers = bench_peers.gnuradio_samples_per_second, bench_peers.zeromq_samples_per_second
    ours, gnuradio, bare = medians(runs, live_samples_per_second, *peers)
    show("three live processes", "Msample/s", ours, "GNU Radio's chain", gnuradio)
    show("three live processes", "Msample/s", ours, "bare ZeroMQ", bare)


def coded(runs: int) -> None:
    links = (
        modem.load_scenario("coded", {"frame.scheme": scheme}, snr_db=12)
        for scheme in ("signal-time", "conventional")
    )
    ours, plain = medians(runs, *(lambda s=s: live_samples_per_second(s, 2000) for s in links))
    show("`coded` at 12 dB, three live processes", "Msample/s", ours, "its baseline", plain)


def shaped(runs: int) -> None:
    """Both carry about 2.2 bits a symbol on 64QAM, with about 1 dB to spare."""
    uniform = {"modulation": "64qam", "fec.rate": 0.66, "fec.word_rate": 0.7}
    links = (
        modem.load_scenario("coded", settings, snr_db=14.5)
        for settings in (uniform | {"shaping_entropy": 5.5, "fec.rate": 0.76}, uniform)
    )
    ours, plain = medians(runs, *(lambda s=s: live_samples_per_second(s, 1000) for s in links))
    show("`coded` with shaping, three live processes", "Msample/s", ours, "uniform QAM", plain)


def sweep(runs: int) -> None:
    sweep_bits_per_second(1, 1, 64)
    ours, whole, tuned = medians(
        runs,
        lambda: sweep_bits_per_second(1, 1, 20_000),
        lambda: bench_peers.commpy_bits_per_second([1 << 22]),
        lambda: bench_peers.commpy_bits_per_second([1 << 13, 1 << 15, 1 << 17]),
    )
    for peer, theirs in (("4 Mbit at once", whole), ("its best block size", tuned)):
        show(
            "sweep, one core, 1 sample a symbol", "Mbit/s", ours, f"commpy, one hop, {peer}", theirs
        )


def viterbi(runs: int) -> None:
    ours, theirs = bench_fec.viterbi(runs)
    show("soft Viterbi, K = 7", "Mbit/s", ours, "GNU Radio's cc_decoder", theirs)


def ldpc(runs: int) -> None:
    ours, theirs = bench_fec.ldpc(runs)
    show("LDPC (1944, 972) at 2.5 dB", "Mbit/s", ours, "commpy's decoder", theirs)


def nr(runs: int, python: str | None) -> None:
    ours = medians(runs, lambda: bench_fec.nr_rate(1.25), nr_link_bits_per_second)
    works = ("NR LDPC (16896, 8448) at 1.25 dB", "NR link, one core, two hops of 16QAM at 6.3 dB")
    peers = ("Sionna's decoder", "Sionna, one hop")
    theirs = bench_peers.sionna_rates(python) if python else (None, None)
    for row in zip(works, ("Mbit/s",) * 2, ours, peers, theirs, strict=True):
        show(*row)


def turbo(runs: int) -> None:
    (ours,) = medians(runs, bench_fec.turbo_rate)
    show("turbo (6144, 2048), 6 iterations", "Mbit/s", ours, "", None)


def workers(runs: int) -> None:
    sweep_bits_per_second(1, 4, 64)
    two, one = medians(runs, *(lambda n=n: sweep_bits_per_second(n, 4, 20_000) for n in (2, 1)))
    show("sweep, two workers", "Mbit/s", two, "one worker", one)


def main() -> None:
    each = (live, coded, shaped, sweep, viterbi, ldpc, nr, turbo, workers)
    rows = {row.__name__: row for row in each}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(rows))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--avx2", action="store_true", help="keep our kernels from using AVX-512")
    parser.add_argument("--sionna", metavar="PYTHON", help="an interpreter that has Sionna 2")
    arguments = parser.parse_args()
    if arguments.avx2 and not AVX2.items() <= os.environ.items():  # Numba reads them on import
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | AVX2)
    rows["nr"] = lambda runs: nr(runs, arguments.sionna)
    if unknown := set(arguments.rows) - rows.keys():
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    print("| work | ours | peer | theirs | ratio |\n|---|---|---|---|---|")
    for name in arguments.rows or rows:
        rows[name](arguments.runs)


if __name__ == "__main__":
    main()
