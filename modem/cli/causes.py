"""What to tell a user whose samples, from a capture or a stream, gave no good frame."""

from modem.api.replaying import OTHER_FRAME
from modem.diagnosis.tuning_causes import CLIPPED, NO_GOOD_FRAME_AT_SNR
from modem.io.capture.plausibility import BETTER_FORMAT, RANDOM_BYTES
from modem.runtime.reception.tuned_input import OTHER_FORMAT
from modem.runtime.report import Conclusion
from modem.runtime.stages import NO_GOOD_FRAME

_CAUSES = (
    BETTER_FORMAT,
    CLIPPED,
    NO_GOOD_FRAME,
    NO_GOOD_FRAME_AT_SNR,
    OTHER_FORMAT,
    OTHER_FRAME,
    RANDOM_BYTES,
)


def things_to_check(conclusion: Conclusion) -> str:
    """A cause that is known is not said again, and no guess follows it."""
    if conclusion.has(*_CAUSES):
        return "The likely cause is named above."
    if conclusion.notes:
        return "If no note above says why, check --format, the scenario and the SNR."
    return "Check --format, the SNR, and that all nodes have the same scenario."
