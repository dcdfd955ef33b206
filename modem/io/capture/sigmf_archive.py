"""SigMF archives, read in place: tar, plain or compressed, and zip."""

import itertools
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from modem.errors import InputError
from modem.io.capture.capture import Capture, Opener, plain_file
from modem.io.capture.datatype import Datatype
from modem.io.capture.sigmf_meta import DATA, META, read_metadata, sigmf_capture

MAX_MEMBERS = 100_000

Members = dict[PurePosixPath, tuple[Opener, int]]


def open_archive(path: Path, recording: str | None, override: Datatype | None) -> Capture:
    """Open the archive's only recording, or the one that `recording` names."""
    open_file, _ = plain_file(path)
    with open_file() as file:
        zipped = file.read(4) == b"PK\x03\x04"
    members = _zip_members(path) if zipped else _tar_members(path)
    meta_name = _choose(path, members, recording)
    with members[meta_name][0]() as file:
        meta = read_metadata(file, f"{path}/{meta_name}")
    data_name = meta_name.parent / (meta.dataset or meta_name.stem + DATA)
    if data_name not in members:
        raise InputError(f"{path} has no samples: its data file {data_name} is missing")
    whole = path / recording if recording else path
    return sigmf_capture(whole, meta, *members[data_name], override)


def _choose(path: Path, members: Members, recording: str | None) -> PurePosixPath:
    # macOS adds a "._" twin of each file, which holds no SigMF.
    names = [name for name in members if name.suffix == META and not name.name.startswith("._")]
    if not names:
        raise InputError(f"{path} holds no SigMF recording: it has no {META} file")
    chosen = names
    if recording:
        stem = recording.removesuffix(META).removesuffix(DATA)
        exact = [name for name in names if str(name).lstrip("/") == stem + META]
        chosen = exact or [name for name in names if name.stem == stem]
    if len(chosen) == 1:
        return chosen[0]
    stems = [str(name.with_suffix("")).lstrip("/") for name in names]
    listed = ", ".join(stems[:20]) + (", ..." if len(stems) > 20 else "")
    problem = f"has no recording {recording}" if not chosen else f"holds {len(stems)} recordings"
    raise InputError(f"{path} {problem}. Choose one as {path}/NAME, from: {listed}")


def _tar_members(path: Path) -> Members:
    with tarfile.open(path) as tar:
        try:
            entries = list(itertools.islice(tar, MAX_MEMBERS + 1))
        except (ValueError, OverflowError) as error:
            raise tarfile.ReadError(error) from None
    _check_count(path, len(entries))
    return {
        PurePosixPath(entry.name): (partial(_in_tar, path.absolute(), entry), entry.size)
        for entry in entries
        if entry.isfile()
    }


def _zip_members(path: Path) -> Members:
    with _zip(path) as archive:
        entries = archive.infolist()
    _check_count(path, len(entries))
    return {
        PurePosixPath(entry.filename): (partial(_in_zip, path.absolute(), entry), entry.file_size)
        for entry in entries
    }


def _check_count(path: Path, count: int) -> None:
    if count > MAX_MEMBERS:
        raise InputError(f"{path} has more than the limit of {MAX_MEMBERS:,} files")


@contextmanager
def _in_tar(path: Path, entry: tarfile.TarInfo) -> Iterator[IO[bytes]]:
    with tarfile.open(path) as tar:
        file = tar.extractfile(entry)
        assert file is not None
        yield file


@contextmanager
def _in_zip(path: Path, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with _zip(path) as archive, archive.open(entry) as file:
        yield file


@contextmanager
def _zip(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (RuntimeError, UnicodeError) as error:  # Encryption, an unknown method, a broken name.
        raise InputError(f"cannot unpack {path}: {error}") from None
