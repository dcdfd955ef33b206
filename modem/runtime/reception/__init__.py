"""Samples from outside on their way to a node: tuning them, and saying what was wrong with them."""

from modem.runtime.reception.reception import Reception, Stated, tuner_rate
from modem.runtime.reception.tuned_input import TunedInput

__all__ = ["Reception", "Stated", "TunedInput", "tuner_rate"]
