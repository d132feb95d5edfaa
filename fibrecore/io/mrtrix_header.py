"""The `key: value` header that MRtrix images and tracks share."""

import re
from collections.abc import Iterable

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.io.files import excerpt
from fibrecore.io.streams import Source
from fibrecore.limits import MAX_TEXT_BYTES


class Header(dict[str, list[str]]):
    """Each key's lines, in order."""

    def one(self, key: str) -> str:
        if key not in self:
            raise FibreError(f"damaged: its header has no '{key}' line.")
        return self[key][-1]

    def rows(self, key: str) -> np.ndarray:
        return np.array([[float(part) for part in line.replace(",", " ").split()] for line in self[key]])

    def data_file(self) -> tuple[str, int]:
        """The name ("." for this file) and the offset of the data."""
        name, _, offset = self.one("file").rpartition(" ")
        return (name.strip(), int(offset)) if name and offset.isdecimal() else (self.one("file"), 0)

    def dtype(self) -> np.dtype:
        match = re.fullmatch(r"(u?int|float|cfloat)(8|16|32|64)(le|be)?", self.one("datatype").lower())
        if not match or match.group(1, 2) == ("float", "8"):
            raise FibreError(f"damaged: '{excerpt(self.one('datatype'))}' is not an MRtrix data type.")
        order = {"le": "<", "be": ">", None: "="}[match[3]]
        return np.dtype(f"{order}{match[1][0]}{int(match[2]) // (4 if match[1] == 'cfloat' else 8)}")


def read_header(file: Source, kind: str, *, must_end: bool = True) -> Header:
    """`kind` is "image" or "tracks"."""
    if file.readline(64).strip() != f"mrtrix {kind}".encode():
        raise FibreError(f"damaged, or not an MRtrix {kind} file.")
    header = Header()
    while (line := file.readline()).strip() != b"END":
        if not line and not must_end:
            break
        if not line or file.position > MAX_TEXT_BYTES:
            raise FibreError("cut short or damaged: its header has no end.")
        key, colon, value = line.decode(errors="replace").partition("#")[0].partition(":")
        if colon:
            header.setdefault(key.strip().lower(), []).append(value.strip())
    return header


def format_header(kind: str, entries: Iterable[tuple[str, str]], attachment: bytes = b"") -> bytes:
    """Everything up to the data. MRtrix skips what lies between END and the data, so `attachment` goes there."""
    text = "".join([f"mrtrix {kind}\n", *(f"{key}: {value}\n" for key, value in entries)]).encode()
    offset = (len(text) + len(attachment) + 64) // 16 * 16
    return (text + f"file: . {offset}\nEND\n".encode() + attachment).ljust(offset, b"\0")


def type_name(dtype: np.dtype) -> str:
    name = {"i": "Int", "u": "UInt", "f": "Float"}[dtype.kind]
    return f"{name}{8 * dtype.itemsize}{'LE' if dtype.itemsize > 1 else ''}"
