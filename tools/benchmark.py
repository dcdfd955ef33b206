"""Run the modem beside its peers, and print the medians and their ratios.

    python tools/benchmark.py [--runs N] [live sweep viterbi ldpc workers]

Ours and the peer's runs alternate. Run nothing else meanwhile. It needs Debian's gnuradio.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable

import bench_fec
import bench_peers

import modem

Rate = Callable[[], float]


def medians(runs: int, *rates: Rate) -> list[float]:
    results = [[rate() for rate in rates] for _ in range(runs)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def live_samples_per_second() -> float:
    report = modem.run(frames=40_000)
    if report.frames_ok < 0.999 * report.frames_sent:
        raise RuntimeError("the link lost frames at 20 dB")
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


def show(work: str, unit: str, ours: float, peer: str, theirs: float) -> None:
    rates = [f"{rate / 1e6:.3g} {unit}" for rate in (ours, theirs)]
    print(f"| {work} | {rates[0]} | {peer} | {rates[1]} | {ours / theirs:.3g} |", flush=True)


def live(runs: int) -> None:
    peers = bench_peers.gnuradio_samples_per_second, bench_peers.zeromq_samples_per_second
    ours, gnuradio, bare = medians(runs, live_samples_per_second, *peers)
    show("three live processes", "Msample/s", ours, "GNU Radio's chain", gnuradio)
    show("three live processes", "Msample/s", ours, "bare ZeroMQ", bare)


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


def workers(runs: int) -> None:
    sweep_bits_per_second(1, 4, 64)
    two, one = medians(runs, *(lambda n=n: sweep_bits_per_second(n, 4, 20_000) for n in (2, 1)))
    show("sweep, two workers", "Mbit/s", two, "one worker", one)


def main() -> None:
    rows = {row.__name__: row for row in (live, sweep, viterbi, ldpc, workers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(rows))
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - rows.keys():
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    print("| work | ours | peer | theirs | ratio |\n|---|---|---|---|---|")
    for name in arguments.rows or rows:
        rows[name](arguments.runs)


if __name__ == "__main__":
    main()
