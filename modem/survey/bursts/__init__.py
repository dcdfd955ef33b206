"""Energy detection of bursts in a capture about which nothing is known.

`background` and `noise` learn what silence looks like, `pulses` finds where the power rises above
it, and `messages` joins the pulses of on-off keying into the bursts that a person would count.
"""

from modem.survey.bursts.background import Background
from modem.survey.bursts.search import Activity, BurstSearch, find_bursts

__all__ = ["Activity", "Background", "BurstSearch", "find_bursts"]
