"""Faults in a plug-in that would otherwise only show in the numbers."""

import json
import shutil
import sys

import numpy as np
import own_parts as own
import pytest
from support import ROOT, link

import modem

FROZEN = ROOT / "tests" / "frozen" / "sweep-code-1"


def constant(kind, value):
    def blank(symbols, noise, points):
        bits = (points.size.bit_length() - 1,) if kind == "demapper" else ()
        return np.full((symbols.size, *bits), value)

    return {kind: blank}


@pytest.mark.parametrize(
    ("base", "kind", "value", "words"),
    [
        ("default", "demapper", 0, "only zeros"),
        ("default", "detector", 0, "only zeros"),
        ("coded", "demapper", 0, "only zeros"),
        ("coded", "detector", 0, "only zeros"),
        ("conventional", "demapper", 2.5, "only LLRs of 2.5"),
    ],
)
def test_llrs_that_never_vary_get_one_note(base, kind, value, words):
    report = modem.run(link(20, base), frames=2, in_process=True, plugins=constant(kind, value))
    assert sum(f"the {kind} blank returned {words}" in note for note in report.notes) == 1


def test_llrs_that_vary_get_none():
    plugins = {"demapper": own.max_log, "detector": own.energy}
    assert modem.run(link(), frames=2, in_process=True, plugins=plugins).notes == []


def test_a_sweep_says_so_too(tmp_path, caplog):
    modem.sweep(snr_db=20, out=tmp_path, max_frames=2, workers=1, plugins=constant("demapper", 0))
    assert caplog.text.count("returned only zeros") == 1


def sweep(folder, frames, sizes=(24,)):
    """The code reads the order of its bits from a file for each size, and has none for others."""
    return modem.sweep(
        link(20, "conventional", fec__code="user"),
        snr_db=20,
        axes={"frame.user_bytes": sizes},
        out=folder,
        max_frames=frames,
        workers=1,
        plugins={"code": f"{FROZEN / 'tabled.py'}:tabled"},
    )


@pytest.fixture
def write_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda k, shift: np.savetxt(f"order-{k}.txt", np.roll(np.arange(2 * k), shift))


def test_a_changed_table_of_a_code_with_few_sizes_is_refused(tmp_path, write_table, caplog):
    write_table(256, 0)
    write_table(320, 0)
    sweep(tmp_path / "out", 2)
    assert [row["frames_ok"] for row in sweep(tmp_path / "out", 3, [32])] == [2, 3]
    assert "only its code was compared" not in caplog.text
    write_table(256, 1)
    with pytest.raises(modem.InputError, match="gives another output"):
        sweep(tmp_path / "out", 4, [32])


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest covers Python's bytecode")
def test_a_folder_with_no_probe_at_its_size_goes_on_and_gains_one(tmp_path, write_table, caplog):
    folder = shutil.copytree(FROZEN, tmp_path / "out")
    write_table(256, 0)
    assert sweep(folder, 3)[0]["frames_ok"] == 3
    assert "only its code was compared" in caplog.text
    assert json.loads((folder / "sweep.json").read_text())["plugins"]["code"]["probes_by_size"]
    write_table(256, 1)
    with pytest.raises(modem.InputError, match="gives another output"):
        sweep(folder, 4)
