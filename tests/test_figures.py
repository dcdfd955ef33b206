import numpy as np
import pytest
from support import link, modem

import modem as api


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    fast = link(waveform__samples_per_symbol=1)
    axes = {"modulation": ["bpsk", "qpsk"]}
    return folder, api.sweep(
        fast, ebn0_db=[9, 11, 21], axes=axes, out=folder, max_frames=60, workers=1
    )


def test_each_scheme_is_measured_at_the_eb_n0_asked_for(swept):
    assert [row["ebn0_db"] for row in swept[1]] == pytest.approx(
        [9, 9, 11, 11, 21, 21] * 2, abs=1e-5
    )
    # Two hops of QPSK, less overheads, spend about a symbol's energy on a bit.
    assert swept[1][7]["snr_db"] == pytest.approx(9 - 10 * np.log10(2184 / 2024), abs=1e-5)


def test_a_curve_ends_at_its_last_error_unless_bounds_are_asked_for(swept):
    def marked(**options):
        axes = api.figure(swept[0], **options).axes[0]
        assert "E_b" in axes.get_xlabel() and "source and relay" in axes.get_xlabel()
        lines = [line for line in axes.lines if line.get_marker() in list("osv")]
        return {round(x) for line in lines for x in line.get_xdata()}

    assert (marked(), marked(bounds=True)) == ({9, 11}, {9, 11, 21})


def test_the_legend_names_each_key_and_style_once(swept):
    (legend,) = api.figure(swept[0]).legends
    assert legend.get_title().get_text() == "modulation"
    texts = [text.get_text() for text in legend.texts]
    assert texts == ["bpsk", "qpsk", "signal-time", "conventional", "closed form"]


def test_paper_style(swept, tmp_path):
    written = api.plot(swept[0], out=tmp_path, style="paper")
    assert {path.suffix for path in written} == {".png", ".pdf", ".svg"}
    figure = api.figure(swept[0], kind="fer", x="snr", style="paper")
    figure.savefig(tmp_path / "own.pdf")
    assert figure.get_figwidth() == 3.5
    for name in ("own.pdf", "ber.pdf"):
        pdf = (tmp_path / name).read_bytes()
        assert b"/Type3" not in pdf and b"/FontFile2" in pdf


def test_version_and_a_key_for_both_hops():
    assert modem("--version").stdout == f"modem {api.__version__}\n"
    both = api.load_scenario(
        "default", {"relay_destination.modulation": "8psk", "modulation": "16qam"}
    )
    assert (both.source_relay.modulation, both.relay_destination.modulation) == ("16qam", "8psk")


@pytest.mark.parametrize("kind", ["ber", "fer", "goodput", "gain"])
def test_error_bars_end_inside_the_axes(swept, kind):
    axes = api.figure(swept[0], kind=kind).axes[0]
    bars = [bar for lines in axes.collections for bar in lines.get_segments() if len(bar)]
    ends = np.concatenate(bars)[:, 1]
    bottom, top = axes.get_ylim()
    assert bottom <= ends[ends > 0].min() and ends.max() <= top


def test_the_legend_says_why_a_curve_is_absent_and_missed_frames_are_drawn(tmp_path):
    fast = link(waveform__samples_per_symbol=1)
    api.sweep(fast, snr_db=30, out=tmp_path, max_frames=4, workers=1)
    (legend,) = api.figure(tmp_path, kind="fer").legends
    texts = [text.get_text() for text in legend.texts]
    assert texts == ["signal-time: no frame lost", "conventional: no frame lost"]
    assert {line.get_linestyle() for line in legend.get_lines()} == {"None"}
    api.sweep(fast, snr_db=-30, out=tmp_path, max_frames=4, workers=1)
    axes = api.figure(tmp_path, kind="ber").axes[0]
    assert [(-30, 0.5)] in [list(map(tuple, line.get_xydata())) for line in axes.lines]
    assert "missed frames" in axes.get_ylabel()


def test_a_notebook_gets_a_picture_without_pyplot(swept):
    assert api.figure(swept[0])._repr_png_().startswith(b"\x89PNG")
