"""The comparisons behind docs/when-it-pays.md: prints its table and redraws its figure.

    python tools/study_pay.py DIR

Comparisons that DIR already holds are not run again.
"""

import itertools
import sys
from pathlib import Path

import numpy as np

import modem
from modem.figures.style import COLOURS, draw_with_intervals, new_figure, save_figure

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "when-it-pays.png"
PLACES = {"equal hops": "default", "relay near the source": "near-source"}
RADIOS = {
    "uncoded QPSK only": {"modulations": ["qpsk"], "codes": []},
    "uncoded, all modulations": {"codes": []},
    "coded, all modulations": {},
}
TURNAROUNDS = (0, 2)
SNRS_DB = list(range(2, 31, 2))
SHOWN_DB = (6, 10, 14, 18, 22, 26, 30)


def compared(root: Path, place: str, radios: str, turnaround: int) -> list[dict]:
    """The SNR is the second hop's in both places, so that their curves can be set side by side."""
    folder = root / f"{place}, {radios}, turnaround {turnaround}"
    if (folder / "compare.json").exists():
        return modem.load_results(folder)
    scenario = modem.load_scenario(PLACES[place], {"relay.turnaround_symbols": turnaround})
    closer_db = -20 * np.log10(1 - scenario.geometry.kappa) if scenario.geometry else 0
    return modem.compare(
        scenario, snr_db=np.subtract(SNRS_DB, closer_db), out=folder, **RADIOS[radios]
    )


def main(root: Path) -> None:
    figure = new_figure(10, 6.5)
    panels = figure.subplots(len(TURNAROUNDS), len(PLACES), sharex=True, sharey=True)
    print("| place | radios | turnaround |", " | ".join(f"{db} dB" for db in SHOWN_DB), "|")
    for (column, place), (line, turnaround) in itertools.product(
        enumerate(PLACES), enumerate(TURNAROUNDS)
    ):
        axes = panels[line, column]
        for colour, radios in zip(COLOURS, RADIOS, strict=False):
            rows = compared(root, place, radios, turnaround)
            # Where the conventional link loses most frames, neither is a link worth comparing.
            usable = np.array(
                [2 * r["conventional_frames_ok"] > r["conventional_frames_sent"] for r in rows]
            )
            gains = np.array(
                [[r[f"gain_best{end}"] for r in rows] for end in ("", "_low", "_high")], float
            )
            gain, low, high = np.where(usable, gains, np.nan)
            style = {"color": colour, "marker": "o", "label": radios}
            draw_with_intervals(axes, np.array(SNRS_DB), gain, low, high, style, joined=True)
            cells = (f"{gain[SNRS_DB.index(db)]:.2f}".replace("nan", "-") for db in SHOWN_DB)
            print(f"| {place} | {radios} | {turnaround} |", " | ".join(cells), "|", flush=True)
        axes.axhline(1, color="black", linewidth=0.8)
        axes.grid(alpha=0.3)
        axes.set_ylim(0.6, 1.4)
        axes.set_title(f"{place.capitalize()}, turnaround {turnaround} symbols", fontsize="medium")
    panels[1, 0].legend(fontsize="small", loc="upper left")
    figure.supxlabel("$E_s/N_0$ from the relay to the destination (dB)", fontsize="medium")
    figure.supylabel("goodput, best signal-time over best conventional", fontsize="medium")
    save_figure(figure, FIGURE)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
