"""Helpers that tests share."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
MODEM = [sys.executable, "-m", "modem"]


def modem(*arguments, status=0, **options):
    """Run the command as a user would, and check its exit status."""
    done = subprocess.run(
        [*MODEM, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def modem_json(*arguments, **options):
    return json.loads(modem(*arguments, "--json", **options).stdout)
