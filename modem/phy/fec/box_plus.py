"""Sums of probabilities in the log domain, on vectors of quantised LLRs.

All rest on f(x) = log(1 + exp(-x)). The box-plus of two magnitudes is the reliability of the sum
of two bits: 2 atanh(tanh(a/2) tanh(b/2)) = min(a, b) - f(|a - b|) + f(a + b).
"""

from typing import Any

from modem.jit import inline
from modem.phy.fec.quantise import UNIT
from modem.phy.vectors.lanes import excess, high_product, maximum, minimum, splat

_REACH = 11 * UNIT // 2
_SCALE = round(0.693 * UNIT * 2**32 / _REACH**4)
_HALF_STEP = 2**15 // _SCALE


@inline
def magnitude(a: Any) -> Any:
    return maximum(a, splat(0) - a)


@inline
def box_plus(a: Any, b: Any) -> Any:
    """With f(x) as log(2) (1 - x / 5.5)^4 down to zero, which is within 0.02 of it."""
    least = minimum(a, b)
    difference = _quartic(maximum(a, b) - least) - _quartic(a + b)
    return least - high_product(difference + splat(_HALF_STEP), splat(_SCALE))


@inline
def rough_box_plus(a: Any, b: Any) -> Any:
    """With f(x) as a line. It overstates small results, which matter at low rates."""
    return minimum(a, b) - _line(magnitude(a - b)) + _line(a + b)


@inline
def roughest_box_plus(a: Any, b: Any) -> Any:
    """Without f(a + b), which matters little for bits that aren't a check's least reliable."""
    near = excess(splat(2 * UNIT), maximum(a, b) - minimum(a, b))
    return excess(minimum(a, b), near >> splat(2))


@inline
def log_sum(a: Any, b: Any) -> Any:
    """log(exp(a) + exp(b)) = max(a, b) + f(|a - b|), with f(x) as a line."""
    return maximum(a, b) + _line(magnitude(a - b))


@inline
def _quartic(x: Any) -> Any:
    left = excess(splat(_REACH), x)
    return high_product(left * left, left * left)


@inline
def _line(x: Any) -> Any:
    """5/8 - x/4, down to zero."""
    return excess(splat(5 * UNIT // 2), x) >> splat(2)
