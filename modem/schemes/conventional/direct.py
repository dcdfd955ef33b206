"""The direct path alone, as a contender in a comparison: the conventional frame with no relay."""

import math
from collections.abc import Iterator

from modem.schemes.conventional.scheme import Conventional, user_bytes_in
from modem.schemes.scheme import HopOption, SearchSpec, Settings

# A stream's first frame needs about this much energy in its preamble, over N0. The direct path is
# often far weaker than the hops, for which the scenario's preamble was chosen.
_PREAMBLE_ENERGY = 100
_LONGEST_PREAMBLE = 1024  # that a scenario may have


class DirectOnly(Conventional):
    name = "direct"
    title = "the direct path alone"
    paths = ("source_destination",)
    may_combine = False
    may_overlap = False

    @staticmethod
    def candidates(first: HopOption, second: HopOption, spec: SearchSpec) -> Iterator[Settings]:
        preamble = min(math.ceil(_PREAMBLE_ENERGY / spec.snrs.direct), _LONGEST_PREAMBLE)
        preamble = max(preamble, spec.link.frame.preamble_symbols)
        bits = spec.packet_bits
        if spec.frame_symbols:
            bits = first.code.fitting(max(spec.frame_symbols - preamble, 0) * first.bits)
        yield {
            "frame.scheme": "conventional",
            "frame.preamble_symbols": preamble,
            "frame.user_bytes": user_bytes_in(bits),
            "direct.zeta": 0,
            "source_destination.modulation": first.constellation.name,
            "source_destination.shaping_entropy": first.constellation.entropy,
            "shaping_entropy": None,  # of the hops
        }
