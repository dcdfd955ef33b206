"""Measure how far the real receivers are from theory, and whether the intervals hold.

python tools/check_link.py [curves] [radio] [coverage]
"""

import sys
import tempfile
from collections.abc import Sequence
from typing import Any

import numpy as np

import modem
from modem.measure.rows import measured_row
from modem.measure.streams import measure
from modem.schemes import scheme_of

Row = dict[str, Any]
SCHEMES = ("signal-time", "conventional")
HOPS = ("source_relay", "relay_destination")


def sweep(scenario: modem.Scenario | str, snr_db: str, **options: Any) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return modem.sweep(scenario, snr_db=snr_db, out=folder, **options)


def snr_at(fer: float, snrs_db: Sequence[float], fers: Sequence[float]) -> float:
    """Where a falling curve passes `fer`, on a scale on which waterfalls are nearly straight."""
    straight = -np.log(-np.log1p(-np.array([fer, *fers])))
    return float(np.interp(straight[0], straight[1:], snrs_db))


def curves() -> None:
    """The default link's FER, and how many dB it lies behind the closed form."""
    grid = np.arange(10.5, 17, 0.05)
    for scheme, span in zip(SCHEMES, ("11:16:1", "11:14:1"), strict=True):
        links = [modem.load_scenario("default", {"frame.scheme": scheme}, snr_db=x) for x in grid]
        theory = [scheme_of(link).predict().fer for link in links]
        for row in sweep("default", span, scheme=scheme, min_errors=2000, max_frames=400_000):
            behind = row["snr_db"] - snr_at(row["fer"], grid.tolist(), theory)
            print(
                f"{scheme} {row['snr_db']:g} dB: FER {row['fer']:.3g} in {row['frames_sent']} "
                f"frames, closed form {row['predicted_fer']:.3g}, {behind:+.2f} dB"
            )


def radio() -> None:
    """What the `radio` scenario costs at FER 10 %, at its best and its worst fractional delay."""
    for scheme, span in zip(SCHEMES, ("13.5:15.5:0.5", "11.5:13.5:0.5"), strict=True):
        needed = {}
        for fraction in (None, 0.0, 0.25, 0.5, 0.75):
            settings = {f"{hop}.fractional_delay": fraction for hop in HOPS}
            scenario = modem.load_scenario("default" if fraction is None else "radio", settings)
            rows = sweep(scenario, span, scheme=scheme, min_errors=0, max_frames=6000)
            needed[fraction] = snr_at(0.1, [r["snr_db"] for r in rows], [r["fer"] for r in rows])
        plain = needed.pop(None)
        costs = ", ".join(f"{fraction}: {db - plain:+.2f}" for fraction, db in needed.items())
        print(f"{scheme}: FER 10 % at {plain:.2f} dB; radio by fractional delay {costs} dB")


def coverage() -> None:
    """How often the intervals of 200 short sweeps hold a long run's rates."""
    for snr_db, forwarding, budget in (
        (14, "regenerate", {}),
        (15.5, "regenerate", {"max_frames": 300}),
        (14.5, "decode", {}),
    ):
        settings = {"waveform.samples_per_symbol": 1, "relay.forwarding": forwarding}
        scenario = modem.load_scenario("default", settings, snr_db=snr_db, seed=10**6)
        truth = measured_row(scenario, *measure(scenario, 400_000))
        seeded = (modem.load_scenario(scenario, seed=seed) for seed in range(200))
        rows = [sweep(s, str(snr_db), scheme=SCHEMES[0], workers=1, **budget)[0] for s in seeded]
        held = {
            n: sum(r[f"{n}_low"] <= truth[n] <= r[f"{n}_high"] for r in rows)
            for n in ("ber", "fer")
        }
        print(f"{snr_db} dB, {forwarding}, {budget or 'default budget'}: of 200, held {held}")


if __name__ == "__main__":
    checks = {check.__name__: check for check in (curves, radio, coverage)}
    if set(sys.argv[1:]) - checks.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or checks:
        checks[name]()
