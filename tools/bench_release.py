"""Timing this checkout beside release 0.1, each in processes of its own."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

HERE = Path(__file__).parent.parent
RELEASE = "7ecc897"
_LDPC_LINK = """
import modem
scenario = modem.load_scenario("ldpc", {"waveform.samples_per_symbol": 1})
report = modem.run(scenario, frames=10_000, in_process=True)
assert report.fer < 0.01
print(report.user_bits / report.seconds)
"""


@contextlib.contextmanager
def released() -> Iterator[Path]:
    """The release's files, from the git history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)


def _python(tree: Path, *arguments: str, **environment: str) -> str:
    env = os.environ | {"PYTHONPATH": str(tree), **environment}
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=tree, env=env, check=True, capture_output=True, text=True
    ).stdout


def first_run_seconds(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        _python(tree, "-m", "modem", "run", "--frames", "10", NUMBA_CACHE_DIR=cache)
        return time.perf_counter() - started


def ldpc_link_rate(tree: Path) -> float:
    """User bits a second."""
    return float(_python(tree, "-c", _LDPC_LINK))


def replay_rate(tree: Path, capture: Path) -> float:
    """Samples a second, from the second replay on."""
    code = f"import modem; reports = [modem.replay({str(capture)!r}) for _ in range(6)][1:]\n"
    code += "print(sum(r.samples for r in reports) / sum(r.seconds for r in reports))"
    return float(_python(tree, "-c", code))
