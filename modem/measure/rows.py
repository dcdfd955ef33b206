"""A measured point as one row of a table: its report, intervals and predictions."""

import math
from typing import Any

from modem.estimates.fading import fades, is_flat, outage
from modem.estimates.prediction import snrs_of
from modem.estimates.textbook import textbook_ber
from modem.frame.layout import CodeChoice, Layout
from modem.measure.bit_errors import ber_interval, ber_with_missed_interval
from modem.measure.intervals import Interval, frame_interval, stream_interval
from modem.phy.modulation.constellations import Constellation
from modem.runtime.report import FLOWS, Counts, Outcome, make_report
from modem.scenario.model import HOPS, PATHS, Scenario
from modem.schemes import layout_of, scheme_of

Row = dict[str, Any]
# Of a report's fields, those that describe one stream and don't add up over many.
_OF_ONE_STREAM = (
    *("bad_samples", "dropouts", "gain_steps", "timing_jumps", "notes", "plugins"),
    *("sample_rate_hz", "frequency_offset_hz", "iq_swapped", "repair_frames", "frames_repaired"),
    *("complete", "lost_frames", "missing_bytes", "partial_file"),
    *("paced_blocks", "late_blocks", "latency_median_ms", "latency_max_ms"),
)


def measured_row(scenario: Scenario, counts: Counts, seconds: float, plain: bool = True) -> Row:
    """A BER with no errors behind it is None: `ber_high` is all that was learnt.

    Closed forms are given only where the link is `plain`, with no channel or plug-in of the user's.
    """
    scheme = scheme_of(scenario)
    layout = scheme.layout
    report = make_report(scenario, Outcome(counts, {"seconds": seconds}))
    row = {name: value for name, value in report.to_dict().items() if name not in _OF_ONE_STREAM}
    for name in ("ber", "ber_with_missed", *(f"{flow}_ber" for flow in FLOWS)):
        row[name] = row[name] or None
    sent = counts["frames_sent"]
    fer_low, fer_high = _fer_interval(layout, counts)
    if_all_arrive = 8 * layout.user_bytes * sent / counts["airtime_symbols"]
    expected = scheme.predict(snrs_of(scenario)) if plain and scheme.has_closed_form() else None
    over_fading = textbook_ber(scenario, layout) if plain else None
    burst = 1 if plain and _errs_bit_by_bit(scenario, layout) else layout.packet_bits / 2
    ber_low, ber_high = ber_interval(layout, counts, burst) or (None, None)
    with_missed_low, with_missed_high = ber_with_missed_interval(layout, counts, burst)
    return row | {
        "ber_low": ber_low,
        "ber_high": ber_high,
        "ber_with_missed_low": with_missed_low,
        "ber_with_missed_high": with_missed_high,
        "fer_low": fer_low,
        "fer_high": fer_high,
        "goodput_low": if_all_arrive * (1 - fer_high),
        "goodput_high": if_all_arrive * (1 - fer_low),
        "predicted_ber": expected.ber if expected else over_fading,
        "predicted_fer": expected.fer if expected else None,
        "predicted_goodput": expected.goodput_bits_per_symbol if expected else None,
        "outage": outage(scenario, layout) if plain and fades(scenario) else None,
        "paper_rate": scheme.paper_rate() if is_flat(scenario) else None,
    }


def _fer_interval(layout: Layout, counts: Counts) -> Interval:
    sent = counts["frames_sent"]
    ok = counts["frames_ok"]
    if "streams" not in counts:
        # Behind a relay that sends a frame later, one wrong slot costs two neighbouring frames.
        together = 1 + layout.lag_frames
        return frame_interval((sent - ok) / together, sent / together)
    sizes = sent, counts["streams"], counts["worst_stream_frames"]
    if 2 * ok >= sent:
        return stream_interval(sent - ok, counts["squared_stream_losses"], *sizes)
    low, high = stream_interval(ok, counts["squared_stream_frames_ok"], *sizes)
    return 1 - high, 1 - low


def _errs_bit_by_bit(scenario: Scenario, layout: Layout) -> bool:
    """Whether nothing in the link, no word, code, fade, echo or phase slip, can ruin a frame."""
    paths = [getattr(scenario, name) for name in PATHS]
    return not (
        layout.word_slots
        or any(code.name != "none" for code in layout.codes)
        or any(path.fades or path.multipath or path.phase_noise_deg for path in paths)
    )


def gain_between(first: Row, second: Row) -> tuple[float | None, float | None, float | None]:
    """The ratio of two goodputs, and its 95 % interval. An end that is None has no limit.

    The two errors are independent, so on a logarithmic scale each side's widths add as squares
    (the MOVER of Zou and Donner, 2008). Links that meet the same fades err less than that.
    """
    keys = "goodput_bits_per_symbol", "goodput_low", "goodput_high"
    top, top_low, top_high = (first[key] for key in keys)
    bottom, bottom_low, bottom_high = (second[key] for key in keys)
    if not (top_low and bottom_low):  # a width is infinite, so the far ends serve
        pairs = (top, bottom), (top_low, bottom_high), (top_high, bottom_low)
        gain, low, high = (a / b if b else None for a, b in pairs)
        return gain, low, high
    down = math.hypot(math.log(top / top_low), math.log(bottom_high / bottom))
    up = math.hypot(math.log(top_high / top), math.log(bottom / bottom_low))
    return top / bottom, top / bottom * math.exp(-down), top / bottom * math.exp(up)


def settings_text(scenario: Scenario) -> str:
    """Modulations, codes and what else a search chooses, in a few words."""
    layout = layout_of(scenario)

    def hop(name: str, code: CodeChoice) -> str:
        modulation = Constellation(getattr(scenario, name).constellation).name
        if code.shaping_entropy:
            modulation += f" shaped to {code.shaping_entropy:g} bits,"
        return f"{modulation} {code.name} {code.rate}" if code.corrects else modulation

    if not layout.payload_bits:
        return hop("source_destination", layout.direct_code)
    hops = dict.fromkeys([hop(HOPS[0], layout.first_code), hop(HOPS[1], layout.second_code)])
    parts = [" > ".join(hops), *scheme_of(scenario).settings_text()]
    parts += ["combining"] if layout.combining else []
    if layout.fresh:
        power_db = scenario.direct.overlap_power_db
        fresh = hop("source_destination", layout.direct_code)
        parts.append(f"fresh {fresh} at {power_db:g} dB" if power_db else f"fresh {fresh}")
    return ", ".join(parts)
