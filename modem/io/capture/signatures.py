"""Recognising a file by its first bytes."""

import codecs
import re

from modem.io.capture import npy, wav

HEAD_BYTES = 4096
_FOREIGN = {
    rb"\x1f\x8b\x08[\x00-\x1f].{4}[\x00\x02\x04]": "compressed with gzip",
    rb"\xfd7zXZ\x00": "compressed with xz",
    rb"BZh\d1AY&SY": "compressed with bzip2",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"PK\x03\x04": "a zip or .npz archive",
    rb"\x89PNG\r\n": "a PNG picture",
    rb"\xff\xd8\xff...(JFIF|Exif)": "a JPEG picture",
    rb"%PDF-": "a PDF document",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"MATLAB \d": "a MATLAB file",
    rb"fLaC": "FLAC audio",
    rb"\x7fELF[\x01\x02]{2}": "a program",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def container_format(head: bytes) -> str | None:
    """The readable format whose header this is, if any."""
    if wav.is_wav(head):
        return "wav"
    if head.startswith(npy.MAGIC):
        return "npy"
    return "sigmf" if head[257:262] == b"ustar" else None


def foreign_content(head: bytes) -> str | None:
    """What the file is, where it is certainly not raw samples."""
    for pattern, content in _FOREIGN.items():
        if re.match(pattern, head, re.DOTALL):
            return content
    try:
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(head)
    except UnicodeDecodeError:
        return None
    # Weak unsigned samples can all be printable, but then none is as low as a space or a line end.
    visible = re.sub(r"[ \t\r\n]", "", text)
    spaced = re.search(r"[ \n]", text)
    return "text" if len(set(visible)) >= 6 and spaced and visible.isprintable() else None
