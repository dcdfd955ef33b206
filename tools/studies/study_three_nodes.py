"""The measurements behind docs/three-nodes.md: prints its tables and redraws its figures.

    python tools/studies/study_three_nodes.py DIR [PART ...]

The parts are points, orthogonal, paper, mobile, diversity, fading, dynamic and map. All
of them take about an hour of one core. Comparisons that DIR holds are not run again.
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from study_pay import CODED, FIGURES, ONE_SAMPLE, QUICK, compared, interval, line, number

import modem
from modem.figures.style import COLOURS, new_figure, save_figure
from modem.measure.rows import measured_row, settings_text
from modem.measure.streams import measure
from modem.theory.outage import Fading, Paths, best_fixed_rates, dynamic_rate

RAYLEIGH = {"fading": "rayleigh", "source_destination.fading": "rayleigh"}
CONTENDERS = {"direct": "direct path alone", "conventional": "conventional", "coded": "coded"}
FADED_SNRS_DB = (10, 16, 22)
PAPERS_GEOMETRIES = ((0.35, 2), (0.75, 2), (0.75, 1.5))  # kappa and a
FEW_FRAMES = 200
FEWEST_FRAMES = 100
MAP_CHANNELS = {"AWGN": ({}, FEWEST_FRAMES), "Rayleigh fading": (RAYLEIGH, 400)}  # and frames
MAP_SNR_DB = 5
PLACES = (0.2, 0.5, 0.8)
EXPONENTS = (2, 4)
TIE = 0.02  # a lead that is smaller is within the search's own error


def points(root: Path, orthogonal: bool | None = None) -> None:
    for snr_db, weaker_db in itertools.product((10, 18), (12, 9, 6)):
        settings = {"direct.zeta": 1, "source_destination.snr_db": snr_db - weaker_db}
        settings |= {"direct.orthogonal": orthogonal} | ONE_SAMPLE
        folder = root / f"{'orthogonal' if orthogonal else 'points'} {snr_db} {weaker_db}"
        (row,) = compared(folder, settings, snr_db, **QUICK)
        goodputs = (number(row, f"{name}_goodput") for name in CONTENDERS)
        limit = f"{row['conventional_limit']:.2f}"
        line(snr_db, weaker_db, *goodputs, limit, interval(row, "gain_best"))
        print_winners(row)


def print_winners(row: dict) -> None:
    for name in ("conventional", "coded"):
        energies = (number(row, f"{name}_{node}_energy", 2) for node in ("source", "relay"))
        line("", name, row[f"{name}_settings"], *energies, row[f"{name}_frames_ok"])


def paper(root: Path) -> None:
    """The paper's baseline may leave the relay out, so it is the better of two contenders."""
    snr_db = 10
    for kappa, a in PAPERS_GEOMETRIES:
        settings = {"direct.zeta": 1, "geometry.kappa": kappa, "geometry.a": a} | ONE_SAMPLE
        folder = root / f"paper {kappa} {a} {snr_db}"
        (row,) = compared(folder, settings, snr_db, frames=FEW_FRAMES, **CODED)
        claimed = modem.relay_rates(snr_db, kappa=kappa, a=a).gain
        goodputs = (number(row, f"{name}_goodput") for name in CONTENDERS)
        is_relayed = (row["conventional_goodput"] or 0) > row["direct_goodput"]
        measured = interval(row, "gain_best" if is_relayed else "gain_direct")
        line(kappa, a, snr_db, f"{claimed:.2f}", *goodputs, measured)
        print_winners(row)


def mobile(root: Path) -> None:
    """Three paths that echo and move. `compare` is slow on those, so each link is adapted."""
    path = {"snr_db": 13, "multipath": "tdl-a", "delay_spread_symbols": 0.3, "doppler": 1e-3}
    settings = {"source_destination": path, "relay.turnaround_symbols": 0.25}
    settings |= {"direct.zeta": 1, "direct.combining": True}
    for scheme, orthogonal in itertools.product(("conventional", "signal-time"), (False, True)):
        way = {"frame.scheme": scheme, "direct.orthogonal": orthogonal}
        link = modem.adapt(modem.load_scenario("mobile", settings | way, snr_db=25))
        row = measured_row(link, *measure(link, FEWEST_FRAMES))
        ends = (number(row, f"goodput_{end}") for end in ("bits_per_symbol", "low", "high"))
        line(scheme, orthogonal, *ends, number(row, "source_energy", 2), settings_text(link))


def dynamic(root: Path) -> None:
    """Ideal codes on two Rayleigh hops, with fixed halves and with dynamic decode-and-forward."""
    for snr_db in FADED_SNRS_DB:
        hop = Fading(10 ** (snr_db / 10), 0.0)
        fixed = best_fixed_rates(Paths(hop, hop)).goodput
        rate = dynamic_rate(hop, hop)
        line(snr_db, f"{fixed:.3f}", f"{rate:.3f}", f"{rate / fixed:.2f}")


def diversity(root: Path) -> None:
    """Three Rayleigh paths of equal mean SNR. Short frames make the many fades affordable."""
    settings = {"direct.zeta": 1, "modulation": "qpsk", "fec.rate": 0.5, "fec.word_rate": 0.05}
    settings |= {"frame.symbols": 1024, "path_loss.exponent": 0, "geometry.d": 1}
    scenario = modem.load_scenario("coded", settings | RAYLEIGH | ONE_SAMPLE)
    rows = modem.sweep(
        scenario,
        snr_db="0:20:5",
        axes={"direct.combining": [True, False]},
        out=root / "diversity",
        min_errors=60,
        max_frames=200_000,
    )
    for row in rows:
        names = "scheme", "direct.combining", "snr_db", "frames_sent"
        rates = (f"{row[name]:.2e}" for name in ("fer", "fer_low", "fer_high", "outage"))
        line(*(row[name] for name in names), *rates)
    save_figure(modem.figure(root / "diversity", kind="fer"), FIGURES / "diversity.png")


def fading(root: Path) -> None:
    """`compare` over two Rayleigh hops, and a grid of rates that meets one set of fades."""
    settings = {"fading": "rayleigh"} | ONE_SAMPLE
    for row in compared(root / "fading", settings, FADED_SNRS_DB, **CODED):
        goodputs = (f"{row[f'{name}_goodput']:.3f}" for name in ("conventional", "coded"))
        limit = f"{row['conventional_limit']:.3f}"
        line(row["snr_db"], *goodputs, limit, interval(row, "gain_best"))
        for name in ("conventional", "coded"):
            winner = modem.load_scenario(root / "fading" / row[f"{name}_file"])
            grid = [goodput(each) for each in rates_for(winner.frame.scheme, row["snr_db"])]
            line(name, row[f"{name}_settings"], f"{goodput(winner):.3f}", np.round(grid, 3))


def rates_for(scheme: str, snr_db: float) -> Iterator[modem.Scenario]:
    """The faded link, with the rates that suit a steady one that is 3 to 10 dB weaker."""
    for margin_db in range(3, 11):
        settings = {"frame.scheme": scheme} | ONE_SAMPLE
        steady = modem.adapt(modem.load_scenario("coded", settings, snr_db=snr_db - margin_db))
        yield modem.load_scenario(steady, {"fading": "rayleigh"}, snr_db=snr_db)


def goodput(scenario: modem.Scenario) -> float:
    seeded = modem.load_scenario(scenario, seed=1)
    return modem.run(seeded, frames=600, in_process=True).goodput_bits_per_symbol


def on_line(root: Path, channel: str, exponent: float, place: float) -> dict:
    """The relay stands on the line from S to D, and the direct path's SNR is held."""
    settings, frames = MAP_CHANNELS[channel]
    geometry = {"geometry.a": 1, "geometry.kappa": place, "path_loss.exponent": exponent}
    folder = root / f"map {channel} {exponent} {place}"
    link = {"direct.zeta": 1} | geometry | settings | ONE_SAMPLE
    return compared(folder, link, MAP_SNR_DB, frames=frames, **CODED)[0]


def map_of_winners(root: Path) -> None:
    figure = new_figure(10.0, 4.0)
    for axes, title in zip(figure.subplots(1, 2), MAP_CHANNELS, strict=True):
        cells = np.zeros((len(EXPONENTS), len(PLACES), 4))
        for (y, exponent), (x, place) in itertools.product(enumerate(EXPONENTS), enumerate(PLACES)):
            row = on_line(root, title, exponent, place)
            goodputs = [row[f"{name}_goodput"] or 0.0 for name in CONTENDERS]
            second, best = np.argsort(goodputs)[-2:]
            leader, follower = (list(CONTENDERS)[rank] for rank in (best, second))
            doubt = np.hypot(
                goodputs[best] - row[f"{leader}_goodput_low"],
                (row[f"{follower}_goodput_high"] or 0.0) - goodputs[second],
            )
            is_tie = goodputs[best] - goodputs[second] < max(doubt, TIE * goodputs[second])
            cells[y, x] = to_rgba("lightgrey" if is_tie else COLOURS[2 - best], 0.45)
            texts = [number(row, f"{name}_goodput", 2) for name in CONTENDERS]
            for rank, text in enumerate(texts):
                weight = "bold" if rank == best else "normal"
                axes.text(x, y + 0.25 * (1 - rank), text, ha="center", va="center", weight=weight)
            line(title, exponent, place, *texts, interval(row, "gain_best"))
            print_winners(row)
        axes.imshow(cells, origin="lower", aspect="auto")
        axes.set_xticks(range(len(PLACES)), map(str, PLACES))
        axes.set_yticks(range(len(EXPONENTS)), map(str, EXPONENTS))
        axes.set(title=title, xlabel="the relay's place, from S (0) to D (1)")
        axes.set_ylabel("path-loss exponent")
        axes.grid(False)
    names = ["top: the direct path alone", "middle: conventional", "bottom: coded schedule"]
    keys = [Patch(color=COLOURS[2 - i], alpha=0.45, label=name) for i, name in enumerate(names)]
    keys.append(Patch(color="lightgrey", alpha=0.45, label="a tie"))
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(f"Goodput and the winner, with the direct path at {MAP_SNR_DB} dB")
    save_figure(figure, FIGURES / "map.png")


if __name__ == "__main__":
    parts = {"points": points, "orthogonal": lambda root: points(root, orthogonal=True)}
    parts |= {"paper": paper, "mobile": mobile, "diversity": diversity, "fading": fading}
    parts |= {"dynamic": dynamic, "map": map_of_winners}
    if len(sys.argv) < 2 or set(sys.argv[2:]) - parts.keys():
        sys.exit(__doc__)
    for part in sys.argv[2:] or parts:
        print(part)
        parts[part](Path(sys.argv[1]))
