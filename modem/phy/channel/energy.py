"""The energy that a symbol has behind a channel's paths, which `snr_db` stands for."""

import numpy as np
from numpy.typing import NDArray

from modem.arrays import Reals
from modem.errors import InputError
from modem.phy.channel.multipath import Profile, profile_of
from modem.phy.modulation.pulse import make_pulse
from modem.scenario.model import Path, Waveform

# An energy this near to 1 is left as it is. A truncated pulse errs as much.
_TOLERANCE_DB = 0.05
_CANCELLED = 1e-6  # of the energy; single precision would round what is left


def pulse_taps(waveform: Waveform) -> Reals:
    """The sender's pulse, of unit mean power."""
    span = waveform.span_symbols if waveform.pulse == "rrc" else 0
    half_sine = waveform.pulse == "half-sine"
    return make_pulse(waveform.samples_per_symbol, span, waveform.rolloff, 0, half_sine).taps


def mean_energy(profile: Profile, waveform: Waveform) -> float:
    """Of a symbol that was sent with unit energy.

    Let g be the pulse behind one path, and s the scattered share of that path's power. The fixed
    parts add as amplitudes, and the scattered parts, which are independent, as powers:

        E = |sum(sqrt(1 - s) g)|^2 + sum(s |g|^2)
    """
    sps = waveform.samples_per_symbol
    pulse = pulse_taps(waveform)
    heard: NDArray[np.complex128] = np.array(
        [np.convolve(response, pulse) for response in profile.responses(sps)], complex
    )
    scattered = profile.scattered_shares
    fixed_energy = np.sum(np.abs(np.sqrt(1 - scattered) @ heard) ** 2)
    scattered_energy = scattered @ np.sum(np.abs(heard) ** 2, axis=1)
    return float(fixed_energy + scattered_energy) / sps


def is_unit(energy: float) -> bool:
    return bool(10 ** (-_TOLERANCE_DB / 10) < energy < 10 ** (_TOLERANCE_DB / 10))


def unit_energy_profile(path: Path, waveform: Waveform) -> Profile:
    """The paths, scaled so that together they leave a symbol's mean energy as it is."""
    profile = profile_of(path)
    energy = mean_energy(profile, waveform)
    if energy < _CANCELLED:
        raise InputError(
            "the echoes in multipath cancel one another, so no signal arrives and snr_db can't be "
            "met: change a delay, a power or a phase"
        )
    if is_unit(energy):
        return profile
    return profile._replace(amplitudes=profile.amplitudes / energy**0.5)
