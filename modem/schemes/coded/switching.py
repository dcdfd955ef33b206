"""What the relay's turnaround takes from one-symbol slots.

After each switch the relay neither hears nor sends for the turnaround. So each run of a sender's
slots loses that many samples from its start.
"""

import functools

import numpy as np

from modem.arrays import Bits, Doubles, Reals, Samples
from modem.jit import kernel
from modem.phy.modulation.pulse import MARGIN, PHASES
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.phy.sync.equaliser import FAINTEST_SHARE
from modem.receiver.listener import pulse_of
from modem.schemes.coded.layout import CodedLayout

_SUREST = 25.0  # an LLR, so that products of likelihoods stay in range


def cut_samples(word: Bits, layout: CodedLayout) -> Bits:
    """How many samples each slot loses from its start. The relay is listening before the first."""
    cuts = np.zeros(word.size, np.uint8)
    if layout.turnaround_samples:
        _cut_samples(word, layout.turnaround_samples, layout.samples_per_symbol, cuts)
    return cuts


def deaf_samples(word: Bits, layout: CodedLayout) -> Bits:
    """How many samples the relay misses at the start of each slot: all of its own slots."""
    return np.maximum(cut_samples(word, layout), layout.samples_per_symbol * (1 - word))


def after_turnaround(
    whole: SoftSymbols, cut: SoftSymbols, word: Bits, layout: CodedLayout
) -> SoftSymbols:
    """The destination's symbols once it knows which slots were whole, cut short or lost."""
    cuts = cut_samples(layout.on_air(word), layout).take(layout.word_places)
    values = np.where(cuts, cut.values, whole.values)
    noise = np.where(cuts, cut.noise, whole.noise)
    left = np.array([layout.energy_left(cut) for cut in range(layout.samples_per_symbol + 1)])
    lost = (left <= FAINTEST_SHARE).take(cuts)
    values[lost] = 0
    noise[lost] = ERASED
    return SoftSymbols(values, noise)


@kernel
def _cut_samples(slots: Bits, turnaround: int, sps: int, cuts: Bits) -> None:
    left = 0
    before = 1
    for k in range(slots.size):
        left = turnaround if slots[k] != before else left
        cuts[k] = min(left, sps)
        left = left - min(left, sps)
        before = slots[k]


@kernel
def blank(samples: Samples, start: int, cuts: Bits, sps: int, value: np.complex64) -> None:
    """Overwrite that many samples at the start of each slot, the first one being at `start`."""
    spare = start - 1
    kept = samples[start - 1]
    for k in range(cuts.size):
        for i in range(sps):  # no branch: the slots are random
            samples[np.uint64(start + k * sps + i if i < cuts[k] else spare)] = value
    samples[spare] = kept


@functools.lru_cache(maxsize=16)
def _energy_before(layout: CodedLayout) -> tuple[Doubles, Doubles]:
    """The share of a delayed pulse in the samples before an edge, by the edge's place in it."""
    sps = layout.samples_per_symbol
    pulse = pulse_of(layout)
    places = []
    shares = []
    for phase in range(PHASES):
        taps = pulse.bank[phase, : 2 * pulse.length[phase] : 2].astype(float)
        energy = np.pad(taps**2, (MARGIN + pulse.offset[phase], 2 * MARGIN))
        shares.append(np.cumsum(energy)[: sps + 2 * MARGIN] / energy.sum())
        places.append(np.arange(sps + 2 * MARGIN) + 1 - MARGIN - phase / PHASES)
    order = np.argsort(np.ravel(places))
    return np.ravel(places)[order], np.ravel(shares)[order]


def heard_shares(deaf: Bits, late: Reals | float, layout: CodedLayout) -> Reals:
    """How much of each symbol's energy the relay heard, if it came `late` samples after its slot.

    `deaf` has the samples that the relay missed at the start of each slot.
    """
    sps = layout.samples_per_symbol
    table = _energy_before(layout)
    delay = np.rint(late * PHASES) / PHASES
    after_deaf = (deaf > 0) | np.append(False, deaf[:-1] == sps)
    before_deaf = np.append(deaf[1:] == sps, False)
    lost = np.interp(deaf - delay, *table) * after_deaf
    lost += (1 - np.interp(sps - delay, *table)) * before_deaf
    return np.asarray(np.where(deaf < sps, np.maximum(1 - lost, 0), 0), np.float32)


def relay_sends(whole: Reals, first: Reals, prior: Reals, lost_slots: int) -> Reals:
    """Each slot's LLR of being the relay's, with no prior, where its runs start late.

    A run's first `lost_slots` are silent. For the next one, `first` is the LLR against silence, and
    for later ones `whole` is. The forward-backward algorithm runs over the place in a run.
    """
    ratios = np.exp(np.clip([whole, first], -_SUREST, _SUREST), dtype=float)
    ahead = np.empty((whole.size + 1, lost_slots + 3))
    odds = np.exp(prior, dtype=float)
    _forward_backward(ratios[0], ratios[1], odds, ahead, np.empty(lost_slots + 3))
    return np.asarray(np.log(odds), np.float32) - prior


@kernel
def _forward_backward(
    whole: Doubles, first: Doubles, odds: Doubles, ahead: Doubles, behind: Doubles
) -> None:
    """Turn prior odds into posterior ones. State 0 is the source's, and j the run's j-th slot."""
    last = behind.size - 1
    for j in range(last + 1):
        ahead[0, j] = j == 0
        behind[j] = 1.0
    for k in range(whole.size):
        old = ahead[k]
        new = ahead[k + 1]
        new[0] = total = 1.0
        for j in range(1, last + 1):
            new[j] = old[j - 1] * odds[k]
        new[last - 1] *= first[k]
        new[last] = (old[last - 1] + old[last]) * odds[k] * whole[k]
        for j in range(1, last + 1):
            total += new[j]
        for j in range(last + 1):
            new[j] /= total
    for k in range(whole.size - 1, -1, -1):
        prior = odds[k]
        silent = behind[0]
        sending = 0.0
        for j in range(1, last + 1):
            sending += ahead[k + 1, j] * behind[j]
        odds[k] = sending / (ahead[k + 1, 0] * silent)
        behind[last - 1] *= first[k]
        behind[last] *= whole[k]
        for j in range(last + 1):
            behind[j] = 1 + prior * behind[min(j + 1, last)] / silent
