"""Sample streams through pipes, in the raw formats of SDR tools."""

import contextlib
import errno
import os
from collections.abc import Iterator

import numpy as np

from modem.arrays import Samples
from modem.errors import InputError, LinkError
from modem.io.capture import resample
from modem.io.ports import POLL_MS, Control, Input, Output, Stopped
from modem.io.raw import FULL_SCALE, RawDecoder, RawFormat
from modem.notes import Kind, Note
from modem.system import is_terminal, wait_readable, wait_writable, widen_pipe

_GATHER_SAMPLES = 1 << 17
_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # the second is how Windows says it

CLIPPED_OUTPUT = Kind("{count:,} values of I or Q were clipped at the format's full scale")


def _prepare(descriptor: int, name: str) -> None:
    if is_terminal(descriptor):
        raise InputError(f"{name} is a terminal, and samples need a pipe or a file")
    widen_pipe(descriptor)


class PipeInput(Input):
    """The end of the pipe is the end of the stream."""

    endless = True

    def __init__(self, descriptor: int, format: RawFormat, control: Control) -> None:
        super().__init__(control, "standard input")
        _prepare(descriptor, self.name)
        self._descriptor = descriptor
        self._format = format
        self._decoder = RawDecoder(format.datatype)
        self._blocks = resample(self._read(), format.outer_rate_hz, format.node_rate_hz)

    def receive(self) -> Samples | None:
        return next(self._blocks, None)

    def _read(self) -> Iterator[Samples]:
        datatype = self._format.datatype
        while self._wait():
            try:
                data = os.read(self._descriptor, _GATHER_SAMPLES * datatype.sample_bytes)
            except BlockingIOError:  # a non-blocking pipe may be empty again after the wait
                continue
            except OSError as error:
                raise InputError(f"cannot read {self.name}: {error.strerror}") from None
            if not data:
                self._ended = True
                return
            yield self._decoder.decode(data)

    def _ready(self) -> bool:
        return wait_readable(self._descriptor, POLL_MS / 1000)

    def _why(self) -> str:
        return "the pipe is open, and silent"

    def notes(self) -> list[Note]:
        notes = self._format.notes()
        if self._ended:
            notes += self._decoder.notes_at_end()
        return notes


class PipeOutput(Output):
    """The stream ends when the process does."""

    def __init__(self, descriptor: int, format: RawFormat, control: Control) -> None:
        _prepare(descriptor, "standard output")
        self._descriptor = descriptor
        self._format = format
        self._control = control
        self._clipped = 0
        self._resampler = None
        if format.outer_rate_hz != format.node_rate_hz:
            import soxr

            rates = format.node_rate_hz, format.outer_rate_hz
            self._resampler = soxr.ResampleStream(*rates, 2, dtype="float32", quality="HQ")

    def send(self, block: Samples) -> None:
        pairs = np.ascontiguousarray(block).view(np.float32).reshape(-1, 2)
        growth = max(1.0, self._format.outer_rate_hz / self._format.node_rate_hz)
        step = int(_GATHER_SAMPLES / growth)
        for start in range(0, len(pairs), step):
            piece = pairs[start : start + step]
            self._write(self._resampler.resample_chunk(piece) if self._resampler else piece)

    def _stored(self, pairs: np.ndarray) -> bytes:
        datatype = self._format.datatype
        stored = datatype.values(np.zeros(0, np.uint8)).dtype
        if datatype.kind != "f":
            exact = pairs.astype(np.float64) if datatype.width > 2 else pairs
            levels = np.rint(exact * (2 ** (8 * datatype.width - 1) / FULL_SCALE) + datatype.zero)
            pairs = np.clip(levels, np.iinfo(stored).min, np.iinfo(stored).max)
            self._clipped += int(np.count_nonzero(pairs != levels))
        return pairs.astype(stored, copy=False).tobytes()

    def _write(self, pairs: np.ndarray) -> None:
        rest = memoryview(self._stored(pairs))
        while rest:
            self._control.check_stop()
            try:
                if wait_writable(self._descriptor, POLL_MS / 1000):
                    rest = rest[os.write(self._descriptor, rest) :]
            except BlockingIOError:  # a non-blocking pipe may be full again after the wait
                continue
            except OSError as error:
                if error.errno in _READER_LEFT:
                    raise LinkError("the reader of standard output left before the end") from None
                raise LinkError(f"cannot write standard output: {error.strerror}") from None

    def mark_end(self) -> None:
        resampler = self._resampler
        self._resampler = None
        if resampler:
            self._write(resampler.resample_chunk(np.zeros((0, 2), np.float32), last=True))

    def drain(self) -> None:
        """A pipe keeps what was written for its reader."""

    def abandon(self) -> None:
        with contextlib.suppress(LinkError, Stopped):
            self.mark_end()

    def notes(self) -> list[Note]:
        notes = self._format.notes()
        if self._clipped:
            notes.append(CLIPPED_OUTPUT(count=self._clipped))
        return notes
