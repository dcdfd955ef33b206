import csv
import json
from pathlib import Path

import pytest
from support import modem
from typer.testing import CliRunner

from modem.cli.theory import app
from modem.errors import InputError


def theory(*arguments):
    """Run in this process, which spares importing NumPy and Matplotlib for each test."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def theory_json(*arguments):
    return json.loads(theory(*arguments, "--json").stdout)


def read_csv(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_rate():
    rates = theory_json("rate", "--c1", 2, "--c2", 6, "--c3", 1, "--resolution", 4)
    assert (rates["relayed"], rates["direct"]) == (1.5, 0.75)
    assert rates["signal_time"] == pytest.approx(1.5 * (1 + 1.9222 / 24) + 0.75)


def test_gain_over_a_negative_range(tmp_path):
    options = ["--snr", "-19:30:1", "--double-time-term", "--out", tmp_path / "new"]
    points = theory_json("gain", *options)["points"]
    assert [p["snr_db"] for p in points if round(p["zeta"], 2) == 0.29] == list(range(-19, 0))
    rows = read_csv(tmp_path / "new/rates.csv")
    assert [float(row["gain"]) for row in rows] == [point["gain"] for point in points]


def test_tables_mark_rates_above_the_limit():
    low, high = modem("theory", "bound", "--snr", "-10,20").stdout.splitlines()[2:4]
    assert "*" in low
    assert "*" not in high


def test_distances_that_make_no_triangle_get_a_note():
    assert "No triangle" in theory("gain", "--snr", 0, "--kappa", 0.1).stderr


def test_noiseless():
    text = theory("noiseless").stdout
    assert all(figure in text for figure in ("1.5640", "1.96", "1.30", "1.0000"))


def test_figures(tmp_path):
    files = [Path(name) for name in theory_json("figures", "--out", tmp_path)["files"]]
    assert sorted(files) == sorted(tmp_path.iterdir())
    pictures = [path for path in files if path.suffix == ".png"]
    assert len(pictures) == 9
    for picture in pictures:
        assert picture.read_bytes().startswith(b"\x89PNG")
        assert read_csv(picture.with_suffix(".csv"))
    losses = [row for row in read_csv(tmp_path / "rate-loss.csv") if row["component_pairs"] == "60"]
    assert max(float(row["rate_loss"]) for row in losses) == pytest.approx(0.0571, abs=5e-5)
    first = read_csv(tmp_path / "rates-kappa0.75-a1.5.csv")[0]
    assert (float(first["snr_db"]), float(first["gain"])) == pytest.approx((-19, 2.55), abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["rate", "--c1", "nan", "--c2", 1], "capacity c1"),
        (["gain", "--snr", 1e6], "from -100 to 200"),
        (["noiseless", "--symbols", 0], "symbols"),
        (["figures", "--out", __file__], "not a folder"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        theory(*arguments)
