"""An equaliser that a user wrote. It gets one sender's frame, with one sample a symbol:

samples[k] = sum over i of taps[i, k] * x[k - delays[i]] + noise
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from modem.arrays import Indices, Reals
from modem.errors import InputError
from modem.phy.modulation.constellations import Constellation
from modem.phy.soft_symbols import SoftSymbols
from modem.plugins.plugin import Plugin, projection
from modem.plugins.symbols import for_user, probe_inputs

_LEAST_VARIANCE = 1e-12  # a smaller one is taken as this, since it is divided by
_LARGEST_SYMBOL = 1e12  # a larger one is erased, since its square would overflow
_PROBE_TAPS = np.array([0.2, 0.9, 0.4j])
_PROBE_DELAYS = np.array([-1, 0, 2])


class UserEqualiser(Plugin):
    kind = "equaliser"
    extras = ("points", "priors", "busy")

    def equalise(
        self,
        samples: SoftSymbols,
        taps: np.ndarray,
        delays: Indices,
        constellation: Constellation,
        busy: Reals,
    ) -> SoftSymbols:
        """A soft symbol for each sample. `busy` is each one's chance of having been sent."""
        values, noise = for_user(samples)
        result = self.called(
            values,
            taps.astype(complex),
            delays.copy(),
            noise,
            points=np.array(constellation.points),
            priors=np.array(constellation.chances),
            busy=busy.astype(float),
        )
        who = f"the equaliser {self.name}"
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise InputError(
                f"{who} returned {type(result).__name__}. It must return two arrays: the symbols, "
                "and their noise variances"
            )
        symbols = self.finite(result[0], values.shape, "first a symbol for each sample")
        variances = self.checked(result[1], values.shape, "second a real variance for each", "iuf")
        if variances.min() < 0:
            raise InputError(f"{who} returned a variance of {variances.min():g}. None is under 0")
        is_erased = (np.abs(symbols) > _LARGEST_SYMBOL) | (variances > _LARGEST_SYMBOL)
        variances = np.where(is_erased, np.inf, np.maximum(variances, _LEAST_VARIANCE))
        symbols = np.where(is_erased, 0, symbols)
        return SoftSymbols(symbols.astype(np.complex64), variances.astype(np.float32))

    def probe(self) -> Iterator[float]:
        for samples, constellation in probe_inputs():
            busy = np.ones_like(samples.noise)
            taps = np.outer(_PROBE_TAPS, busy)
            with contextlib.suppress(InputError):
                values, noise = self.equalise(samples, taps, _PROBE_DELAYS, constellation, busy)
                yield projection(values.view(np.float32))
                yield projection(1 / (1 + noise))
