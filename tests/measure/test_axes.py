"""Further axes: gains along them, figures against them, and comparisons over them."""

import csv

import numpy as np
import pytest
from support import link
from support import modem as command

import modem
from modem.cli.output import console
from modem.cli.sweep_tables import choice_table, result_tables
from modem.measure.compare import runner
from modem.measure.compare.chosen_keys import overridden
from modem.measure.compare.search import toolkit_with
from modem.scenario.files import built_in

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


RADIOS = {"modulations": ["qpsk"], "codes": ["none"], "schedules": ["sense"]}
SEARCH = RADIOS | {"frames": 8, "workers": 1}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    axes = {TURNAROUND: np.array([2, 0, 2])}
    return folder, modem.compare(FAST, snr_db=[20, 24], axes=axes, out=folder, **SEARCH)


def test_each_point_of_a_comparison_is_the_comparison_of_that_link(compared, tmp_path):
    folder, rows = compared
    assert [(row[TURNAROUND], row["snr_db"]) for row in rows] == [
        (2, 20),
        (2, 24),
        (0, 20),
        (0, 24),
    ]
    assert modem.load_results(folder) == rows
    slow = modem.load_scenario(FAST, {TURNAROUND: 2})
    (alone,) = modem.compare(slow, snr_db=20, out=tmp_path, **SEARCH)
    assert set(rows[0]) - set(alone) == {TURNAROUND}
    assert all(rows[0][name] == alone[name] for name in alone if not name.endswith("_file"))
    assert alone["signal_time_file"] == "winners/signal-time_20dB.toml"
    assert rows[0]["signal_time_file"] == f"winners/signal-time_{TURNAROUND}=2_20dB.toml"
    for row in rows:
        winner = modem.load_scenario(folder / row["signal_time_file"])
        assert winner.relay.turnaround_symbols == row[TURNAROUND]


def test_gain_against_turnaround_has_a_curve_for_each_snr(compared):
    folder, rows = compared
    gains = [row["gain_best"] for row in rows]
    assert gains[0] < 1 < gains[2]
    figure = modem.figure(folder, x=TURNAROUND)
    assert curves(figure.axes[1]) == [[[0, 2], gains[2::-2]], [[0, 2], gains[3::-2]]]
    assert legend_of(figure) == ("Es/N0", ["20 dB", "24 dB", "signal-time", "conventional"])
    assert curves(modem.figure(folder).axes[1]) == [[[20, 24], gains[:2]], [[20, 24], gains[2:]]]


def test_a_comparison_with_other_axes_is_not_overwritten(compared):
    for axes, now in ((None, "not set"), ({TURNAROUND: [1]}, f"{TURNAROUND}=1")):
        with pytest.raises(modem.InputError, match=f"axes was {TURNAROUND}=2,0, and is now {now}"):
            modem.compare(FAST, snr_db=[20, 24], axes=axes, out=compared[0], **SEARCH)


def test_links_that_differ_in_kind_share_a_table(tmp_path):
    echoes = {"source_relay.multipath": [None, [[0, 0, 0], [1, -20, 0]]]}
    flat, echoing = modem.compare(FAST, snr_db=24, axes=echoes, out=tmp_path, **SEARCH)
    assert flat["upper_bound"] and echoing["upper_bound"] is None
    assert modem.load_scenario(tmp_path / echoing["conventional_file"]).source_relay.multipath
    assert "[" not in echoing["conventional_file"]
    direct = {"direct.zeta": [None, 1]}
    placed = link(waveform__samples_per_symbol=1, geometry__a=1, direct__orthogonal=True)
    rows = modem.compare(placed, snr_db=14, axes=direct, out=tmp_path / "direct", **SEARCH)
    assert list(rows[0]) == list(rows[1])
    assert rows[0]["gain_direct"] is None and rows[1]["gain_direct"]


def test_each_point_is_searched_with_the_senders_that_it_allows(tmp_path, monkeypatch):
    placed = link(None, "coded", geometry__a=1, direct__zeta=1)
    searched = {}

    def watched(link, toolkit, *rest):
        searched[link.direct.zeta, link.direct.orthogonal] = list(toolkit.orthogonal)

    def ways(axes):
        searched.clear()
        with pytest.raises(
            modem.InputError, match=r"at snr_db = 14\.0, direct.*frame of this size"
        ):
            modem.compare(placed, snr_db=14, axes=axes, out=tmp_path, **SEARCH)
        return searched

    monkeypatch.setattr(runner, "race", watched)
    assert ways({"direct.zeta": [None, 1]}) == {(None, True): [True], (1, True): [True, False]}
    both = ways({"direct.orthogonal": [True, False]})
    assert both == {(1, True): [True], (1, False): [False]}


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({"modulation": ["qpsk", "8psk"]}, "the search chooses it"),
        ({"snr_db": [1, 2]}, "already set at each point"),
        ({"relay.turnround_symbols": [1]}, f"Did you mean {TURNAROUND}"),
        ({TURNAROUND: [0, -1]}, f"at {TURNAROUND} = -1, "),
        ({"direct.zeta": [1, 0.5]}, "To try a split"),
    ],
)
def test_a_bad_axis_is_refused_before_any_work(axes, words, tmp_path):
    with pytest.raises(modem.InputError, match=words):
        modem.compare(link(geometry__a=1), snr_db=20, axes=axes, out=tmp_path / "out", **SEARCH)
    assert not (tmp_path / "out").exists()


def test_a_comparison_names_the_users_keys_that_it_overrides():
    everything = toolkit_with(None, None)
    for name in built_in():
        assert overridden(link(base=name), {}, everything) == []
    own = link(base="coded", fec__rate=0.5, relay__turnaround_symbols=1)
    (note,) = overridden(own, ["relay.forwarding", "seed"], everything)
    assert "overrides relay.forwarding and fec.rate." in str(note)
    assert overridden(own, [], toolkit_with(None, ["user"])) == []
