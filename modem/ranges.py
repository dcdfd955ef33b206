"""Numbers as users type them for an axis: `8:20:1`, `8,10,15.5` or `12`."""

import math
from decimal import Decimal, InvalidOperation

from modem.errors import InputError

MAX_POINTS = 1000


def parse_range(text: str, name: str) -> list[float]:
    """The values of a comma-separated list of numbers and START:STOP:STEP ranges, STOP included.

    >>> parse_range("-1:0:0.5,7", "--snr")
    [-1.0, -0.5, 0.0, 7.0]
    """
    values: list[float] = []
    for part in text.replace("\N{MINUS SIGN}", "-").split(","):
        values += _expand(part, f"{name} {text!r}")
        if len(values) > MAX_POINTS:
            raise InputError(f"{name} {text!r} has more than {MAX_POINTS} points")
    return list(dict.fromkeys(values))


def _expand(part: str, where: str) -> list[float]:
    try:
        numbers = [Decimal(field) for field in part.split(":")]
    except InvalidOperation:
        numbers = []
    if len(numbers) not in (1, 3) or not all(x.is_finite() and math.isfinite(x) for x in numbers):
        raise InputError(f"{where}: give START:STOP:STEP, a list such as 8,10,12, or one number")
    if len(numbers) == 1:
        return [float(numbers[0]) + 0.0]
    start, stop, step = numbers
    if float(step) == 0:
        raise InputError(f"{where}: the step is zero")
    steps = (stop - start) / step
    if steps < 0:
        raise InputError(f"{where} is empty: steps of {step} lead away from {stop}")
    if steps >= MAX_POINTS:
        raise InputError(f"{where} has more than {MAX_POINTS} points")
    return [float(start + index * step) + 0.0 for index in range(int(steps) + 1)]
