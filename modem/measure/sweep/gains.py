"""A sweep's rows, each signal-time one with its gain over the baseline at the same point."""

from collections.abc import Sequence

from modem.measure.rows import Row, gain_between
from modem.measure.sweep.plan import Point

DEAD_FER = 0.95
GAIN_COLUMNS = ("gain", "gain_low", "gain_high")
_NO_GAIN = None, None, None


def gain_over(ours: Row, baseline: Row | None) -> tuple[float | None, float | None, float | None]:
    """As `gain_between`. Where the baseline delivers next to nothing, the ratio is only noise."""
    if baseline is None or baseline["fer"] > DEAD_FER:
        return _NO_GAIN
    return gain_between(ours, baseline)


def rows_with_gains(points: Sequence[Point]) -> list[Row]:
    rows = [point.row() for point in points]
    baselines = {
        point.place: row
        for point, row in zip(points, rows, strict=True)
        if row["scheme"] == "conventional"
    }
    for point, row in zip(points, rows, strict=True):
        baseline = baselines.get(point.place) if row["scheme"] == "signal-time" else None
        row |= zip(GAIN_COLUMNS, gain_over(row, baseline), strict=True)
    return rows
