"""The stage that detects the word: an LLR for each slot that it is the relay's.

Each sender's soft symbol gives the LLR of its being there, against silence. The difference of the
two is that of the slot. A sender that isn't heard adds nothing to it.
"""

from typing import NamedTuple

import numpy as np

from modem.arrays import Doubles, Reals
from modem.jit import kernel
from modem.phy.modulation.constellations import Signal
from modem.phy.modulation.demapping import presence
from modem.phy.sensing import energy_presence
from modem.phy.soft_symbols import ERASED, SoftSymbols
from modem.plugins.llrs import UserDetector
from modem.receiver.equalise import Equalised
from modem.receiver.flat import at_likeliest_carrier

_UNLIKELIEST = -50.0  # a log-likelihood under a slot's best, so that products stay in range


class Runs(NamedTuple):
    """What a turnaround does to each run of the relay's slots."""

    lost_slots: int  # are silent at its start. The pulse in the next may be cut
    prior: Reals  # each slot's LLR of being the relay's, before it is heard


def detect_word(
    senders: dict[str, Equalised],
    runs: Runs | None = None,
    own: UserDetector | None = None,
    relay_share: float = 0.5,
    fresh: Signal | None = None,
) -> Reals:
    """With no prior. A user's `own` detector is given the relay's symbols, and decides alone.

    With `fresh` symbols of the source in the relay's slots, those count as Gaussian noise there.
    Where no relay is heard, only their constellation tells them from the source's others.
    """
    relay = senders.get("relay")
    source = senders.get("source")
    by_energy = len(senders) > 1 or any(each.open_carrier for each in senders.values())

    def sends(signal: Signal, symbols: SoftSymbols) -> Reals:
        return energy_presence(symbols, signal) if by_energy else presence(symbols, signal.wanted)

    def relay_sends(symbols: SoftSymbols, against: Reals | float) -> Reals:
        assert relay
        if fresh and source:
            symbols = _with_fresh_as_noise(symbols, relay.symbols, source.symbols, fresh.power)
        if own is None:
            return sends(relay.signal, symbols) - against
        turned = symbols
        if carrier := relay.open_carrier:
            times, variances = carrier
            turned = at_likeliest_carrier(symbols, times, relay.signal, relay_share, variances)
        return own.llrs(
            turned, relay.signal.wanted, ours=lambda: sends(relay.signal, symbols) - against
        )

    if_source = sends(source.signal, source.symbols) if source else 0.0
    if relay is None:
        assert source
        return np.asarray((sends(fresh, source.symbols) if fresh else 0.0) - if_source)
    if fresh and source:  # from here on, against those in place of silence
        if_source -= _gaussian_presence(source.symbols, fresh.power)
    if_whole = relay_sends(relay.symbols, if_source)
    if runs is None:
        return if_whole
    if_cut = relay_sends(relay.if_cut, if_source) if relay.if_cut else if_whole
    if_silent = np.zeros_like(if_whole) - (0.0 if own else if_source)
    return over_runs(if_whole, if_cut, if_silent, runs)


def _gaussian_presence(symbols: SoftSymbols, power: float) -> Reals:
    """The LLR of a Gaussian symbol of that power P, against silence, for y in noise of variance v.

    LLR = |y|^2 (1 / v - 1 / (v + P)) - log(1 + P / v)
    """
    snr = np.float32(power) / symbols.noise
    energy = np.square(np.abs(symbols.values)) / symbols.noise
    return np.asarray(energy * snr / (1 + snr) - np.log1p(snr))


def _with_fresh_as_noise(
    symbols: SoftSymbols, relay: SoftSymbols, source: SoftSymbols, power: float
) -> SoftSymbols:
    """Both senders' variances are one noise over their gains, so their ratio is that of those."""
    is_heard = source.noise != ERASED
    ratio = np.divide(relay.noise, source.noise, out=np.zeros_like(relay.noise), where=is_heard)
    return symbols._replace(noise=np.asarray(symbols.noise + np.float32(power) * ratio))


def over_runs(whole: Reals, cut: Reals, silent: Reals, runs: Runs) -> Reals:
    """From each slot's LLRs, against the source's symbol, of the relay's and of silence.

    The forward-backward algorithm runs over the place in a run.
    """
    logs = np.array([np.zeros_like(whole), silent, cut, whole], float)
    if not runs.lost_slots:
        logs[1] = 0  # no slot is silent
    likelihoods = np.exp(np.maximum(logs - logs.max(axis=0), _UNLIKELIEST))
    ahead = np.empty((whole.size + 1, runs.lost_slots + 3))
    odds = np.exp(runs.prior, dtype=float)
    _forward_backward(likelihoods, odds, ahead, np.empty(runs.lost_slots + 3))
    return np.asarray(np.log(odds), np.float32) - runs.prior


@kernel
def _forward_backward(likelihoods: Doubles, odds: Doubles, ahead: Doubles, behind: Doubles) -> None:
    """Turn prior odds into posterior ones. State 0 is the source's, and j the run's j-th slot.

    The rows of `likelihoods` are for the source's symbol, silence, a cut pulse and a whole one.
    """
    last = behind.size - 1
    for j in range(last + 1):
        ahead[0, j] = j == 0
        behind[j] = 1.0
    for k in range(odds.size):
        old = ahead[k]
        new = ahead[k + 1]
        new[0] = total = likelihoods[0, k]
        for j in range(1, last + 1):
            before = old[j - 1] + (old[last] if j == last else 0.0)
            new[j] = before * odds[k] * likelihoods[max(3 + j - last, 1), k]
            total += new[j]
        for j in range(last + 1):
            new[j] /= total
    for k in range(odds.size - 1, -1, -1):
        prior = odds[k]
        sending = 0.0
        for j in range(1, last + 1):
            sending += ahead[k + 1, j] * behind[j]
        odds[k] = sending / (ahead[k + 1, 0] * behind[0])
        of_source = behind[0] * likelihoods[0, k]
        for j in range(1, last + 1):
            behind[j] *= likelihoods[max(3 + j - last, 1), k]
        total = 0.0
        for j in range(last + 1):
            behind[j] = of_source + prior * behind[min(j + 1, last)]
            total += behind[j]
        for j in range(last + 1):
            behind[j] /= total
