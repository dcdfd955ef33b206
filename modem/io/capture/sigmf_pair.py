"""A SigMF recording kept as a metadata file beside a data file."""

from pathlib import Path

from modem.errors import InputError
from modem.io.capture.capture import Capture, plain_file
from modem.io.capture.datatype import Datatype
from modem.io.capture.sigmf_meta import DATA, META, Metadata, read_metadata, sigmf_capture


def pair_paths(path: Path) -> tuple[Path, Path]:
    """The metadata and data files, from either one or from their stem, which may have dots."""
    stem = path.stem if path.suffix.lower() in (META, DATA) else path.name
    upper = path.suffix in (META.upper(), DATA.upper())
    meta, data = (path.parent / (stem + (end.upper() if upper else end)) for end in (META, DATA))
    return meta, data


def open_pair(path: Path, override: Datatype | None = None) -> Capture:
    """Open the recording that `path` is a part of, or the stem of."""
    meta_path, data_path = pair_paths(path)
    if not meta_path.exists() and data_path.exists():
        raise InputError(
            f"{meta_path} is missing. To read {data_path} without it, give that file and --format."
        )
    meta = _read(meta_path)
    if meta.dataset:
        data_path = meta_path.parent / meta.dataset
    if not data_path.exists():
        raise InputError(f"{meta_path} has no samples: its data file {data_path} is missing")
    return sigmf_capture(path, meta, *plain_file(data_path), override)


def describing_metadata(path: Path) -> Path | None:
    """The metadata file beside `path` that names it as its dataset, if there is one."""
    for meta_path in (path.with_suffix(META), path.with_name(path.name + META)):
        if meta_path.is_file() and _read(meta_path).dataset == path.name:
            return meta_path
    return None


def _read(meta_path: Path) -> Metadata:
    open_meta, _ = plain_file(meta_path)
    with open_meta() as file:
        return read_metadata(file, str(meta_path))
