"""What a user should hear before a scenario runs. None of it stops the run."""

import math
from collections.abc import Iterator

import numpy as np

from modem.nodes.layout import Layout, layout_of
from modem.scenario.model import HOPS, PATHS, Scenario, snr_db_of, snr_of

_WORTH_SAYING = 0.01  # of frames
_CARRIER_RANGE = 0.008  # of the symbol rate


def advice(scenario: Scenario) -> list[str]:
    layout = layout_of(scenario)
    return [
        *_levels(scenario, layout),
        *_layers(layout),
        *_beyond_receivers(scenario, layout),
        *_unused(scenario),
        *_codewords(scenario, layout),
    ]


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
    if signal is None or signal.other is None:
        return
    coarse, fine = (
        (signal.other, signal.wanted) if signal.cancels else (signal.wanted, signal.other)
    )
    room = _room_to_border(coarse.points, fine.points)
    if room < fine.spacing / 4:
        outcome = "fails even without noise" if room < 1e-9 else "has little room for noise"
        yield (
            f"at zeta = {signal.wanted.share:g} the source's two streams overlap or nearly do, so "
            f"successive cancellation {outcome}. Move direct.zeta further from an even split"
        )


def _room_to_border(coarse: np.ndarray, fine: np.ndarray) -> float:
    """How near the finer stream brings the coarser one's points to a decision border."""
    towards = np.subtract.outer(coarse, coarse)[~np.eye(coarse.size, dtype=bool)]
    pushed = np.multiply.outer(fine, towards.conj() / np.abs(towards)).real
    return float((np.abs(towards) / 2 - pushed).min())


def _beyond_receivers(scenario: Scenario, layout: Layout) -> Iterator[str]:
    if any(abs(getattr(scenario, path).carrier_offset) > _CARRIER_RANGE for path in PATHS):
        yield f"receivers miss frames beyond a carrier offset of about {_CARRIER_RANGE}"
    drift = (
        max(abs(getattr(scenario, hop).clock_error_ppm) for hop in HOPS)
        * layout.frame_samples
        / 1e6
    )
    if drift > max(1, layout.samples_per_symbol / 4):
        yield f"clocks drift by {drift:.1f} samples in a frame, which costs frames: shorten them"


def _unused(scenario: Scenario) -> Iterator[str]:
    plain = Scenario.model_validate({})
    codes = (scenario.fec.code, *(getattr(scenario, hop).code or "none" for hop in HOPS))
    if scenario.fec != plain.fec and set(codes) == {"none"}:
        yield "[fec] has no effect without fec.code"
    placed = scenario.geometry or any(getattr(scenario, path).distance for path in PATHS)
    if scenario.path_loss != plain.path_loss and not placed:
        yield "[path_loss] has no effect without a distance or a [geometry]"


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
