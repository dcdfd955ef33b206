"""The check on the numbers that the closed forms take."""

from numbers import Real

from modem.errors import InputError


def within(value: float, name: str, least: float, most: float) -> float:
    """`value` as a float, refused unless it lies from `least` to `most`."""
    if not isinstance(value, Real) or not least <= value <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)
