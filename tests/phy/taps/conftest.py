from dataclasses import replace

import numpy as np
import pytest
from synthetic import noise, symbols_of

from modem.phy.modulation.constellations import Constellation, Signal
from modem.phy.sync.preamble import pilot_symbols, preamble_symbols
from modem.phy.taps.model import PAD, MovingChannel, Taps
from modem.receiver.observe import observed_of, prior_of


@pytest.fixture
def burst(rng):
    """16QAM behind a preamble of 48 symbols, through {lag: gain or gains}, at its own scale."""

    def burst(taps, noise_power, count=2000, pilot_spacing=None, frequency=0.0):
        pilots = np.arange(47 + pilot_spacing, count, pilot_spacing) if pilot_spacing else []
        pilots = np.array(pilots, np.int64)
        sent = symbols_of(rng, "16qam", count)
        sent[:48] = preamble_symbols("source", 48)
        sent[pilots] = pilot_symbols("source", pilots.size)
        padded = np.pad(sent, PAD)
        heard = sum(gain * padded[PAD - lag :][:count] for lag, gain in taps.items())
        heard = heard * np.exp(1j * frequency * (np.arange(count) - 23.5))
        heard = (heard + noise(rng, count, noise_power)).astype(np.complex64)
        busy = np.ones(count, np.float32)
        busy[:48] = 0
        busy[pilots] = 0
        prior = prior_of("source", Signal(Constellation("16qam")), busy, np.arange(48), pilots)
        observed = observed_of(heard, np.ones_like(busy), (prior,))
        return replace(observed, values=observed.values * np.float32(observed.scale), scale=1.0)

    return burst


@pytest.fixture
def still():
    """An estimate of taps that stand still."""

    def still(observed, taps, noise_power):
        knots = np.repeat(np.array(list(taps.values()), complex)[:, None], observed.blocks, axis=1)
        own = Taps(
            np.array(list(taps)), knots, np.zeros(knots.shape), np.zeros(observed.values.size)
        )
        return MovingChannel((own,), 0j, noise_power, np.zeros(observed.blocks))

    return still
