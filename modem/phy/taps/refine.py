"""One round of improving a channel estimate on the burst's own symbols.

The symbols are equalised and decided softly, to means m with errors of covariance V. With the
residual r = y - H m, the slope of the log-likelihood along the tap of lag a is

    score = sum over k of (r[k] conj(m[k - a]) - sum over b of h[b] V[k - b, k - a]) / N0

This is the gradient of expectation-maximisation. Soft decisions absorb much of the noise, and leave
only a share s of it in r. So a block's information is s sum(|m|^2) / N0, and a step of Fisher
scoring, tap + score / information, measures the tap in that block.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Doubles, Reals, Samples
from modem.jit import kernel
from modem.phy.modulation.constellations import Signal
from modem.phy.taps.lmmse import Equation, equation_of, lmmse
from modem.phy.taps.model import BLOCK, LAGS, PAD, Complexes, MovingChannel, Observed
from modem.phy.taps.posterior import Beliefs, posterior
from modem.phy.taps.smoother import SmoothedTap, smooth
from modem.phy.vectors.phasor import f32, phasor, power, scaled

# A log-likelihood ratio that noise alone passes less than once in 10,000 tries.
CLEAR = 10.0
_WORTH_A_TAP = 0.01  # of N0: an echo that is weaker costs under 0.05 dB
_LEAST_LEFT = 0.6  # s is taken as no less: with longer steps, the taps pull each other away
_LEAST_EXPECTED = 0.15  # and as no less than this where it divides the residual
_SETTLED = 0.02  # a round that changes the taps by less than this share of N0 is the last
_STRETCH_BLOCKS = 7  # whose residual scatters by a tenth
_FAR_OFF = 2.0  # times the median residual
_MOST_FALL = 8.0  # of N0 in one round
# Of the power heard. No constellation needs less, and the straight lines of a tap allow no less.
LEAST_NOISE = 2e-5
# Of the power heard too. A tap's is seldom more, and estimates made in noise alone are held there.
LOUDEST = 8.0
_HIGHEST_PEAK = 8 * LOUDEST
u64 = np.uint64


class _Residual(NamedTuple):
    weighted: Samples  # [symbol]: r / N0
    absorbed: Complexes  # [tap, block]: the sums of h V / N0
    energy: Doubles  # [block]: of |r|^2 / N0
    left: Doubles  # [block]: what that should be
    heard: Doubles  # [block]: how many symbols were


def refine(
    observed: Observed, channel: MovingChannel, signal: Signal, search: bool
) -> MovingChannel:
    """Taps that no longer stand out are dropped. With `search`, every lag is tried for new ones."""
    equation = equation_of(observed, channel)
    powers = observed.busy * f32(signal.power)
    symbols, covariances = lmmse(equation, observed.known, powers)
    beliefs = posterior(symbols, signal, observed.busy)
    beliefs.means[:] += observed.known
    residual = _residual(equation, beliefs, powers, covariances)
    noise, unexplained, trust = _noise_levels(channel, residual)
    left = np.maximum(residual.left / np.maximum(residual.heard, 1), _LEAST_LEFT)

    old = {lag: tap for tap, lag in enumerate(channel.lags.tolist())}
    smoothed = {}
    for lag in LAGS.tolist() if search else old:
        score = np.empty(observed.blocks, complex)
        information = np.empty(observed.blocks)
        _correlate(residual.weighted, equation.precisions, beliefs.means, lag, score, information)
        information *= left
        if lag in old:
            score -= residual.absorbed[old[lag]]
            score += channel.knots[old[lag]] * information
        score *= trust
        information *= trust
        smoothed[lag] = smooth(score, information, LOUDEST)

    dc = channel.dc + _mean_turned(residual.weighted, equation.precisions, channel.phases)
    channel = with_taps(channel._replace(noise=noise, dc=dc), smoothed)
    return channel._replace(errors=np.maximum(channel.errors, unexplained))


def _noise_levels(channel: MovingChannel, residual: _Residual) -> tuple[float, Doubles, Doubles]:
    """N0, and for each block the noise beyond that, and how far its measurements are trusted.

    A stretch in which the estimate is off has a far larger residual than the others. It is kept
    out of N0, and counts for less, so that its neighbours can pull it back.
    """
    assumed = channel.noise + channel.errors
    left = np.maximum(residual.left, _LEAST_EXPECTED * residual.heard) + 1e-9
    window = np.ones(_STRETCH_BLOCKS)
    middle = slice(_STRETCH_BLOCKS // 2, _STRETCH_BLOCKS // 2 + left.size)
    energy = residual.energy * assumed
    local = np.convolve(energy, window)[middle] / np.convolve(left, window)[middle]
    heard = local[residual.heard > 0]
    usual = np.partition(heard, heard.size // 2)[heard.size // 2]
    is_off = local > _FAR_OFF * usual
    level = energy[~is_off].sum() / left[~is_off].sum()
    noise = level - min(float(channel.errors[~is_off].mean()), level / 2)
    noise = min(max(noise, channel.noise / _MOST_FALL, LEAST_NOISE), LOUDEST)
    trust = assumed / np.maximum(np.where(is_off, local, level), assumed)
    return noise, np.minimum(np.where(is_off, local - noise, 0), LOUDEST), trust


def has_settled(old: MovingChannel, new: MovingChannel) -> bool:
    if not np.array_equal(old.lags, new.lags):
        return False
    change = np.sum(np.abs(new.knots - old.knots) ** 2) / new.knots.shape[1]
    return bool(change + abs(new.noise - old.noise) / 4 < _SETTLED * new.noise)


def with_taps(channel: MovingChannel, smoothed: dict[int, SmoothedTap]) -> MovingChannel:
    """With those taps that stand out of the noise. The clearest always does."""
    clearest = max(tap.presence for tap in smoothed.values())

    def stands_out(tap: SmoothedTap) -> bool:
        power = np.vdot(tap.values, tap.values).real / tap.values.size
        return bool(tap.presence > CLEAR and power > _WORTH_A_TAP * channel.noise)

    kept = {
        lag: c for lag, c in sorted(smoothed.items()) if stands_out(c) or c.presence == clearest
    }
    knots = np.array([tap.values for tap in kept.values()])
    knots *= np.sqrt(_HIGHEST_PEAK / np.maximum(knots.real**2 + knots.imag**2, _HIGHEST_PEAK))
    errors = np.sum([tap.variances for tap in kept.values()], axis=0)
    return channel._replace(
        lags=np.array(list(kept)),
        knots=knots,
        errors=np.minimum(errors, LOUDEST),
        moves=any(tap.movement > CLEAR for tap in kept.values()),
    )


def _residual(
    equation: Equation, beliefs: Beliefs, powers: Reals, covariances: Complexes
) -> _Residual:
    errors = np.zeros((covariances.shape[1], powers.size), np.complex64)
    work = np.zeros((3, len(covariances)), f32)
    _decision_errors(covariances, beliefs.variances, powers, work, errors)
    residual = equation.values.copy()
    absorbed = np.zeros_like(equation.taps)
    _subtract_decisions(equation, beliefs.means, errors, residual, absorbed)
    blocks = powers.size // BLOCK
    sums = _Residual(residual, np.zeros((len(absorbed), blocks), complex), *np.zeros((3, blocks)))
    _sum_blocks(equation, absorbed, sums)
    return sums


@kernel
def _decision_errors(
    covariances: Complexes, variances: Reals, powers: Reals, work: Reals, errors: Samples
) -> None:
    """The band of V, whose [d, j] is V[j + d, j]. Its diagonal is the decisions' variances v.

    Neighbours' errors are correlated, as the equaliser's C says. To first order, a decision passes
    on a = 1 - v / P of its symbol, and g = v / (P C[k, k]) of the equaliser's error. So

        V[i, j] = sqrt(P[i] P[j]) C[i, j]
                  * (a[i] g[j] + g[i] a[j] + g[i] g[j] (C[i, i] + C[j, j] - 1))

    Without these terms, the taps of a strong echo come out wrong at low SNRs.
    """
    of_symbol = work[0]
    of_error = work[1]
    own = work[2]
    for k in range(powers.size):
        amplitude = np.sqrt(powers[k])
        share = variances[k] / (amplitude + f32(1e-20))
        own[k] = covariances[k, 0].real
        of_symbol[k] = amplitude - share
        of_error[k] = share / own[k]
    for j in range(powers.size):
        errors[0, j] = variances[j]
    for d in range(u64(1), u64(len(errors))):
        for j in range(u64(powers.size)):
            i = j + d
            passed = of_symbol[i] * of_error[j] + of_error[i] * of_symbol[j]
            passed += of_error[i] * of_error[j] * (own[i] + own[j] - f32(1))
            errors[d, j] = scaled(np.complex64(covariances[j, d]), passed)


@kernel
def _subtract_decisions(
    equation: Equation, means: Samples, errors: Samples, residual: Samples, absorbed: Samples
) -> None:
    """Turn y into r. For each tap a, add up h[b] V[k - b, k - a] over the taps b.

    Time is the inner loop, so that it vectorises.
    """
    _, _, lags, taps = equation
    inside = slice(PAD, residual.size - PAD)
    rest = residual[inside]
    for a in range(lags.size):
        own = taps[a, inside]
        sent = means[PAD - lags[a] :]
        for k in range(rest.size):
            rest[k] -= own[k] * sent[k]
        sums = absorbed[a, inside]
        for b in range(lags.size):
            other = taps[b, inside]
            band = errors[abs(lags[a] - lags[b]), PAD - max(lags[a], lags[b]) :]
            for k in range(sums.size):
                sums[k] += other[k] * (band[k] if b < a else np.conj(band[k]))


@kernel
def _sum_blocks(equation: Equation, absorbed: Samples, sums: _Residual) -> None:
    """Weigh r and h V by 1 / N0, and add them up in each block."""
    _, precisions, _, taps = equation
    for block in range(sums.heard.size):
        energy = heard = lost = f32(0)
        for k in range(u64(block * BLOCK), u64((block + 1) * BLOCK)):
            energy += power(sums.weighted[k]) * precisions[k]
            heard += f32(precisions[k] > 0)
            sums.weighted[k] = scaled(sums.weighted[k], precisions[k])
        for a in range(len(taps)):
            total = np.complex64(0)
            for k in range(u64(block * BLOCK), u64((block + 1) * BLOCK)):
                weighted = scaled(absorbed[a, k], precisions[k])
                total += weighted
                lost += (np.conj(taps[a, k]) * weighted).real
            sums.absorbed[a, block] = total
        sums.energy[block] = energy
        sums.left[block] = heard - lost
        sums.heard[block] = heard


@kernel
def _correlate(
    weighted: Samples,
    precisions: Reals,
    means: Samples,
    lag: int,
    score: Complexes,
    energy: Doubles,
) -> None:
    """For each block, the sums of r[k] conj(m[k - lag]) / N0 and of |m[k - lag]|^2 / N0."""
    for block in range(score.size):
        total = np.complex64(0)
        squares = f32(0)
        for k in range(max(block * BLOCK, PAD), min((block + 1) * BLOCK, means.size - PAD)):
            mean = means[u64(k - lag)]
            total += weighted[u64(k)] * np.conj(mean)
            squares += precisions[u64(k)] * power(mean)
        score[block] = total
        energy[block] = squares


@kernel
def _mean_turned(weighted: Samples, precisions: Reals, phases: Doubles) -> complex:
    """The residual's mean as it was received, which is the DC that is left."""
    total = 0j
    weight = 1e-300
    for k in range(weighted.size):
        total += weighted[k] * phasor(phases[k])
        weight += precisions[k]
    return total / weight
