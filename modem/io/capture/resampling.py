"""Changing a stream's sample rate."""

from collections.abc import Iterable, Iterator

import numpy as np

from modem.errors import InputError
from modem.io.capture.capture import check_sample_rate

MAX_RATIO = 1000
_BLOCK_SAMPLES = 65536


def resample(
    blocks: Iterable[np.ndarray], from_rate: float, to_rate: float
) -> Iterator[np.ndarray]:
    """The stream at `to_rate`: output sample k lies at input time k * from_rate / to_rate.

    The response is flat up to 0.45 of the lower rate. A NaN or an infinity counts as zero in the
    filter, and only the output samples at its own time are NaN.
    """
    ratio = check_ratio(from_rate, to_rate)
    if ratio == 1:
        return (np.ascontiguousarray(block, np.complex64) for block in blocks)
    return _resampled(blocks, ratio)


def check_ratio(from_rate: float, to_rate: float) -> float:
    """Output samples for each input sample, if that is within reach."""
    ratio = check_sample_rate(to_rate) / check_sample_rate(from_rate)
    if not 1 / MAX_RATIO <= ratio <= MAX_RATIO:
        raise InputError(
            f"cannot resample from {from_rate:.10g} Hz to {to_rate:.10g} Hz: "
            f"the limit is a factor of {MAX_RATIO}. Check the sample rate."
        )
    return ratio


def _resampled(blocks: Iterable[np.ndarray], ratio: float) -> Iterator[np.ndarray]:
    import soxr

    stream = soxr.ResampleStream(1.0, ratio, 2, dtype="float32", quality="HQ")
    taken = given = 0
    spoilt = np.empty(0, np.int64)  # Output samples still to come that must be NaN.
    for piece in _pieces(blocks, int(_BLOCK_SAMPLES / max(1, ratio))):
        bad = np.flatnonzero(~np.isfinite(piece))
        if len(bad):
            piece = piece.copy()
            piece[bad] = 0
            spoilt = np.concatenate([spoilt, _covering(taken + bad, ratio)])
        taken += len(piece)
        pairs = stream.resample_chunk(piece.view(np.float32).reshape(-1, 2), last=not len(piece))
        out = np.ascontiguousarray(pairs).reshape(-1).view(np.complex64)
        due = spoilt < given + len(out)
        out[np.maximum(spoilt[due] - given, 0)] = np.nan
        spoilt = spoilt[~due]
        given += len(out)
        for start in range(0, len(out), _BLOCK_SAMPLES):
            yield out[start : start + _BLOCK_SAMPLES]


def _pieces(blocks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Pieces of at most `size` samples, then an empty one for the end."""
    for block in blocks:
        for start in range(0, len(block), size):
            yield np.ascontiguousarray(block[start : start + size], np.complex64)
    yield np.empty(0, np.complex64)


def _covering(samples: np.ndarray, ratio: float) -> np.ndarray:
    """The output samples that stand for these input samples: at least one for each."""
    first = (samples * ratio).astype(np.int64)
    return np.unique(first[:, None] + np.arange(np.ceil(ratio), dtype=np.int64))
