"""A channel's taps from a preamble, by least squares on those lags that stand out of the noise.

Lags are chosen one at a time: each is the one that explains most of what is left. This is
orthogonal least squares (Chen, Billings and Luo, 1989). DC is always in the model, and the
frequency is fitted by Gauss-Newton steps.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Indices
from modem.phy.sync.estimate import Estimate
from modem.phy.sync.preamble_fit import frequency_variance
from modem.phy.taps.model import LAGS, Complexes, Observed, SymbolPrior
from modem.phy.taps.refine import LEAST_NOISE

# A lag must explain this many times N0. In noise, one of them all does in 2 % of the preambles.
_STANDS_OUT = 7.0
_SYMBOLS_A_TAP = 4  # no more taps are fitted than leave this many
_FREQUENCY_STEPS = 2


class PreambleTaps(NamedTuple):
    lags: Indices  # rising
    taps: Complexes  # in the middle of the preamble
    dc: complex
    noise: float
    frequency: Estimate  # radians a symbol

    @property
    def snr(self) -> float:
        return float(np.vdot(self.taps, self.taps).real / self.noise)

    def scaled(self, factor: float) -> "PreambleTaps":
        """For values that are that many times larger."""
        noise = self.noise * factor**2
        return self._replace(taps=self.taps * factor, dc=self.dc * factor, noise=noise)


def preamble_taps(
    observed: Observed, prior: SymbolPrior, frequency: float, expected: Indices, search: bool
) -> PreambleTaps:
    """From a rough frequency. Lag 0 and the `expected` ones are fitted whatever their size.

    Others are only with `search`.
    """
    rows = prior.preamble
    count = rows.size
    times = np.arange(count) - (count - 1) / 2
    heard = observed.values[rows].astype(complex)
    shifted = prior.known[rows[:, None] - LAGS]
    most = count // _SYMBOLS_A_TAP
    chosen = list(dict.fromkeys((np.append(0, expected) - LAGS[0]).tolist()))[:most]
    for _ in range(_FREQUENCY_STEPS):
        columns = shifted * np.exp(1j * frequency * times)[:, None]
        if search:
            chosen = _with_further_lags(heard, columns, chosen, most)
        model = np.column_stack((columns[:, chosen], np.ones(count)))
        inverse = np.linalg.solve(model.conj().T @ model, model.conj().T)
        fitted = inverse @ heard
        residual = heard - model @ fitted
        tilt = 1j * times * (model[:, :-1] @ fitted[:-1])
        moved = inverse @ tilt
        tilt -= model @ moved
        step = np.vdot(tilt, residual).real / (np.vdot(tilt, tilt).real + 1e-300)
        frequency += step
        fitted -= step * moved
        residual -= step * tilt
    order = np.argsort(chosen)
    taps = fitted[:-1][order]
    power = max(np.vdot(taps, taps).real, LEAST_NOISE)
    noise = max(np.vdot(residual, residual).real / (count - fitted.size), LEAST_NOISE)
    estimate = Estimate(frequency, frequency_variance(power / noise, count))
    return PreambleTaps(LAGS[chosen][order], taps, complex(fitted[-1]), noise, estimate)


def _with_further_lags(
    heard: Complexes, columns: Complexes, chosen: list[int], most: int
) -> list[int]:
    """Gram-Schmidt takes each chosen column out of the others, and out of what was heard."""
    rest = np.column_stack((columns, heard))
    rest -= rest.mean(axis=0)
    chosen = list(chosen)
    for taken in range(most):
        if taken == len(chosen):
            energies = np.sum(rest.real**2 + rest.imag**2, axis=0)
            explained = np.abs(rest[:, -1].conj() @ rest[:, :-1]) ** 2 / (energies[:-1] + 1e-9)
            best = int(explained.argmax())
            noise = (energies[-1] - explained[best]) / (heard.size - taken - 2)
            if explained[best] <= _STANDS_OUT * noise or best in chosen:
                break
            chosen.append(best)
        column = rest[:, chosen[taken]]
        rest -= np.outer(column, column.conj() @ rest / np.vdot(column, column))
    return chosen
