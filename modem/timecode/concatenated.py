"""The paper's concatenated code: short words end to end, for a small codebook at a lower rate."""

import math
from dataclasses import dataclass

from modem.timecode.counting import catalan, check_pairs, whole_bits


def components(pairs: int, component_pairs: int | None = None) -> tuple[int, ...]:
    """The pairs of each component: as many full ones as fit, then the remainder.

    >>> components(150, 60), components(150)
    ((60, 60, 30), (150,))
    """
    pairs = check_pairs(pairs)
    if component_pairs is None:
        return (pairs,)
    size = check_pairs(component_pairs, "component pairs")
    full, remainder = divmod(pairs, size)
    return (size,) * full + ((remainder,) if remainder else ())


@dataclass(frozen=True)
class CodeSummary:
    """The size and efficiency of a time code."""

    pairs: int
    components: tuple[int, ...]
    words: int
    """The product of the components' counts."""
    rate_bits_per_slot: float
    """The paper's R_c = log2(words) / 2n."""
    rate_loss: float
    """The paper's rho_R = 1 - R_c / R_n, against the optimal code of the same length."""
    stored_words: int
    """The full component's codebook and the remainder's."""
    storage_ratio_log10: float
    """log10 of the paper's rho_M = stored_words / S_n, which can be too small for a float."""
    bits: int
    """What the modem carries: each component's whole bits."""
    bits_loss: float
    """The share of the optimal code's whole bits that is lost."""


def code_summary(pairs: int, component_pairs: int | None = None) -> CodeSummary:
    """The figures of the optimal code, or of the one with components of `component_pairs`.

    >>> code = code_summary(100, 60)
    >>> code.components, code.bits, round(code.rate_loss, 4)
    ((60, 40), 181, 0.041)
    """
    sizes = components(pairs, component_pairs)
    pairs = sum(sizes)
    words = math.prod(map(catalan, sizes))
    stored = sum(map(catalan, set(sizes)))
    bits = sum(map(whole_bits, sizes))
    optimal = catalan(pairs)
    return CodeSummary(
        pairs=pairs,
        components=sizes,
        words=words,
        rate_bits_per_slot=math.log2(words) / (2 * pairs),
        rate_loss=1 - math.log2(words) / math.log2(optimal) if pairs > 1 else 0.0,
        stored_words=stored,
        storage_ratio_log10=math.log10(stored) - math.log10(optimal),
        bits=bits,
        bits_loss=1 - bits / whole_bits(pairs) if pairs > 1 else 0.0,
    )
