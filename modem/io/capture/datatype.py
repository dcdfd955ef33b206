"""How one complex sample is stored, and its conversion to complex64."""

import re
from dataclasses import dataclass

import numpy as np

_SIGMF = re.compile(r"c(?:([iu])(8)(?:_[lb]e)?|(?:([iu])(16|32)|(f)(32|64))_([lb])e)")


@dataclass(frozen=True)
class Datatype:
    """I then Q, each of `width` bytes. Integers are scaled so that full scale is 1."""

    kind: str  # "f", "i" or "u"
    width: int
    big_endian: bool = False
    zero: float = 0.0  # The stored value that means no signal.

    @property
    def name(self) -> str:
        """The name in SigMF's notation."""
        order = "" if self.width == 1 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{8 * self.width}{order}"

    @property
    def sample_bytes(self) -> int:
        return 2 * self.width

    @property
    def rail(self) -> float | None:
        """The decoded magnitude of the largest integer. Floats have none."""
        if self.kind == "f":
            return None
        half = 2 ** (8 * self.width - 1)
        return ((2 * half if self.kind == "u" else half) - 1 - self.zero) / half

    def values(self, data: np.ndarray) -> np.ndarray:
        """The numbers that an array of bytes holds, as stored."""
        if self.width == 3:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, 1:] = data.reshape(-1, 3)[:, :: -1 if self.big_endian else 1]
            return wide.view("<i4")[:, 0] >> 8
        whole = data[: len(data) - len(data) % self.width]
        return whole.view(f"{'>' if self.big_endian else '<'}{self.kind}{self.width}")

    def decode(self, data: np.ndarray) -> np.ndarray:
        """The samples that an array of bytes holds."""
        values = self.values(data)
        if self.zero:
            values = values - (np.float64 if self.width > 2 else np.float32)(self.zero)
        with np.errstate(over="ignore", invalid="ignore"):
            floats = values.astype(np.float32, copy=False)
        if self.kind != "f":
            floats *= np.float32(2.0 ** (1 - 8 * self.width))
        return floats.view(np.complex64)


def sigmf_datatype(name: str) -> Datatype | None:
    """The complex datatype of this name in SigMF, if there is one.

    Unsigned bytes centre on 127.5, as an RTL-SDR's do.

    >>> sigmf_datatype("ci16_be")
    Datatype(kind='i', width=2, big_endian=True, zero=0.0)
    """
    match = _SIGMF.fullmatch(name)
    if not match:
        return None
    kind, bits, *order = filter(None, match.groups())
    zero = 0.0 if kind != "u" else 127.5 if bits == "8" else 2.0 ** (int(bits) - 1)
    return Datatype(kind, int(bits) // 8, order == ["b"], zero)
