"""Samples from outside on their way to a node: tuning them, and saying what was wrong with them."""

from modem.runtime.reception.reception import Reception, Stated, tuner_rate
from modem.runtime.reception.relay_ports import RelayInput, RelayOutput, shares_samples
from modem.runtime.reception.tuned_input import TunedInput

__all__ = [
    "Reception",
    "RelayInput",
    "RelayOutput",
    "Stated",
    "TunedInput",
    "shares_samples",
    "tuner_rate",
]
