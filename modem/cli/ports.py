"""A lone node's inputs and outputs, from its flags."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from modem.errors import InputError
from modem.io.endpoints import endpoint

if TYPE_CHECKING:
    from modem.io.ports import Control, Input, Output
    from modem.scenario.model import Scenario

PIPE = "-"
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="F",
        help="Of a pipe: cf32 (the default), cu8, cs8, cs16, or a SigMF datatype.",
    ),
]
SampleRate = Annotated[
    float | None,
    typer.Option("--sample-rate", metavar="HZ", help="Of a pipe, if it is not the scenario's."),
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
        from modem.io.pipes import raw_format

        if inputs.count(PIPE) > 1 or outputs.count(PIPE) > 1:
            raise InputError("one pipe can't carry two streams: give an endpoint for one of them")
        if PIPE not in (*inputs, *outputs) and (format, sample_rate) != (None, None):
            raise InputError("--format and --sample-rate describe a pipe: add --in - or --out -")
        self._control = control
        self._format = raw_format(format, sample_rate, scenario.waveform.sample_rate_hz)

    def input(self, text: str, bind: bool, subscribe: bool) -> AbstractContextManager["Input"]:
        from modem.io.pipes import PipeInput
        from modem.io.streams import Receiver

        if text == PIPE:
            return nullcontext(PipeInput(0, self._format, self._control))
        return Receiver(endpoint(text, bind, subscribe), self._control)

    def output(self, text: str, bind: bool, publish: bool) -> AbstractContextManager["Output"]:
        from modem.io.pipes import PipeOutput
        from modem.io.streams import Sender

        if text == PIPE:
            return nullcontext(PipeOutput(1, self._format, self._control))
        return Sender(endpoint(text, bind, publish), self._control)
