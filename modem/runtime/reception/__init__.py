"""Samples from outside on their way to a node: tuning them, and saying what was wrong with them."""

from modem.runtime.reception.reception import Reception, Stated

__all__ = ["Reception", "Stated"]
