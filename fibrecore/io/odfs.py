"""Our ODF file: a NIfTI image of MRtrix harmonics, with the rest of the field in a header extension."""

import io
import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.io.files import PathLike, reading, split_suffix
from fibrecore.io.nifti import read_nifti, write_nifti
from fibrecore.model.odf import OdfField
from fibrecore.model.peaks import Peaks
from fibrecore.model.step import Step

VERSION = 1
_MAGIC = b"fibrescope-odf\n\0"


def save_odf(field: OdfField, path: PathLike) -> None:
    path = Path(path)
    if split_suffix(path)[1] not in (".nii", ".nii.gz"):
        raise FibreError(f"{path}: the name of an ODF file must end in .nii or .nii.gz.")
    write_nifti(field.to_image(field.coefficients), path, _pack(field))


def load_odf(path: PathLike) -> OdfField:
    path = Path(path)
    image, extensions = read_nifti(path)
    packed = next((content for content in extensions if content.startswith(_MAGIC)), None)
    if packed is None:
        raise FibreError(f"{path}: not an ODF file of ours; make one with `fibrecore fit`.")
    with reading(path, "an ODF file"):
        (size,) = struct.unpack_from("<Q", packed, len(_MAGIC))
        # NIfTI readers strip the zeros that end an extension.
        arrays = dict(np.load(io.BytesIO(packed[len(_MAGIC) + 8 :].ljust(size, b"\0")[:size])))
        about = json.loads(arrays["about"].tobytes())
        if about["version"] > VERSION:
            raise FibreError(f"written in ODF format {about['version']}; update Fibrescope to read it.")
        mask = arrays["mask"]
        geometry = None
        if "directions" in arrays:
            geometry = Peaks(image.grid, mask, arrays["directions"], arrays["amplitudes"], _group(arrays, "peak."))
        return OdfField(
            image.grid,
            mask,
            np.ascontiguousarray(image.data[mask], np.float32),
            arrays["anisotropy"],
            about["model"],
            arrays.get("tensors"),
            about["peak_floor"],
            geometry,
            _group(arrays, "map."),
            tuple(Step(**step) for step in about["history"]),
        )


def _pack(field: OdfField) -> bytes:
    history = [{"method": step.method, "parameters": dict(step.parameters)} for step in field.history]
    about = {"version": VERSION, "model": field.model, "peak_floor": field.peak_floor, "history": history}
    arrays: dict[str, Any] = {
        "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        "mask": field.mask,
        "anisotropy": field.anisotropy,
        **{f"map.{name}": rows for name, rows in field.maps.items()},
    }
    if field.tensors is not None:
        arrays["tensors"] = field.tensors
    if field.geometry is not None:
        arrays |= {"directions": field.geometry.directions, "amplitudes": field.geometry.amplitudes}
        arrays |= {f"peak.{name}": rows for name, rows in field.geometry.values.items()}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return _MAGIC + struct.pack("<Q", buffer.tell()) + buffer.getvalue()


def _group(arrays: dict[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): rows for name, rows in arrays.items() if name.startswith(prefix)}
