"""Record the samples in captures/. They are frozen: this adds those that are missing, and no more.

Beside each recording goes what it decoded to when it was made, which later releases must match.
"""

import json
import random
import shutil
import tempfile
from pathlib import Path

import modem

CAPTURES = Path(__file__).parents[2] / "captures"
COUNTS = (
    "frames_sent",
    "frames_detected",
    "frames_ok",
    "word_errors",
    "time_bit_errors",
    "payload_bit_errors",
)
SMALL = {"waveform.samples_per_symbol": 1}
HOPS = ("source_relay", "relay_destination")
# name: scenario, settings, Es/N0, bytes of the file or (as a tuple) test frames, taps
RECORDINGS = {
    "clean": ("default", {}, 20, 1200, ("source-tx", "relay-rx", "destination-rx")),
    "noisy": ("default", {"seed": 1}, 13, (8,), ("destination-rx",)),
    "conventional": ("conventional", {}, 20, 1000, ("destination-rx",)),
    "announce-conv": (
        "announce",
        SMALL
        | {
            "fec.code": "conv",
            "fec.rate": "3/4",
            "source_relay.modulation": "64qam",
            "relay_destination.modulation": "8psk",
        },
        28,
        300,
        ("source-tx", "destination-rx"),
    ),
    "ldpc-decode": (
        "ldpc",
        SMALL | {"frame.pairs": 150, "frame.component_pairs": 60},
        14,
        200,
        ("source-tx", "destination-rx"),
    ),
    "turbo-rrc": (
        "rrc",
        {"waveform.samples_per_symbol": 2, "frame.pairs": 32, "fec.code": "turbo"}
        | {f"{hop}.modulation": "bpsk" for hop in HOPS},
        20,
        30,
        ("source-tx", "destination-rx"),
    ),
    "mixed": (
        "mixed",
        SMALL | {"source_relay.modulation": "16qam", "direct.zeta": 0.1},
        32,
        600,
        ("source-tx", "destination-rx"),
    ),
    "coded": (
        "coded",
        SMALL | {"frame.symbols": 2048, "relay_destination.modulation": "64qam"},
        20,
        700,
        ("source-tx", "destination-rx"),
    ),
    "nr-tcm": (
        "conventional",
        SMALL
        | {"relay.forwarding": "decode", "fec.code": "nr-ldpc", "fec.rate": 0.6}
        | {"source_relay.modulation": "256qam", "relay_destination.modulation": "8psk"}
        | {"relay_destination.code": "tcm", "relay_destination.rate": "2/3"}
        | {"frame.user_bytes": 200},
        24,
        300,
        ("source-tx", "destination-rx"),
    ),
    "pilots-half-sine": (
        "mobile",
        {"frame.symbols": 1024, "waveform.samples_per_symbol": 3, "waveform.pulse": "half-sine"},
        26,
        300,
        ("source-tx", "destination-rx"),
    ),
    "pilots-conventional": (
        "coded",
        SMALL
        | {"frame.scheme": "conventional", "frame.user_bytes": 200, "frame.pilot_spacing": 16}
        | {"multipath": [[0, 0, 0], [1, -6, 90]]},
        16,
        300,
        ("source-tx", "destination-rx"),
    ),
    "combining": (
        "coded",
        SMALL
        | {"frame.symbols": 1024, "fec.rate": 0.68, "fec.word_rate": 0.25}
        | {"direct.zeta": 1, "direct.combining": True, "relay_destination.rate": 1.1}
        | {"source_destination.snr_db": 7},
        13,
        300,
        ("source-tx", "destination-rx"),
    ),
    "shaped": (
        "coded",
        SMALL
        | {"frame.symbols": 1024, "modulation": "64qam", "shaping_entropy": 5.2, "fec.rate": 0.8},
        18,
        400,
        ("source-tx", "destination-rx"),
    ),
    "repair": (
        "default",
        SMALL | {"frame.pairs": 32, "transfer.repair": 0.5},
        12.5,
        400,
        ("source-tx", "destination-rx"),
    ),
}


def record(name: str, scratch: Path) -> None:
    base, settings, snr_db, size, taps = RECORDINGS[name]
    scenario = modem.load_scenario(base, settings, snr_db=snr_db)
    folder = CAPTURES / name
    if isinstance(size, tuple):
        report = modem.run(scenario, frames=size[0], record=scratch / name)
    else:
        (scratch / "file").write_bytes(random.Random(name).randbytes(size))
        report = modem.run(scenario, send=scratch / "file", record=scratch / name)
    folder.mkdir(parents=True)
    for path in (scratch / name).iterdir():
        if path.stem in (*taps, "sent"):
            shutil.copy(path, folder)
    expected = {count: getattr(report, count) for count in COUNTS}
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    print(name, expected)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for missing in (name for name in RECORDINGS if not (CAPTURES / name).exists()):
            record(missing, Path(temporary))
