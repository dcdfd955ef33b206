"""What a user asks of the tuner, in a replay or before a lone node."""

from dataclasses import dataclass

from modem.errors import InputError
from modem.notes import Kind
from modem.scenario.model import Scenario

NOT_TUNED = Kind("the tuner was off, so the samples went to the {role} as they are")


@dataclass(frozen=True)
class TunerSettings:
    """None is to be searched for. With the tuner off, the samples go to the node as they are."""

    on: bool = True
    shift_hz: float | None = None
    swap_iq: bool | None = None

    def __post_init__(self) -> None:
        if not self.on and (self.shift_hz is not None or self.swap_iq):
            raise InputError(
                "--shift and --swap-iq are the tuner's work, and --no-tuner turns it off: drop one"
            )

    @property
    def is_stated(self) -> bool:
        return self.shift_hz is not None or self.swap_iq is not None

    def check_rate(self, rate_hz: float | None, scenario: Scenario) -> None:
        """Without the tuner, refuse samples that would have to be resampled."""
        own_hz = scenario.waveform.sample_rate_hz
        if not self.on and rate_hz not in (None, own_hz):
            raise InputError(
                f"--no-tuner passes samples on as they are, and these would need resampling from "
                f"{rate_hz:.10g} Hz to the scenario's {own_hz:.10g} Hz. Drop --no-tuner, or make "
                "--sample-rate and waveform.sample_rate_hz agree"
            )
