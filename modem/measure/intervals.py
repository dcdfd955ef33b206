"""Two-sided 95 % intervals with the frame as the unit, or the stream."""

from scipy import special

_TAIL = 0.025
Interval = tuple[float, float]


def frame_interval(errors: float, frames: float) -> Interval:
    """Clopper and Pearson's exact interval for a share of frames.

    >>> [round(x, 4) for x in frame_interval(0, 1000)]
    [0.0, 0.0037]
    """
    low = special.betaincinv(errors, frames - errors + 1, _TAIL) if errors else 0.0
    high = special.betaincinv(errors + 1, frames - errors, 1 - _TAIL) if errors < frames else 1.0
    return float(low), float(high)


def stream_interval(errors: int, squares: int, frames: int, streams: int, longest: int) -> Interval:
    """For a share of frames, when those of one stream of up to `longest` tend to fail together.

    `squares` sums the squares of the streams' errors. It is never narrower than for lone frames.
    """
    low, high = burst_interval(errors, squares, streams, longest)
    alone = frame_interval(errors, frames)
    return min(low / frames, alone[0]), min(max(high / frames, alone[1]), 1.0)


def burst_interval(errors: float, squares: float, frames: float, burst: float) -> Interval:
    """An interval for the expected total of bit errors, when a frame can hold many.

    `errors` and `squares` sum the frames' error counts and their squares. The total is taken as a
    gamma variable of that mean and variance. Following Fay and Feuer's interval for weighted
    Poisson sums, the upper end allows for one more frame with `burst` errors, which covers the
    rare large bursts that a short run hasn't met.
    """
    variance = squares - errors**2 / frames
    low = _gamma_quantile(errors, variance, _TAIL) if variance > 0 else 0.0
    return low, _gamma_quantile(errors + burst, variance + burst**2, 1 - _TAIL)


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    return float(special.gammaincinv(mean**2 / variance, level) * variance / mean)
