"""The comparisons behind docs/when-it-pays.md: prints its tables and redraws its figures.

    python tools/studies/study_pay.py DIR [PART ...]

The parts are equal, uniform, energy, gap, turnaround, length, long, places and uncoded.
All of them take about half an hour on two cores. Comparisons that DIR holds are not
run again.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import scipy.stats

import modem
from modem.figures.style import save_figure
from modem.measure.rows import measured_row
from modem.measure.streams import measure
from modem.schemes import layout_of

FIGURES = Path(__file__).parents[2] / "docs" / "figures"
SNRS_DB = (4, 10, 18)
EQUAL_SNRS = "0,2,4,6,8,10,14,18,22,26"
ONE_SAMPLE = {"waveform.samples_per_symbol": 1}  # with no timing error it changes only the speed
# The search picks NR LDPC for both schemes at every SNR, and leaving the rest out saves time.
CODED = {"codes": ["nr-ldpc"], "schedules": ["coded"]}
QUICK = CODED | {"frames": 400}


def compared(folder: Path, settings: dict, snr_db, base: str = "coded", **options) -> list[dict]:
    if (folder / "compare.json").exists():
        return modem.load_results(folder)
    return modem.compare(modem.load_scenario(base, settings), snr_db=snr_db, out=folder, **options)


def line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def number(row: dict, name: str, digits: int = 3) -> str:
    """A search that has failed gives no goodput, and no gain."""
    return "none" if row[name] is None else f"{row[name]:.{digits}f}"


def interval(row: dict, name: str) -> str:
    return f"{number(row, name)} ({number(row, f'{name}_low')} to {number(row, f'{name}_high')})"


def gain(row: dict) -> str:
    return number(row, "gain_best", 2)


def equal(root: Path) -> None:
    for row in compared(root / "equal", {}, EQUAL_SNRS):
        names = "conventional_limit", "dyck_goodput", "conventional_goodput"
        cells = (number(row, name) for name in names)
        line(f"{row['snr_db']:g}", *cells, interval(row, "coded_goodput"), gain(row))
    save_figure(modem.figure(root / "equal"), FIGURES / "when-it-pays.png")


def uniform(root: Path) -> None:
    for row in compared(root / "uniform", ONE_SAMPLE, SNRS_DB, shaping=False, **QUICK):
        line(row["snr_db"], row["conventional_goodput"], row["coded_goodput"], gain(row))


def energy(root: Path) -> None:
    """The baseline's nodes each send half of the time. S now turns down until it spends no more."""
    for row in compared(root / "equal", {}, EQUAL_SNRS):
        if (snr_db := row["snr_db"]) not in SNRS_DB:
            continue
        winner = modem.load_scenario(root / "equal" / row["coded_file"])
        less_db = 0.0
        for _ in range(3):
            less_db = 10 * np.log10(2 * source_share(winner))
            settings = {"source_relay.snr_db": round(snr_db - less_db, 2)}
            winner = modem.adapt(modem.load_scenario("coded", settings, snr_db=snr_db))
        (held,) = compared(
            root / f"energy {snr_db:g}", settings, snr_db, hop="relay_destination", **QUICK
        )
        before, after = (
            2 * source_share(modem.load_scenario(folder / each["coded_file"]))
            for folder, each in ((root / "equal", row), (root / f"energy {snr_db:g}", held))
        )
        spent = f"{before:.2f}", f"{after / 10 ** (less_db / 10):.2f}"
        line(snr_db, *spent, f"{held['coded_goodput'] / row['conventional_goodput']:.2f}")


def source_share(scenario: modem.Scenario) -> float:
    layout = layout_of(scenario)
    return (layout.preamble_symbols + layout.one_symbols) / layout.frame_symbols


def gap(root: Path) -> None:
    """The winner at 10 dB, with one part after another made ideal.

    With b1 and b2 bits in an active symbol of each hop and t time bits in a slot, S's share is
    (b2 + t) / (b1 + b2), and the frame carries b1 times that.
    """
    (row,) = (row for row in compared(root / "equal", {}, EQUAL_SNRS) if row["snr_db"] == 10)
    layout = layout_of(modem.load_scenario(root / "equal" / row["coded_file"]))
    first = layout.packet_bits / layout.one_symbols
    second = layout.payload_bits / layout.forward_symbols
    in_word = layout.time_bits / layout.word.slots
    share = layout.forward_symbols / layout.word_slots
    relay = layout.signals.relay_at_destination.wanted
    ideal_word = word_information(relay.points, relay.chances, share, 10.0)
    levels, weights = np.polynomial.hermite.hermgauss(100)
    cloud = np.add.outer(levels, 1j * levels).ravel()
    gaussian_word = word_information(cloud, np.outer(weights, weights).ravel() / np.pi, share, 10.0)
    ideal = np.log2(1 + 10.0)

    def rate(first: float, second: float, time_bits: float) -> str:
        return f"{first * (second + time_bits) / (first + second):.3f}"

    line("measured", f"{row['coded_goodput']:.3f}")
    line("no frame lost", f"{layout.error_free_goodput:.3f}")
    line("no preambles, header or CRC", rate(first, second, layout.time_bits / layout.word_slots))
    line("no tail", rate(first, second, in_word))
    line("an ideal code on the word", rate(first, second, ideal_word))
    line("Gaussian payloads at capacity", rate(ideal, ideal, gaussian_word))


def word_information(points: np.ndarray, chances: np.ndarray, share: float, snr: float) -> float:
    """The mutual information of a slot's sender and what D hears, by summing over a grid."""
    step = 0.1  # in roots of the noise's power
    grid = np.arange(-15, 15, step)
    i, q = (
        np.exp(-(np.subtract.outer(grid, x * snr**0.5) ** 2)) for x in (points.real, points.imag)
    )
    sending = (i * chances) @ q.T * step**2 / np.pi
    silent = np.exp(-np.add.outer(grid**2, grid**2)) * step**2 / np.pi
    either, *each = (
        scipy.stats.entropy(x.ravel(), base=2)
        for x in (share * sending + (1 - share) * silent, sending, silent)
    )
    return either - share * each[0] - (1 - share) * each[1]


def turnaround(root: Path) -> None:
    for symbols in (0.25, 0.5):
        settings = {"relay.turnaround_symbols": symbols}
        rows = compared(root / f"turnaround {symbols}", settings, SNRS_DB, **QUICK)
        line(symbols, *map(gain, rows))


def length(root: Path) -> None:
    for symbols in (1024, 2048):
        settings = {"frame.symbols": symbols} | ONE_SAMPLE
        line(symbols, *map(gain, compared(root / f"length {symbols}", settings, SNRS_DB, **QUICK)))


def long(root: Path) -> None:
    """Few such frames are affordable, so their rates are `adapt`'s and not a race's."""
    for snr_db in (8, 10):
        link = modem.load_scenario("coded", {"frame.symbols": 65536} | ONE_SAMPLE, snr_db=snr_db)
        link = modem.adapt(link)
        row = measured_row(link, *measure(link, 1000))
        row["goodput"] = row["goodput_bits_per_symbol"]
        line(snr_db, f"{np.log2(1 + 10 ** (snr_db / 10)) / 2:.3f}", interval(row, "goodput"))


def places(root: Path) -> None:
    """The weaker hop has the SNR named, and the other 12 dB more."""
    for strong, weak in itertools.permutations(("source_relay", "relay_destination")):
        rows = []
        for db in SNRS_DB:
            settings = {f"{strong}.snr_db": db + 12} | ONE_SAMPLE
            rows += compared(root / f"{strong} {db}", settings, db, hop=weak, **QUICK)
        line(strong, *map(gain, rows))


def uncoded(root: Path) -> None:
    """The paper's scheme, on radios with no code."""
    for name, modulations in (("QPSK only", ["qpsk"]), ("all", None)):
        for symbols in (0, 2):
            settings = {"relay.turnaround_symbols": symbols}
            folder = root / f"uncoded {name} {symbols}"
            rows = compared(
                folder,
                settings,
                "14:26:4",
                "default",
                codes=[],
                modulations=modulations,
                frames=400,
            )
            line(name, symbols, *map(gain, rows))


if __name__ == "__main__":
    each = equal, uniform, energy, gap, turnaround, length, long, places, uncoded
    parts = {part.__name__: part for part in each}
    if len(sys.argv) < 2 or set(sys.argv[2:]) - parts.keys():
        sys.exit(__doc__)
    for part in sys.argv[2:] or parts:
        print(part)
        parts[part](Path(sys.argv[1]))
