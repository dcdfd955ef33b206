"""Where a file grows while it arrives."""

import contextlib
import glob
import itertools
import os
import shutil
import tempfile
from pathlib import Path
from typing import BinaryIO

from modem.files import check_output, is_stream, open_stream, writing
from modem.system import read_at, write_at


class Spool:
    """FILE.partial, which is renamed once it is whole. So the disk holds the file once, and what
    has arrived outlives a kill or a full disk.

    For a pipe, a device or no output at all, it is a temporary file.
    """

    def __init__(self, output: Path | None) -> None:
        self._output = output
        self._file: BinaryIO | None = None
        self._path: Path | None = None
        if output:
            check_output(output)
        self._name = output if output and not is_stream(output) else Path(tempfile.gettempdir())

    def _open(self) -> BinaryIO:
        if self._file is None:
            self._file = self._create()
        return self._file

    def _create(self) -> BinaryIO:
        if not self._output or is_stream(self._output):
            return tempfile.TemporaryFile(buffering=0)
        self._path, file = new_partial(self._output)
        if self._output.exists():
            shutil.copymode(self._output, self._path)
        return file

    def read(self, offset: int, count: int) -> bytes:
        return read_at(self._open().fileno(), offset, count)

    def write(self, offset: int, data: bytes | memoryview) -> None:
        with writing(self._name):
            write_at(self._open().fileno(), offset, data)

    def cut(self, size: int) -> None:
        """Drop all past `size`."""
        if self._file and os.fstat(self._file.fileno()).st_size > size:
            os.ftruncate(self._file.fileno(), size)

    def deliver(self) -> None:
        """Put the whole file where it was asked for."""
        if not self._output:
            return
        with writing(self._output):
            file = self._open()
            if self._path:
                file.close()  # Windows renames no file that is open
                self._path.replace(self._output.resolve())
                return
            file.seek(0)
            with open_stream(self._output) as stream:
                shutil.copyfileobj(file, stream)

    def keep(self) -> Path | None:
        """Leave what there is of the file, and say where."""
        if self._file and self._output and not self._path:
            self._path = copy_as_partial(self._file, self._output)
        return self._path

    def close(self) -> None:
        if self._file:
            self._file.close()


def _stem(output: Path) -> Path:
    """A partial file lies beside the file that it may become. A stream's lies in this folder."""
    if is_stream(output):
        output = Path("stdout" if output.name == "-" else output.name)
    elif output.is_symlink():
        output = output.resolve()
    return output.with_name(os.fsdecode(os.fsencode(output.name)[:200]) + ".partial")


def new_partial(output: Path) -> tuple[Path, BinaryIO]:
    """An empty partial file, under a name that nothing has yet."""
    stem = path = _stem(output)
    numbers = itertools.count(2)
    while True:
        with contextlib.suppress(FileExistsError):
            return path, path.open("x+b")
        path = Path(f"{stem}.{next(numbers)}")


def copy_as_partial(source: BinaryIO, output: Path) -> Path:
    with writing(_stem(output)):
        path, file = new_partial(output)
        source.seek(0)
        with file:
            shutil.copyfileobj(source, file)
    return path


def partials_of(output: Path) -> list[Path]:
    """The partial files that are there now."""
    stem = _stem(output)
    found = stem.parent.glob(glob.escape(stem.name) + "*")
    return sorted(path for path in found if path == stem or path.suffix[1:].isdigit())
