"""What a user should hear before a scenario runs. None of it stops the run."""

import math
from collections.abc import Iterator

import numpy as np

from modem.nodes.layout import Layout, layout_of
from modem.scenario.model import Scenario, snr_db_of, snr_of
from modem.theory.constellations import Signal

_WORTH_SAYING = 0.01  # of frames


def advice(scenario: Scenario) -> list[str]:
    layout = layout_of(scenario)
    return [*_levels(scenario, layout), *_layers(layout), *_codewords(scenario, layout)]


def _levels(scenario: Scenario, layout: Layout) -> Iterator[str]:
    slots, (_, relay, source) = layout.slots, layout.signals
    if not (slots.signal_time and relay and source):
        return
    from modem.runtime.word_risk import swaps_per_frame

    snrs = snr_of(scenario, "relay_destination"), snr_of(scenario, "source_destination")
    no_gaps = slots._replace(lead_symbols=0, zero_symbols=slots.forward_symbols)
    if swaps_per_frame(no_gaps, layout.signals, *snrs) < _WORTH_SAYING:
        return
    source_db = snr_db_of(scenario, "source_destination")
    source_db += 10 * math.log10(np.mean(np.abs(source.points) ** 2))
    wrong = -math.expm1(-swaps_per_frame(slots, layout.signals, *snrs))
    helped = "Only the silence around the relay's slots marks them. " if slots.lead_symbols else ""
    yield (
        f"the destination hears the source at {source_db:.1f} dB and the relay at "
        f"{snr_db_of(scenario, 'relay_destination'):.1f} dB, too close to tell apart reliably by "
        f"energy. {helped}Expect about {wrong:.0%} of the words to be wrong"
    )


def _layers(layout: Layout) -> Iterator[str]:
    signal = layout.signals.source_at_relay
    if signal and _streams_collide(signal):
        yield (
            f"at zeta = {signal.wanted.share:g} the source's two streams overlap, and successive "
            "cancellation fails even without noise. Move direct.zeta further from an even split"
        )


def _streams_collide(signal: Signal) -> bool:
    """Whether the finer stream can push the coarser one's point onto or over a border."""
    if signal.other is None:
        return False
    coarse, fine = (
        (signal.other, signal.wanted) if signal.cancels else (signal.wanted, signal.other)
    )
    sums = np.add.outer(coarse.points, fine.points)
    distances = np.abs(sums[:, :, None] - coarse.points)
    own = np.abs(fine.points)[None, :, None]
    return bool(((distances <= own + 1e-9).sum(axis=2) > 1).any())


def _codewords(scenario: Scenario, layout: Layout) -> Iterator[str]:
    if not layout.slots.signal_time or layout.first_code.name != "ldpc":
        return
    code = layout.first_code.sized(layout.payload_bits)
    if not code.shortened_bits or not code.block_bits:
        return
    frame = scenario.frame
    step = math.lcm(code.block_bits, frame.slot_bits) // frame.slot_bits
    yield (
        f"the payload doesn't fill its LDPC codewords of {code.block_bits} bits, so they are "
        f"shortened and punctured. frame.pairs = {-(-frame.pairs // step) * step} fits exactly"
    )
