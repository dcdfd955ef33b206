"""A lone node's inputs and outputs, from its flags."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from modem.errors import InputError
from modem.io.endpoints import endpoint

if TYPE_CHECKING:
    from modem.io.ports import Control, Input, Output
    from modem.io.raw import RawFormat
    from modem.runtime.reception import Reception
    from modem.runtime.report import Outcome
    from modem.scenario.model import Scenario

PIPE = "-"
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="F",
        help="Of a pipe or, with none, of the input: cf32 (the default), cu8, cs8, cs16, "
        "or a SigMF datatype.",
    ),
]
SampleRate = Annotated[
    float | None,
    typer.Option(
        "--sample-rate", metavar="HZ", help="Of the same stream, if it is not the scenario's."
    ),
]


class Ports:
    """Checks the flags together, and then opens each stream as a socket or a pipe."""

    def __init__(
        self,
        scenario: "Scenario",
        control: "Control",
        format: str | None,
        sample_rate: float | None,
        *,
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
    ) -> None:
        from modem.io.raw import raw_format

        if inputs.count(PIPE) > 1 or outputs.count(PIPE) > 1:
            raise InputError("one pipe can't carry two streams: give an endpoint for one of them")
        stated = (format, sample_rate) != (None, None)
        piped = PIPE in (*inputs, *outputs)
        if stated and not (piped or inputs):
            raise InputError("--format and --sample-rate describe a pipe: add --out -")
        self._scenario = scenario
        self._control = control
        self._format = raw_format(format, sample_rate, scenario.waveform.sample_rate_hz)
        self._raw_sockets = stated and not piped
        self._heard = self._format if self._raw_sockets or PIPE in inputs else None
        self._is_relay = bool(inputs and outputs)
        self._reception: Reception | None = None

    def tune(self, role: str, shift_hz: float | None, swap_iq: bool) -> "Reception":
        """Put the tuner behind the node's one input. The destination's does the resampling too."""
        from modem.runtime.reception import Reception, Stated, tuner_rate

        original_rate_hz = None
        if self._heard and role == "destination":
            original_rate_hz = self._heard.outer_rate_hz
            rate = tuner_rate(self._scenario, self._heard.outer_rate_hz)
            self._heard = self._heard._replace(node_rate_hz=rate)
        stated = Stated(
            self._heard.node_rate_hz if self._heard else None,
            shift_hz,
            swap_iq or None,
            original_rate_hz=original_rate_hz,
        )
        self._reception = Reception(self._scenario, role, stated, causal=role == "relay")
        return self._reception

    def tuned(self, receiver: "Input") -> "Input":
        from modem.runtime.reception import TunedInput

        return TunedInput(receiver, self._reception) if self._reception else receiver

    def conclude(self, outcome: "Outcome") -> None:
        """Add what the tuner found."""
        if self._reception:
            self._reception.conclude(outcome)
            if heard := self._heard:
                outcome.fields["sample_rate_hz"] *= heard.outer_rate_hz / heard.node_rate_hz

    @contextmanager
    def input(self, text: str, bind: bool, subscribe: bool) -> Iterator["Input"]:
        format = self._heard if text == PIPE or self._raw_sockets else None
        if self._is_relay and format and format.outer_rate_hz != format.node_rate_hz:
            from modem.runtime.reception import RelayInput

            with self._open_input(text, bind, subscribe, format.unresampled()) as port:
                yield RelayInput(port, format, self._shares(format))
        else:
            with self._open_input(text, bind, subscribe, format) as port:
                yield port

    @contextmanager
    def output(self, text: str, bind: bool, publish: bool) -> Iterator["Output"]:
        """A relay's output is opened after `tune`, since its tuner must know when it sends."""
        format = self._format
        if text != PIPE:  # a socket sends at the node's own rate
            format = format._replace(outer_rate_hz=format.node_rate_hz)
        if self._is_relay:
            from modem.runtime.reception import RelayOutput

            with self._open_output(text, bind, publish, format.unresampled()) as port:
                yield RelayOutput(port, format, self._shares(format), self._reception)
        else:
            with self._open_output(text, bind, publish, format) as port:
                yield port

    def _shares(self, format: "RawFormat") -> bool:
        from modem.runtime.reception import shares_samples
        from modem.schemes import layout_of

        return shares_samples(layout_of(self._scenario), format)

    def _open_input(
        self, text: str, bind: bool, subscribe: bool, format: "RawFormat | None"
    ) -> AbstractContextManager["Input"]:
        from modem.io.pipes import PipeInput
        from modem.io.streams import StreamInput

        if text == PIPE:
            return nullcontext(PipeInput(0, format or self._format, self._control))
        return StreamInput(endpoint(text, bind, subscribe), self._control, format)

    def _open_output(
        self, text: str, bind: bool, publish: bool, format: "RawFormat"
    ) -> AbstractContextManager["Output"]:
        from modem.io.pipes import PipeOutput
        from modem.io.streams import StreamOutput

        if text == PIPE:
            return nullcontext(PipeOutput(1, format, self._control))
        return StreamOutput(endpoint(text, bind, publish), self._control)
