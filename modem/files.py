"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import csv
import errno
import io
import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from modem.errors import InputError, LinkError, describe
from modem.system import wait_readable, wait_writable

STANDARD = Path("-")  # standard input or output, as users name them
_STDIN = 0
_STDOUT = 1
_WAIT_SECONDS = 1.0  # before a pipe is tried again in any case
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with any line ends. Code pages are refused, not guessed."""
    unmarked = "utf-8"
    if len(data) >= 2 and data[:2].count(0) == 1:
        unmarked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    encoding = next((enc for mark, enc in _MARKS if data.startswith(mark)), unmarked)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: not {encoding} text. Save it as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, limit_bytes: int) -> str:
    """The text of a user's file of at most `limit_bytes`."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path} is larger than the limit of {limit_bytes:,} bytes")
    return decode_text(data, str(path))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failed write into a message that names `path` and the reason."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EPIPE)
        kind = LinkError if full else InputError
        raise kind(f"cannot write {path}: {error.strerror or error}") from None


def check_writable(path: Path) -> None:
    """Refuse an output file now that could not be written later."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def is_standard_output(path: Path) -> bool:
    """Whether this is `-`, or another name of what standard output leads to."""
    if path == STANDARD:
        return True
    try:
        status = path.stat()
        is_numbered = status.st_ino != 0  # on Windows, devices and some drives' files are not
        is_same = is_numbered and os.path.samestat(status, os.fstat(_STDOUT))
        return is_same and path != Path(os.devnull)
    except OSError:
        return False


def is_stream(path: Path) -> bool:
    """Whether this output must be written into, since no file can be put in its place."""
    return is_standard_output(path) or (path.exists() and not path.is_file())


class _Waiting(io.RawIOBase):
    """A file that blocks even where its descriptor doesn't.

    A pipe that another program made non-blocking stays so, since the mode is that program's too.
    Python's own files would take its "not yet" for the end, or fail.
    """

    def __init__(self, file: io.FileIO) -> None:
        self._file = file

    def readable(self) -> bool:
        return self._file.readable()

    def writable(self) -> bool:
        return self._file.writable()

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return self._file.isatty()

    def readinto(self, buffer: Any) -> int:
        while (count := self._file.readinto(buffer)) is None:
            wait_readable(self.fileno(), _WAIT_SECONDS)
        return count

    def write(self, data: Any) -> int:
        while (count := self._file.write(data)) is None:
            wait_writable(self.fileno(), _WAIT_SECONDS)
        return count

    def close(self) -> None:
        super().close()
        self._file.close()


def open_input(path: Path) -> BinaryIO:
    """A file, a pipe or standard input, to be read to its true end."""
    file = io.FileIO(_STDIN, closefd=False) if path == STANDARD else io.FileIO(path)
    return io.BufferedReader(_Waiting(file))


def open_descriptor(descriptor: int) -> BinaryIO:
    """An output that is open already, and stays open. A write waits for a slow reader."""
    return io.BufferedWriter(_Waiting(io.FileIO(descriptor, "w", closefd=False)))


def open_stream(path: Path) -> BinaryIO:
    """A pipe, a device or standard output. A write waits for a slow reader."""
    if is_standard_output(path):
        return open_descriptor(_STDOUT)
    return io.BufferedWriter(_Waiting(io.FileIO(path, "w")))


def check_output(path: Path) -> None:
    """Refuse an output now that is no stream, and could not be replaced by a file beside it."""
    if is_standard_output(path):
        return
    check_writable(path)
    if not is_stream(path) and not os.access(folder := path.resolve().parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {folder} can't be written to")


class JobFile(NamedTuple):
    """A file that a job reads or writes. `-` is standard input if read, and output if written."""

    path: Path | None  # None where the user asked for no such file
    purpose: str  # as a message names it, such as "the scenario"
    copy_of: Path | None = None  # an input whose very bytes this output gets, so it may be that one


def check_files(reads: Iterable[JobFile], writes: Iterable[JobFile]) -> None:
    """Refuse a job in which an output would replace an input or another output, by any name.

    Every job calls this once, with all its files, before it writes anything.
    """
    inputs = {_identity(file.path, _STDIN): file for file in reads if file.path}
    outputs: dict[object, JobFile] = {}
    for file in writes:
        identity = _identity(file.path, _STDOUT) if file.path else None
        if identity is None:
            continue
        other = outputs.get(identity)
        if other is None and not _is_own_original(file):
            other = inputs.get(identity)
        if other is not None:
            name = other.path if file.path == STANDARD else file.path
            raise InputError(
                f"{name} is named twice, as {other.purpose} and as {file.purpose}. "
                "One would destroy the other"
            )
        outputs[identity] = file


def _is_own_original(output: JobFile) -> bool:
    if output.path is None or output.copy_of is None or is_stream(output.path):
        return False
    return _identity(output.path, _STDOUT) == _identity(output.copy_of, _STDIN)


def _identity(path: Path, standard_descriptor: int) -> tuple[int, int] | str | None:
    """What all names of one file share. A pipe or a device has none, as it can't be replaced."""
    name = None if path == STANDARD else os.path.normcase(os.path.realpath(path))
    try:
        status = os.fstat(standard_descriptor) if path == STANDARD else path.stat()
    except OSError:
        return name
    if stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode):
        return (status.st_dev, status.st_ino) if status.st_ino else name
    return None


def check_unclaimed(folder: Path, names: Iterable[str], work: str) -> None:
    """Refuse a folder in which a new piece of work would overwrite somebody's files."""
    for name in names:
        if (folder / name).exists():
            raise InputError(
                f"{folder} holds a {name} that is no part of a {work}: use another folder"
            )


def make_folder(path: Path) -> None:
    """Create an output folder, with its parents, unless it exists."""
    if path.exists() and not path.is_dir():
        raise InputError(f"cannot write into {path}: it is a file, not a folder")
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)


@contextmanager
def replace_file(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and put the result in its place only if all went well.

    A link is followed, and a device or a pipe is written directly, since it can't be replaced.
    """
    with writing(path):
        if path.exists() and not path.is_file():
            with path.open("wb") as device:
                yield device
            return
        target = path.resolve()
        draft = target.with_name(f".modem-{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_all(file: BinaryIO, data: bytes | memoryview) -> None:
    """Write to an unbuffered file, which may take only a part at a time."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replace_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write a table. None is an empty cell, and no text cell can run as a spreadsheet formula."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    write_text(path, out.getvalue())


def _inert(cell: object) -> object:
    formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if formula else cell
