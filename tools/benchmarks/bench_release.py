"""Time this checkout beside an earlier commit, to see that a change made nothing slower.

    python tools/benchmarks/bench_release.py COMMIT [RUNS]

The two take turns, each in processes of its own. Run nothing else meanwhile.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parents[2]
# It uses public names alone, so that it runs on any release from 0.2 on.
_RATES = """
import tempfile, modem

def link(name, frames, in_process, snr_db=None, **settings):
    scenario = modem.load_scenario(name, settings, snr_db=snr_db)
    modem.run(scenario, frames=3, in_process=True)
    report = modem.run(scenario, frames=frames, in_process=in_process)
    assert report.fer < 0.01
    return report.samples / report.seconds / 1e6

one = {"waveform.samples_per_symbol": 1}
nr = {"fec.code": "nr-ldpc", "modulation": "16qam", "relay.forwarding": "decode"}
nr["frame.user_bytes"] = 1048
print("default, live:", link("default", 15_000, False))
print("coded, live:", link("coded", 1000, False, 12))
print("its baseline, live:", link("coded", 1500, False, 12, **{"frame.scheme": "conventional"}))
print("default, one core:", link("default", 15_000, True, **one))
print("ldpc, one core:", link("ldpc", 8000, True, **one))
print("NR, one core:", link("conventional", 800, True, 6.3, **nr, **one))
with tempfile.TemporaryDirectory() as folder:
    modem.run(frames=3000, record=folder + "/taps", in_process=True)
    reports = [modem.replay(folder + "/taps/destination-rx") for _ in range(4)][1:]
print("replay:", sum(r.samples for r in reports) / sum(r.seconds for r in reports) / 1e6)
"""


def python(tree: Path, *arguments: str, **environment: str) -> str:
    env = os.environ | {"PYTHONPATH": str(tree), **environment}
    return subprocess.check_output(
        [sys.executable, *arguments], cwd=tree, env=env, text=True, stderr=subprocess.DEVNULL
    )


def first_run_seconds(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        python(tree, "-m", "modem", "run", "--frames", "10", NUMBA_CACHE_DIR=cache)
        return time.perf_counter() - started


def figures(tree: Path) -> dict[str, float]:
    lines = (line.split(":") for line in python(tree, "-c", _RATES).splitlines())
    rates = {f"{name}, Msample/s": float(rate) for name, rate in lines}
    return rates | {"first run, s": first_run_seconds(tree)}


def main(commit: str, runs: str = "5") -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=HERE)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        pairs = [(figures(Path(folder)), figures(HERE)) for _ in range(int(runs))]
    print(f"| work | {commit} | here |")
    for name in pairs[0][0]:
        sides = ([run[name] for run in side] for side in zip(*pairs, strict=True))
        cells = (f"{statistics.median(x):.3g} ({min(x):.3g} to {max(x):.3g})" for x in sides)
        print("|", " | ".join((name, *cells)), "|")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
