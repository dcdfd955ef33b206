"""Perfect CSI as a hypothesis: the true channel, as the frame's observation shows it."""

import numpy as np

from modem.phy.modulation.pulse import PHASES
from modem.phy.sync.equaliser import FlatChannel
from modem.phy.sync.estimate import Estimate
from modem.phy.sync.matched_filter import SymbolClock
from modem.phy.taps.model import BLOCK, PAD, MovingChannel, Taps
from modem.phy.taps.preamble_taps import PreambleTaps
from modem.receiver.channel import FlatHypothesis, Hypothesis, TapsHypothesis
from modem.receiver.flat import preamble_channel
from modem.receiver.listener import pulse_of
from modem.receiver.observe import Observation, is_heard


def true_hypothesis(observation: Observation, sender: str) -> Hypothesis:
    """It is flat wherever that is exact, and for a sender that is silent."""
    if is_heard(observation.locks[sender]) and not _is_flat(observation):
        return _with_taps(observation)
    senders = (*observation.heard, sender)
    return FlatHypothesis({name: _flat(observation, name) for name in senders})


def _flat(observation: Observation, sender: str) -> FlatChannel:
    channel = preamble_channel(observation.locks[sender])
    return channel._replace(noise=channel.noise + observation.interference(sender).value)


def _is_flat(observation: Observation) -> bool:
    """Two senders are sampled on one clock, which must suit both."""
    clock = observation.lead.true_clock
    assert clock
    return all(
        observation.layout.truth[name].is_flat and abs(_late(observation, name, clock)) < 1 / PHASES
        for name in observation.heard
    )


def _late(observation: Observation, sender: str, clock: SymbolClock) -> float:
    """How many samples after its own time a sender is sampled, in the middle of the slots."""
    lock = observation.locks[sender]
    assert lock.true_clock
    slots = observation.slot_map.slots
    time = (int(slots.starts[0]) + slots.end) / 2
    own = lock.origin + lock.true_clock.delay + lock.true_clock.drift * time
    return observation.lead.origin + clock.delay + clock.drift * time - own


def _with_taps(observation: Observation) -> TapsHypothesis:
    observed = observation.observed()
    layout = observation.layout
    cut_samples = observation.sampler.cut_samples
    taps, unexplained = zip(*(_taps(observation, name) for name in observation.heard), strict=True)
    thermal = layout.truth[observation.heard[0]].noise / layout.energy_left(cut_samples)
    noise = thermal / observed.scale**2 + sum(unexplained)
    channel = MovingChannel(taps, 0j, noise, np.zeros(observed.blocks))
    starts = tuple(PreambleTaps(t.lags, t.means, 0j, noise, Estimate(0.0, 0.0)) for t in taps)
    shares = {
        name: layout.truth[name].share(observation.locks[name].origin) for name in observation.heard
    }
    whole = TapsHypothesis(observed, False, starts, channel, true_shares=shares)
    apart = whole.with_cut_pulses_apart(observation)
    cut_senders = [prior.sender for prior in apart.observed.priors[len(taps) :]]
    cut = (_taps(observation, name, cut_samples)[0] for name in cut_senders)
    return apart.with_channel(channel._replace(taps=(*taps, *cut)))


def _taps(observation: Observation, sender: str, cut_samples: int = 0) -> tuple[Taps, float]:
    """Of pulses that lack those samples, and the power of those that the equaliser leaves."""
    layout = observation.layout
    observed = observation.observed()
    sampler = observation.sampler
    truth = layout.truth[sender]
    pulses = pulse_of(layout, cut_samples), pulse_of(layout, sampler.cut_samples)
    lags, response = truth.path.response(_late(observation, sender, sampler.taps_clock), *pulses)
    symbols = observation.first - PAD + np.arange(observed.values.size)
    rays, carrier = truth.course(observation.locks[sender].origin, symbols)
    taps = np.broadcast_to((rays @ response).T / observed.scale, (lags.size, carrier.size))
    knots = taps[:, BLOCK // 2 :: BLOCK].astype(complex)
    kept = np.abs(lags) < (PAD if layout.equalises else 1)
    own = Taps(
        lags[kept],
        knots[kept],
        np.zeros(knots[kept].shape),
        np.angle(carrier).astype(float),
        truth.path.moves,
        taps[kept] if truth.path.moves else None,
    )
    return own, float(np.sum(np.abs(knots[~kept]) ** 2)) / observed.blocks
