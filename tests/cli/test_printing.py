"""What a user's function prints goes to standard error, wherever it runs."""

import json

import pytest
from support import modem

TALKATIVE = """
print("loaded")

def channel(random):
    def apply(block):
        print("heard caf\\xe9", end=" ")
        return block
    return apply
"""


@pytest.mark.parametrize(
    "command",
    [
        "run --frames 2",
        "run --frames 2 --in-process",
        "sweep --snr 20 --max-frames 2 --workers 2 --out swept",
    ],
)
def test_a_print_leaves_the_json_whole(tmp_path, command):
    (tmp_path / "own.py").write_text(TALKATIVE)
    own = ["--channel", "source_relay=own.py:channel"]
    done = modem(*command.split(), *own, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)
    assert "loaded" in done.stderr
    assert "heard caf\xe9" in done.stderr
