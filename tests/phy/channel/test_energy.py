"""`snr_db` is the Es/N0 that arrives, whatever the echoes do to one another."""

import numpy as np
import pytest
from support import link

import modem
from modem.estimates.equivalent import SlotUse, equivalent
from modem.nodes.channels import ChannelNode
from modem.phy.channel.energy import pulse_taps, unit_energy_profile
from modem.phy.channel.multipath import profile_of
from modem.scenario.model import Path, Waveform
from modem.schemes import layout_of

CLOSE = [[0, 0, 0], [0.1, 0, 0], [0.2, 0, 0]]
CANCELLING = [[0, 0, 0], [0, 0, 180]]
SYMBOLS = 100_000


@pytest.mark.parametrize(
    "keys",
    [
        {"multipath": CLOSE},
        {"multipath": CLOSE, "waveform__pulse": "rrc"},
        {"multipath": CLOSE, "waveform__pulse": "half-sine"},
        {"multipath": [[0, 0, 0], [0.25, -1, 180]]},
        {"multipath": [[0, 0, 0], [1.6, 0, 0]], "waveform__pulse": "rrc"},
        {"multipath": [[0, 0, 0], [1.6, 0, 0]], "waveform__samples_per_symbol": 1},
        {"multipath": CLOSE, "fading": "rician", "rician_k_db": 3, "doppler": 0.05},
        {"multipath": CLOSE, "fading": "rayleigh", "doppler": 0.05},
        {"multipath": CANCELLING, "fading": "rician", "doppler": 0.05},
        {"multipath": "tdl-d", "delay_spread_symbols": 0.1, "doppler": 0.05},
    ],
)
def test_random_symbols_arrive_with_the_energy_that_was_set(keys):
    """Over 5000 Doppler periods the mean power scatters by 1.4 %, and with fixed paths by 0.3 %."""
    scenario = link(60, **keys)
    sps = scenario.waveform.samples_per_symbol
    impulses = np.zeros((SYMBOLS, sps), complex)
    impulses[:, 0] = 1j ** np.random.default_rng(0).integers(0, 4, SYMBOLS)
    sent = np.convolve(impulses.ravel(), pulse_taps(scenario.waveform))
    heard = ChannelNode(scenario, layout_of(scenario), "source_relay").process(sent)
    power = np.mean(np.abs(heard[1000:]) ** 2)
    assert power == pytest.approx(1e6, rel=0.056 if "doppler" in keys else 0.012)


@pytest.mark.parametrize("pulse", ["rect", "rrc", "half-sine"])
@pytest.mark.parametrize("paths", [[[0, 0, 0], [1, 0, 0], [4, 0, 0]], "tdl-a"])
def test_paths_whose_powers_add_are_not_scaled_again(paths, pulse):
    path = Path(multipath=paths, delay_spread_symbols=0.3)
    scaled = unit_energy_profile(path, Waveform(pulse=pulse))
    np.testing.assert_array_equal(scaled.amplitudes, profile_of(path).amplitudes)


def test_the_estimate_takes_paths_with_one_delay_as_one_path():
    together = Path(multipath=[[0, 0, 0], [0, 0, 0], [0, -3, 40]])
    assert equivalent(together, Waveform(), 10.0, 8192, SlotUse.ALL).mean == pytest.approx(10)


@pytest.mark.parametrize("adapts", [False, True])
def test_echoes_that_cancel_are_refused(adapts):
    scenario = link(8, "coded", multipath=CANCELLING)
    with pytest.raises(modem.InputError, match="cancel one another"):
        modem.run(modem.adapt(scenario) if adapts else scenario, frames=1, in_process=True)
