"""The tables of docs/channels.md, measured on the real nodes.

python tools/studies/study_channels.py told limits phase-noise pulse speed
"""

import itertools
import sys
import time

import numpy as np
from scipy import signal
from told_channel import told_fer

import modem


def run(keys, frames, base="coded"):
    return modem.run(modem.load_scenario(base, keys), frames=frames, in_process=True)


def crossing(fer_at, snr_db, step, target=0.1):
    """The Es/N0 at which the FER crosses the target, between two points a step apart."""
    first = fer_at(snr_db)
    step = step if first > target else -step
    while ((second := fer_at(snr_db + step)) > target) == (first > target):
        snr_db += step
        first = second
    logs = np.log(np.maximum([first, target, second], 1e-3))
    return snr_db + step * (logs[1] - logs[0]) / (logs[2] - logs[0])


def told(frames=400):
    rayleigh = {"fading": "rayleigh"}
    tdl_a, tdl_d = ({"multipath": name, "delay_spread_symbols": 0.3} for name in ("tdl-a", "tdl-d"))
    for name, channel, shift, near in (
        ("Rayleigh", rayleigh, 1e-4, 19),
        ("Rayleigh", rayleigh, 1e-3, 15),
        ("TDL-A", tdl_a, 0, 21),
        ("TDL-A", tdl_a, 1e-4, 18),
        ("TDL-A", tdl_a, 1e-3, 16),
        ("TDL-D", tdl_d, 0, 13),
        ("TDL-D", tdl_d, 1e-4, 12),
        ("TDL-D", tdl_d, 1e-3, 11),
    ):
        keys = channel | {"doppler": shift, "frame.pilot_spacing": 32, "delay_samples": 0}

        def ours(snr_db, keys=keys):
            return run(keys | {"snr_db": snr_db}, frames).fer

        def theirs(snr_db, keys=keys):
            return told_fer(modem.load_scenario("coded", keys, snr_db=snr_db), frames)

        needs = [crossing(fer_at, near, 1.0) for fer_at in (theirs, ours)]
        print(f"| {name} | {shift:g} | {needs[0]:.1f} | {needs[1]:.1f} |", flush=True)


def limits(frames=60):
    """FER at 25 dB as the Doppler and the delay spread grow."""
    for shift, spacing in itertools.product((1e-3, 2e-3, 4e-3, 8e-3), (8, 16, 32, 64, 128)):
        if 0.05 < shift * spacing < 0.3:
            keys = {"fading": "rayleigh", "doppler": shift, "frame.pilot_spacing": spacing}
            print(f"{keys}: {run(keys | {'snr_db': 25}, frames).fer:.2f}", flush=True)
    for spread, preamble in ((0.3, 48), (0.6, 48), (1, 48), (1, 96), (2, 96)):
        keys = {"multipath": "tdl-a", "delay_spread_symbols": spread, "doppler": 1e-4}
        keys |= {"frame.pilot_spacing": 32, "frame.preamble_symbols": preamble}
        print(f"{keys}: {run(keys | {'snr_db': 25}, frames).fer:.2f}", flush=True)


def phase_noise():
    """The most with which uncoded frames of 1500 bytes lose at most 2 of 40, at 60 dB."""
    for name in ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "1024qam"):
        keys = {"modulation": name, "snr_db": 60, "frame.slot_bits": 120, "frame.user_bytes": 1500}
        most = 0
        for degrees in (0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 1.5, 2, 2.5, 3, 4, 5, 7, 10):
            if run(keys | {"phase_noise_deg": degrees}, 40, base="conventional").frames_ok < 38:
                break
            most = degrees
        print(f"| {name} | {most} |", flush=True)


def occupied_band(samples, samples_per_symbol):
    """In symbol rates, the band around the carrier that holds 99 % of the power."""
    frequencies, power = signal.welch(
        samples, samples_per_symbol, nperseg=4096, detrend=False, return_onesided=False
    )
    order = np.argsort(np.abs(frequencies))
    inside = np.searchsorted(np.cumsum(power[order]), 0.99 * power.sum())
    return 2 * abs(frequencies[order][inside])


def pulse():
    data = np.random.default_rng(0).bytes(60_000)
    rrc = modem.load_scenario("rrc", {"frame.scheme": "conventional"})
    band = occupied_band(modem.transmit(data, rrc), rrc.waveform.samples_per_symbol)
    print(f"root-raised-cosine, in the conventional link: {band:.2f}", flush=True)
    for shape in ("rect", "half-sine"):
        keys = {"waveform.pulse": shape, "waveform.samples_per_symbol": 8}
        need = crossing(lambda db, keys=keys: run(keys | {"snr_db": db}, 1000).fer, 9.7, 0.1)
        print(f"{shape}: FER 0.1 at {need:.2f} dB", flush=True)
        for turnaround in (0, 0.125, 0.25, 0.5):
            link = keys | {"relay.turnaround_symbols": turnaround}
            scenario = modem.load_scenario("coded", link, snr_db=30)
            sent = modem.transmit(data, scenario)
            heard = modem.Channel(scenario, "source_relay").process(sent)
            relayed = modem.Relay(scenario).process(heard)
            bands = " | ".join(f"{occupied_band(x, 8):.2f}" for x in (sent, relayed))
            print(f"| {shape} | {turnaround} | {bands} |", flush=True)


def speed(frames=600, turns=5):
    """CPU time a frame, each at about 1 dB more than it needs for a FER of 0.1.

    The links take turns and the best time counts, since a shared machine's speed varies.
    """
    moving = {"doppler": 1e-3, "frame.pilot_spacing": 32}
    links = {
        "flat": {"snr_db": 10.7},
        "one echo": {"snr_db": 12.3, "multipath": [[0, 0, 0], [1, -6, 90]]},
        "two echoes": {"snr_db": 12.9, "multipath": [[0, 0, 0], [1, -6, 90], [3, -10, 180]]},
        "Rayleigh": moving | {"snr_db": 16.5, "fading": "rayleigh"},
        "TDL-A": moving | {"snr_db": 17.4, "multipath": "tdl-a", "delay_spread_symbols": 0.3},
    }
    seconds = {name: [] for name in links}
    fers = {}
    for _, (name, keys) in itertools.product(range(turns), links.items()):
        started = time.process_time()
        fers[name] = run(keys, frames).fer
        seconds[name].append((time.process_time() - started) / frames)
    for name, times in seconds.items():
        share = min(seconds["flat"]) / min(times)
        print(f"| {name} | {1e3 * min(times):.1f} ms | {share:.2f} | FER {fers[name]:.2f} |")


if __name__ == "__main__":
    for study in sys.argv[1:]:
        globals()[study.replace("-", "_")]()
