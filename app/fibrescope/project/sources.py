"""Scans, images and ODFs stay in their own files. A project says where those are, and notices if they change."""

import dataclasses
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.io.images import load_image
from fibrecore.io.odfs import load_odf
from fibrecore.io.scans import load_scan
from fibrecore.model.odf import OdfField
from fibrecore.model.scan import Scan
from fibrescope.document.lineage import paths_of
from fibrescope.document.origin import Origin
from fibrescope.project.state import LayerState

_READERS: dict[str, Any] = {"load_scan": load_scan, "load_image": load_image, "load_odf": load_odf}
_CHECKSUM_SAMPLES = 24


@dataclass(frozen=True)
class Location:
    """A path as it is stored: also relative to the project's folder, where the two share a drive."""

    absolute: str
    relative: str | None

    @classmethod
    def of(cls, path: str, folder: Path | None) -> "Location":
        try:
            return cls(path, Path(os.path.relpath(path, folder)).as_posix() if folder else None)
        except ValueError:
            return cls(path, None)

    def resolve(self, folder: Path) -> str:
        nearby = os.path.normpath(folder / self.relative) if self.relative else None
        return nearby if nearby and os.path.exists(nearby) else self.absolute


def source_of(layer: LayerState) -> Origin | None:
    """The origin, if it is the reading of a file."""
    origin = layer.origin
    return origin if origin and origin.method in _READERS and "path" in paths_of(origin) else None


def missing_file(layer: LayerState) -> Path | None:
    paths = map(Path, paths_of(layer.origin).values()) if layer.origin else ()
    return next((path for path in paths if not os.path.exists(path)), None)


def checksum(data: Any) -> int:
    """Of the geometry, the gradients and a lattice of the values: quick on any scan, and the same on any machine."""
    values = data.coefficients if isinstance(data, OdfField) else data.data
    sample = values[tuple(slice(None, None, 1 + size // _CHECKSUM_SAMPLES) for size in values.shape[:3])]
    table = [data.gradients.directions, data.gradients.bvalues] if isinstance(data, Scan) else []
    parts = [np.rint(100 * part).astype("<i8") for part in (data.grid.affine, *table)]
    # The low bytes of a float can differ between machines that computed it.
    parts += [np.array(values.shape, "<i8"), np.ascontiguousarray(sample, "<f4").view("<u4") >> 16]
    return zlib.crc32(b"".join(part.tobytes() for part in parts))


def read_again(layer: LayerState, former: Mapping[str, str]) -> tuple[LayerState, str | None]:
    """The layer with its data, and any warning. `former` has the old path of each file found near a moved project."""
    source = source_of(layer)
    if source is None:
        raise FibreError(f"{layer.name} has neither data nor a file to read them from.")
    data, nearby = _read(source), paths_of(source)
    earlier = {name: former.get(path, path) for name, path in nearby.items()}
    if checksum(data) != layer.checksum and earlier != nearby and all(map(os.path.exists, earlier.values())):
        # The project alone was moved, next to another file of the same name.
        point(source, earlier)
        if checksum(original := _read(source)) == layer.checksum:
            data = original
        else:
            point(source, nearby)
    if checksum(data) == layer.checksum:
        return dataclasses.replace(layer, data=data), None
    warning = f"{source.parameters['path']}: has changed since the project was saved, so its results may not fit it."
    return dataclasses.replace(layer, data=data, brain=None), warning


def point(origin: Origin, paths: Mapping[str, str]) -> None:
    """In place, so that all that came from it follows. Only for origins that no document holds yet."""
    cast(dict[str, Any], origin.parameters).update(paths)


def relocate(origins: list[Origin], lost: Path, found: Path) -> None:
    """Point at the file that the user found, and at other lost files that have moved the same way."""
    for origin in origins:
        for name, path in paths_of(origin).items():
            relative = Location.of(path, lost.parent)
            if not os.path.exists(path):
                point(origin, {name: str(found) if Path(path) == lost else relative.resolve(found.parent)})


def _read(source: Origin) -> Any:
    return _READERS[source.method](**source.parameters)
