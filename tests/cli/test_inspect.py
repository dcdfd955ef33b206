import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from modem.cli.inspect import inspect
from modem.errors import InputError

APP = typer.Typer()
APP.command()(inspect)


def run(*arguments):
    done = CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def write_bursts(path, count=1):
    pairs = np.random.default_rng(3).normal(scale=4, size=(count, 10_000, 2))
    pairs[:, 4000:6000] *= 6
    path.write_bytes(pairs.round().astype("i1").tobytes())
    return path


def test_json_is_alone_on_standard_output(tmp_path):
    path = write_bursts(tmp_path / "a.bin")
    path.write_bytes(path.read_bytes() + b"x")
    done = run(path, "--format", "cs8", "--sample-rate", "2e6", "--json")
    result = json.loads(done.stdout)
    assert (result["format"], result["samples"], result["sample_rate"]) == ("cs8", 10_000, 2e6)
    assert result["noise_floor_db"] == pytest.approx(10 * np.log10(32 / 128**2), abs=0.2)
    (burst,) = result["bursts"]
    assert (burst["start"], burst["stop"]) == pytest.approx((4000, 6000), abs=30)
    assert "part of a sample" in result["notes"][0]
    assert "part of a sample" in done.stderr


def test_text_says_how_many_bursts_it_leaves_out(tmp_path):
    text = run(write_bursts(tmp_path / "g1_433.92M_250k.cs8", 50)).stdout
    for expected in ("500,000 samples, 2 s", "433,920,000 Hz", "bursts       50", "and 10 more"):
        assert expected in text


@pytest.mark.posix
def test_a_name_in_a_plot_stays_text(tmp_path):
    run(write_bursts(tmp_path / r"$\nonsense{$.cs8"), "--plot", tmp_path / "a.svg")
    drawing = (tmp_path / "a.svg").read_text()
    assert "nonsense" in drawing
    assert "bursts: 1" in drawing


@pytest.mark.parametrize("samples", [[], [1, 2], [np.nan] * 99, [0] * 4000 + [1, -1] * 99])
@pytest.mark.filterwarnings("error")
def test_odd_captures_can_be_drawn(tmp_path, samples):
    np.array(samples, np.complex64).tofile(tmp_path / "a.cf32")
    assert "noise floor  unknown" in run(tmp_path / "a.cf32", "--plot", tmp_path / "a.png").stdout
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.cu8"], "absent.cu8: No such file"),
        (["."], "folder"),
        (["a.cs8", "--sample-rate", "0"], "above 0"),
        (["a.cs8", "--plot", "a.cs8"], "cannot draw"),
    ],
)
def test_bad_input_is_named(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    write_bursts(tmp_path / "a.cs8")
    with pytest.raises(InputError, match=message):
        run(*arguments)
