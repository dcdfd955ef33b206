"""One round of improving a channel estimate on the frame's own symbols.

The symbols are equalised and decided softly, to means m with errors of covariance V. With the
residual r = y - H m, the slope of the log-likelihood along the tap of lag a is

    score = sum over k of (r[k] conj(m[k - a]) - sum over b of h[b] V[k - b, k - a]) / N0

This is the gradient of expectation-maximisation. Soft decisions absorb much of the noise, and leave
only a share s of it in r. So a block's information is s sum(|m|^2) / N0, and a step of Fisher
scoring, tap + score / information, measures the tap in that block.
"""

import itertools
from typing import NamedTuple

import numpy as np

from modem.arrays import Doubles, Indices, Reals, Samples
from modem.jit import kernel
from modem.phy.taps.equation import Equation, Row, equation_of, new_row, read_row
from modem.phy.taps.lmmse import Solution, lmmse
from modem.phy.taps.model import (
    BLOCK,
    CLEAR_SNR,
    LAGS,
    PAD,
    Complexes,
    MovingChannel,
    Observed,
    Taps,
    Unknowns,
)
from modem.phy.taps.posterior import Beliefs, posterior
from modem.phy.taps.smoother import SmoothedTap, smooth
from modem.phy.vectors.phasor import f32, power, scaled

# A log-likelihood ratio that noise alone passes less than once in 10,000 tries.
CLEAR = 10.0
_WORTH_A_TAP = 0.01  # of N0: an echo that is weaker costs under 0.05 dB
_LEAST_LEFT = 0.6  # s is taken as no less: with longer steps, the taps pull each other away
_LEAST_EXPECTED = 0.15  # and as no less than this where it divides the residual
_SETTLED = 0.02  # a round that changes the taps by less than this share of N0 is the last
_STRETCH_BLOCKS = 7  # whose residual scatters by a tenth
_FAR_OFF = 2.0  # times the median residual
_MOST_FALL = 4.0  # of N0 in one round. If it falls faster, wrong decisions harden
# Of the power heard. No constellation needs less, and the straight lines of a tap allow no less.
LEAST_NOISE = 2e-5
# Of the power heard too. A tap's is seldom more, and estimates made in noise alone are held there.
LOUDEST = 8.0
_HIGHEST_PEAK = 8 * LOUDEST
_HEADROOM = 2.0  # times a tap's mean power, since that may have been measured in a fade
_TINY = 1e-15
u64 = np.uint64


class _Residual(NamedTuple):
    weighted: Samples  # [symbol]: r / N0
    absorbed: Complexes  # [tap, block]: the sums of h V / N0, less the carrier
    energy: Doubles  # [block]: of |r|^2 / N0
    left: Doubles  # [block]: what that should be
    heard: Doubles  # [block]: how many symbols were
    errors: Doubles  # [block]: the sum of their noise beyond N0


def refine(observed: Observed, channel: MovingChannel, search: bool) -> MovingChannel:
    """Taps that no longer stand out are dropped. With `search`, every lag is tried for new ones.

    A sender that is weak beside a stronger one's data keeps the taps that its known symbols gave.
    """
    equation = equation_of(observed, channel)
    solution = lmmse(equation, observed.unknowns)
    beliefs = _soft_decisions(observed, solution)
    residual = _residual(equation, observed.unknowns, solution, beliefs)
    noise, excess, trust = _noise_levels(channel.noise, residual)
    left = np.maximum(residual.left / np.maximum(residual.heard, 1), _LEAST_LEFT)
    has_data = [runs[0].places.size > 0 for runs in observed.data]
    strongest = max((t.gain for t in itertools.compress(channel.taps, has_data)), default=0.0)

    def measured_anew(sender: int, taps: Taps) -> Taps:
        if taps.gain < strongest and taps.gain**2 < CLEAR_SNR * noise:
            return taps
        weighted = residual.weighted * equation.carriers[sender].conj()
        absorbed = residual.absorbed[equation.senders == sender]
        old = {lag: tap for tap, lag in enumerate(taps.lags.tolist())}
        first = observed.priors[sender].first_block
        smoothed = {}
        for lag in LAGS.tolist() if search else old:
            score = np.empty(observed.blocks, complex)
            information = np.empty(observed.blocks)
            means = beliefs.means[sender]
            _correlate(weighted, equation.precisions, means, lag, score, information)
            information *= left
            if lag in old:
                score += taps.knots[old[lag]] * information - absorbed[old[lag]]
            score *= trust
            smoothed[lag] = smooth(score[first:], (information * trust)[first:], LOUDEST)
        return clear_taps(smoothed, taps.phases, noise)

    all_taps = tuple(measured_anew(*each) for each in enumerate(channel.taps))
    dc_left = residual.weighted.sum() / (equation.precisions.sum() + 1e-30)
    return MovingChannel(all_taps, channel.dc + complex(dc_left), noise, excess)


def _soft_decisions(observed: Observed, solution: Solution) -> Beliefs:
    """The means are by [sender, place], with the known symbols. The variances are by number."""
    means = observed.unknowns.known.copy()
    variances = np.empty(solution.widths.size, f32)
    for prior, runs, own in zip(observed.priors, observed.data, means, strict=True):
        for signal, places, numbers in runs:
            decided = posterior(solution.symbols.take(numbers), signal, prior.busy.take(places))
            own[places] = decided.means
            variances[numbers] = decided.variances
    return Beliefs(means, variances)


def _noise_levels(old: float, residual: _Residual) -> tuple[float, Doubles, Doubles]:
    """N0, and for each block the noise beyond that, and how far its measurements are trusted.

    A stretch in which the estimate is off has a far larger residual than the others. It is kept
    out of N0, and counts for less, so that its neighbours can pull it back.
    """
    errors = residual.errors / np.maximum(residual.heard, 1)
    assumed = old + errors
    left = np.maximum(residual.left, _LEAST_EXPECTED * residual.heard) + 1e-9
    window = np.ones(_STRETCH_BLOCKS)
    middle = slice(_STRETCH_BLOCKS // 2, _STRETCH_BLOCKS // 2 + left.size)
    energy = residual.energy * assumed
    local = np.convolve(energy, window)[middle] / np.convolve(left, window)[middle]
    heard = local[residual.heard > 0]
    usual = np.partition(heard, heard.size // 2)[heard.size // 2]
    is_off = local > _FAR_OFF * usual
    level = energy[~is_off].sum() / left[~is_off].sum()
    noise = level - min(float(errors[~is_off & (residual.heard > 0)].mean()), level / 2)
    noise = min(max(noise, old / _MOST_FALL, LEAST_NOISE), LOUDEST)
    trust = assumed / np.maximum(np.where(is_off, local, level), assumed)
    return noise, np.minimum(np.where(is_off, local - noise, 0), LOUDEST), trust


def has_settled(old: MovingChannel, new: MovingChannel) -> bool:
    change = abs(new.noise - old.noise) / 4
    for before, after in zip(old.taps, new.taps, strict=True):
        if not np.array_equal(before.lags, after.lags):
            return False
        change += np.sum(np.abs(after.knots - before.knots) ** 2) / after.knots.shape[1]
    return bool(change < _SETTLED * new.noise)


def clear_taps(by_lag: dict[int, SmoothedTap], phases: Doubles, noise: float) -> Taps:
    """Those that stand out of the noise. The clearest always does.

    They may begin late in the frame, with their sender. Up to there they keep their first value.
    """
    clearest = max(tap.presence for tap in by_lag.values())

    def stands_out(tap: SmoothedTap) -> bool:
        power = np.vdot(tap.values, tap.values).real / tap.values.size
        return bool(tap.presence > CLEAR and power > _WORTH_A_TAP * noise)

    kept = {
        lag: tap
        for lag, tap in sorted(by_lag.items())
        if stands_out(tap) or tap.presence == clearest
    }
    knots = np.array([tap.values for tap in kept.values()])
    knots *= np.sqrt(_HIGHEST_PEAK / np.maximum(knots.real**2 + knots.imag**2, _HIGHEST_PEAK))
    knots, variances = _within_power(knots, np.array([tap.variances for tap in kept.values()]))
    moves = any(tap.movement > CLEAR for tap in kept.values())
    if late := phases.size // BLOCK - knots.shape[1]:
        blocks = np.maximum(np.arange(-late, knots.shape[1]), 0)
        knots, variances = knots.take(blocks, axis=1), variances.take(blocks, axis=1)
    return Taps(np.array(list(kept)), knots, variances, phases, moves)


def _within_power(knots: Complexes, variances: Doubles) -> tuple[Complexes, Doubles]:
    """Where a tap is hardly measured, it is still of about its power P elsewhere.

    With that prior, a knot and its variance v both shrink by P / (P + v). Without it, the errors
    that count as noise make the next measurement worse still, and the estimate runs away.
    """
    weights = 1 / (variances + _TINY)
    powers = np.average(knots.real**2 + knots.imag**2, axis=1, weights=weights, keepdims=True)
    powers = np.minimum(_HEADROOM * powers, LOUDEST) + _TINY
    kept = powers / (powers + variances)
    return knots * kept, variances * kept


def _residual(
    equation: Equation, unknowns: Unknowns, solution: Solution, beliefs: Beliefs
) -> _Residual:
    errors = np.empty(solution.covariances.shape, np.complex64)
    work = np.empty((3, len(errors)), f32)
    covariances, widths = solution.covariances, solution.widths
    _decision_errors(covariances, widths, beliefs.variances, unknowns.amplitudes, work, errors)
    blocks = equation.values.size // BLOCK
    absorbed = np.zeros((equation.lags.size, blocks), complex)
    residual = _Residual(np.zeros_like(equation.values), absorbed, *np.zeros((4, blocks)))
    _subtract_decisions(equation, unknowns, beliefs.means, errors, new_row(equation), residual)
    return residual


@kernel
def _decision_errors(
    covariances: Complexes,
    widths: Indices,
    variances: Reals,
    amplitudes: Reals,
    work: Reals,
    errors: Samples,
) -> None:
    """The band of V, whose [j, d] is V[j + d, j]. Its diagonal is the decisions' variances v.

    Neighbours' errors are correlated, as the equaliser's C says. To first order, a decision passes
    on a = 1 - v / P of its symbol, and g = v / (P C[k, k]) of the equaliser's error. So

        V[i, j] = sqrt(P[i] P[j]) C[i, j]
                  * (a[i] g[j] + g[i] a[j] + g[i] g[j] (C[i, i] + C[j, j] - 1))

    Without these terms, the taps of a strong echo come out wrong at low SNRs.
    """
    of_symbol = work[0]
    of_error = work[1]
    own = work[2]
    for j in range(widths.size):
        share = variances[j] / amplitudes[j]
        own[j] = covariances[j, 0].real
        of_symbol[j] = amplitudes[j] - share
        of_error[j] = share / own[j]
    for j in range(u64(widths.size)):
        errors[j, 0] = variances[j]
        for d in range(u64(1), u64(widths[j])):
            i = j + d
            passed = of_symbol[i] * of_error[j] + of_error[i] * of_symbol[j]
            passed += of_error[i] * of_error[j] * (own[i] + own[j] - f32(1))
            errors[j, d] = scaled(np.complex64(covariances[j, d]), passed)


@kernel
def _subtract_decisions(
    equation: Equation,
    unknowns: Unknowns,
    means: Samples,
    errors: Samples,
    row: Row,
    sums: _Residual,
) -> None:
    """Find r. For each tap a, add up h[b] V[k - b, k - a] over the taps b. Weigh both by 1 / N0."""
    for k in range(PAD, equation.values.size - PAD):
        precision = equation.precisions[k]
        if precision == 0:
            continue
        block = u64(k // BLOCK)
        count, rest = read_row(equation, unknowns, means, k, row)
        lost = f32(0)
        for a in range(count):
            own = u64(row.numbers[a])
            total = np.complex64(0)
            for b in range(a):
                total += row.taps[b] * errors[own, u64(row.numbers[b]) - own]
            for b in range(a, count):
                earlier = u64(row.numbers[b])
                total += row.taps[b] * np.conj(errors[earlier, own - earlier])
            total = scaled(total, precision)
            lost += (np.conj(row.taps[a]) * total).real
            tap = u64(row.which[a])
            carrier = equation.carriers[u64(equation.senders[tap]), u64(k)]
            sums.absorbed[tap, block] += total * np.conj(carrier)
        sums.weighted[k] = scaled(rest, precision)
        sums.energy[block] += power(rest) * precision
        sums.left[block] += f32(1) - lost
        sums.heard[block] += 1
        sums.errors[block] += equation.errors[k]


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
