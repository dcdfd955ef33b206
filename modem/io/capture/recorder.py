"""Recording a stream as SigMF.

The sigmf library is not used for writing: it keeps annotations in memory, takes quadratic time to
add them, and writes metadata only for a finished data file.
"""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from modem.errors import InputError, LinkError
from modem.files import check_writable, replace_file, writing
from modem.io.capture.annotations import AnnotationSpool, namespaced, strict_json
from modem.io.capture.capture import check_sample_rate
from modem.io.capture.sigmf_meta import FORMAT_VERSION, NAMESPACE
from modem.io.capture.sigmf_pair import pair_paths
from modem.version import __version__

_SAMPLE = np.dtype("<c8")


def check_new_recording(path_stem: Path) -> None:
    """Refuse now a recording that would overwrite another, or could not be written."""
    for path in pair_paths(Path(path_stem)):
        if os.path.lexists(path):
            raise InputError(
                f"{path} already exists, and a recording is never overwritten: "
                "remove it or record somewhere else"
            )
        with writing(path):
            check_writable(path)


class Recorder:
    """Writes `cf32_le` samples. The recording can be opened at any moment, also after a kill."""

    def __init__(
        self, path_stem: Path, sample_rate: float, extension: Mapping[str, Any], description: str
    ) -> None:
        check_new_recording(path_stem)
        self.meta_path, self.data_path = pair_paths(Path(path_stem))
        fields = {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:sample_rate": check_sample_rate(sample_rate),
            "core:description": description,
            "core:recorder": f"signal-time-modem {__version__}",
            "core:extensions": [
                {"name": NAMESPACE, "version": f"{FORMAT_VERSION}.0.0", "optional": True}
            ],
            **namespaced({**extension, "format_version": FORMAT_VERSION}),
        }
        head = {"global": fields, "captures": [{"core:sample_start": 0}]}
        self._head = json.dumps(json.loads(strict_json(head)), indent=2).removesuffix("\n}")
        self._bytes = 0
        with writing(self.data_path):
            self._file = self.data_path.open("xb", buffering=0)
        try:
            self._write_metadata([])
        except BaseException:
            self._file.close()
            self.data_path.unlink()
            raise
        self._annotations = AnnotationSpool()

    @property
    def samples(self) -> int:
        """How many samples have been written."""
        return self._bytes // _SAMPLE.itemsize

    def write(self, block: np.ndarray) -> None:
        """Append samples. They are with the operating system when this returns."""
        data = np.ascontiguousarray(block, _SAMPLE).view(np.uint8).data
        with writing(self.data_path):
            while len(data):
                count = self._file.write(data)
                self._bytes += count
                data = data[count:]

    def annotate(self, start_sample: int, sample_count: int, label: str, **fields: Any) -> None:
        """Mark samples, written yet or not. `fields` go under our extension's namespace."""
        if sample_count < 0:
            raise ValueError("an annotation's sample_count can't be negative")
        start = int(start_sample)
        self._annotations.add(start, start + int(sample_count), label, fields)

    def close(self) -> None:
        """Finish the recording, by replacing its metadata with one that has the annotations."""
        if self._file.closed:
            return
        try:
            with writing(self.data_path):
                self._file.close()
            self._write_metadata(self._annotations.within(self.samples))
        finally:
            self._annotations.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A failure to close must not hide the failure that led to it.
        with suppress(*((InputError, LinkError) if kind else ())):
            self.close()

    def _write_metadata(self, annotations: Iterable[str]) -> None:
        """Annotations come last, so that a reader can stop before them."""
        with replace_file(self.meta_path) as file:
            file.write(f'{self._head},\n  "annotations": ['.encode())
            for index, annotation in enumerate(annotations):
                file.write(f"{',' if index else ''}\n    {annotation}".encode())
            file.write(b"\n  ]\n}\n")
