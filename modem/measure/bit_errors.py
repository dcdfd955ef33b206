"""95 % intervals for a point's two bit error rates, from its counts.

`burst` is the most errors that one frame may bring, though none that was counted did.
"""

from typing import NamedTuple

from modem.frame.layout import Layout
from modem.measure.intervals import Interval, burst_interval, frame_interval
from modem.runtime.report import FLOWS, Counts


class _Errors(NamedTuple):
    """Bit errors, over trials that are independent of one another."""

    total: float
    squares: float  # the sum of each trial's count, squared
    worst: float  # in one trial
    trials: float


def ber_interval(layout: Layout, counts: Counts, burst: float) -> Interval | None:
    """Over the frames that were detected, if any was."""
    frames = counts["frames_detected"]
    if not frames:
        return None
    errors = _in_streams(counts) if "streams" in counts else _in_frames(counts)
    return _rate_interval(errors, _together(layout, counts), frames * layout.packet_bits, burst)


def ber_with_missed_interval(layout: Layout, counts: Counts, burst: float) -> Interval:
    """A missed frame is a burst of errors in half of its bits."""
    detected = counts["frames_detected"]
    missed = max(0, counts["frames_sent"] - detected)
    half = layout.packet_bits / 2
    together = _together(layout, counts)
    if not detected:  # every trial is alike, so only their number says how sure that is
        alike = counts.get("streams", missed / together)
        least_missed, _ = frame_interval(alike, alike)
        return least_missed / 2, 0.5
    if "streams" in counts:
        seen = _in_streams(counts)
        worst_misses, squared_misses, products = _misses_in_streams(counts, missed)
        squares = seen.squares + 2 * half * products + half**2 * squared_misses
        worst = seen.worst + half * worst_misses
        trials = seen.trials
    else:
        seen = _in_frames(counts)
        squares = seen.squares + half**2 * missed
        worst = max(seen.worst, half if missed else 0)
        trials = seen.trials + missed
    errors = _Errors(seen.total + half * missed, squares, worst, trials)
    return _rate_interval(errors, together, (detected + missed) * layout.packet_bits, burst)


def _together(layout: Layout, counts: Counts) -> int:
    """Behind a relay that sends a frame later, one wrong slot costs two neighbouring frames."""
    return 1 if "streams" in counts else 1 + layout.lag_frames


def _total(counts: Counts) -> int:
    return sum(counts[f"{flow}_bit_errors"] for flow in FLOWS)


def _in_frames(counts: Counts) -> _Errors:
    names = "squared_errors", "worst_frame_errors", "frames_detected"
    return _Errors(_total(counts), *(counts[name] for name in names))


def _in_streams(counts: Counts) -> _Errors:
    names = "squared_stream_errors", "worst_stream_errors", "streams"
    return _Errors(_total(counts), *(counts[name] for name in names))


def _misses_in_streams(counts: Counts, missed: int) -> tuple[int, int, float]:
    """With m missed frames and e bit errors in a stream: max(m), sum(m^2) and sum(e m).

    Older folders don't hold these, and get upper bounds: a missed frame is a lost one, and
    the last sum is bound by Cauchy and Schwarz.
    """
    if counts.get("streams_with_misses_counted") == counts["streams"]:
        squares = counts["squared_stream_misses"]
        return counts["worst_stream_misses"], squares, counts["stream_errors_times_misses"]
    worst = min(missed, counts["worst_stream_frames"])
    squares = min(missed * worst, counts["squared_stream_losses"])
    return worst, squares, (squares * counts["squared_stream_errors"]) ** 0.5


def _rate_interval(errors: _Errors, together: int, bits: int, burst: float) -> Interval:
    """`together` trials count as one."""
    sums = errors.total / together, errors.squares / together, errors.trials / together
    low, high = burst_interval(*sums, max(burst, errors.worst))
    return min(1.0, low * together / bits), min(1.0, high * together / bits)
