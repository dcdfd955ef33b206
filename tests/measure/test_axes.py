"""Further axes: gains along them, figures against them, and comparisons over them."""

import csv

import pytest
from support import link
from support import modem as command

import modem
from modem.cli.output import console
from modem.cli.sweep_tables import choice_table, result_tables

FAST = link(waveform__samples_per_symbol=1)
TURNAROUND = "relay.turnaround_symbols"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    axes = {TURNAROUND: [2, 0], "modulation": ["qpsk", "bpsk"]}
    return folder, modem.sweep(
        FAST, snr_db=[-12, 18, 24], axes=axes, out=folder, max_frames=12, workers=1
    )


def curves(axes):
    """The x and y of each curve with intervals."""
    return [[list(values) for values in bars[0].get_data()] for bars in axes.containers]


def legend_of(figure):
    (legend,) = figure.legends
    return legend.get_title().get_text(), [text.get_text() for text in legend.texts]


def test_a_signal_time_row_has_its_gain_over_the_baseline_at_that_point(swept):
    folder, rows = swept
    for ours, plain in zip(rows[::2], rows[1::2], strict=True):
        assert plain["gain"] is None
        if ours["snr_db"] < 0:
            assert (plain["fer"], ours["gain"], ours["gain_low"]) == (1, None, None)
            continue
        ratio = ours["goodput_bits_per_symbol"] / plain["goodput_bits_per_symbol"]
        assert ours["gain_low"] < ours["gain"] == ratio < ours["gain_high"]
    with (folder / "results.csv").open() as table:
        stored = [float(row["gain"]) if row["gain"] else None for row in csv.DictReader(table)]
    assert stored == [row["gain"] for row in rows]


def test_a_sweep_of_eb_n0_pairs_its_rows_and_its_curves_by_eb_n0(tmp_path):
    work = {"axes": {TURNAROUND: [0, 1]}, "max_frames": 4, "workers": 1}
    rows = modem.sweep(FAST, ebn0_db=[20, 22], out=tmp_path, **work)
    assert rows[0]["snr_db"] != rows[1]["snr_db"]
    assert all(row["gain"] for row in rows[::2])
    figure = modem.figure(tmp_path, kind="gain", x=TURNAROUND)
    assert legend_of(figure) == ("Eb/N0", ["20 dB", "22 dB"])


def test_the_tables_show_gain_missed_frames_and_axes_in_80_columns(swept, capsys):
    rows = swept[1]
    console().print(result_tables(rows, [TURNAROUND, "modulation"]))
    text = capsys.readouterr().out
    assert "{gain:.3f} [{gain_low:.3f}, {gain_high:.3f}]".format(**rows[2]) in text
    assert rows[0]["frames_missed"] and f"{rows[0]['ber_with_missed']:.1e}" in text
    assert max(map(len, text.splitlines())) <= 80
    console().print(choice_table([rows[2] | {"settings": "chosen"}], [TURNAROUND]))
    assert capsys.readouterr().out.split()[-4:] == ["signal-time", "2", "18", "chosen"]


def test_a_sweep_is_drawn_against_an_axis_with_a_curve_for_each_snr(swept):
    folder, rows = swept
    figure = modem.figure(folder, kind="gain", x=TURNAROUND)
    title, names = legend_of(figure)
    assert title == "modulation, Es/N0"
    assert names[:3] == ["qpsk, -12 dB: no baseline", "qpsk, 18 dB", "qpsk, 24 dB"]
    assert curves(figure.axes[0])[2] == [[0, 2], [rows[16]["gain"], rows[4]["gain"]]]
    words = modem.figure(folder, kind="goodput", x="modulation").axes[0]
    assert [label.get_text() for label in words.get_xticklabels()] == ["qpsk", "bpsk"]


def test_a_key_that_is_no_axis_is_refused_with_those_that_are(swept):
    errors = command("plot", swept[0], "--x", "frame.pairs", status=2).stderr
    assert "'frame.pairs' is no axis" in errors and f"{TURNAROUND}, modulation" in errors
