"""`make demo` and `make test` for systems without make: `python tools/make.py demo`."""

import filecmp
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = sysconfig.get_path("scripts", "venv", {"base": str(ENVIRONMENT)})
SENT = "docs/figures/goodput.png"
COPY = "demo/copy.png"


def python(*arguments: str) -> None:
    """Run the environment's Python, and end with its status if it fails."""
    if status := subprocess.call([Path(SCRIPTS, "python"), *arguments], cwd=ROOT):
        sys.exit(status)


def install(target: str) -> None:
    if not shutil.which("pip", path=SCRIPTS):
        venv.create(ENVIRONMENT, with_pip=True)
    python("-m", "pip", "install", "--quiet", "--editable", target)


def demo() -> None:
    install(".")
    (ROOT / "demo").mkdir(exist_ok=True)
    python("-m", "modem", "run", "--send", SENT, "--receive", COPY, "--plot", "demo/frame.png")
    if not filecmp.cmp(ROOT / SENT, ROOT / COPY, shallow=False):
        sys.exit("The copy differs.")
    print("The copy is identical. demo/frame.png shows one frame.")


def test() -> None:
    install(".[test]")
    python("-X", "utf8", "-m", "pytest", "-q", "--numprocesses", "2")


if __name__ == "__main__":
    jobs = {("demo",): demo, ("test",): test}
    jobs.get(tuple(sys.argv[1:]), lambda: sys.exit("Say demo or test."))()
