"""NIfTI-1 and NIfTI-2 images."""

from pathlib import Path

import nibabel as nib
import numpy as np

from fibrecore.io.files import atomic, reading
from fibrecore.io.storage import from_stored, to_stored
from fibrecore.model.image import Image

_PRIVATE_EXTENSION = 0


def read_nifti(path: Path) -> tuple[Image, list[bytes]]:
    """The image and the contents of its header extensions."""
    with reading(path, "a NIfTI image"):
        file = nib.load(path, mmap=False)
        data = np.nan_to_num(file.get_fdata(dtype=np.float32), copy=False, posinf=0, neginf=0)
        return from_stored(data, file.affine), [extension.content for extension in file.header.extensions]


def write_nifti(image: Image, path: Path, extension: bytes | None = None) -> None:
    data, affine = to_stored(image)
    file = nib.Nifti1Image(data.view(np.uint8) if data.dtype == bool else data, affine, dtype=_stored_type(data))
    file.header.set_xyzt_units("mm")
    file.set_qform(affine, "scanner")
    file.set_sform(affine, "scanner")
    if extension is not None:
        file.header.extensions.append(nib.nifti1.Nifti1Extension(_PRIVATE_EXTENSION, extension))
    with atomic(path) as temporary:
        nib.save(file, temporary)


def _stored_type(data: np.ndarray) -> np.dtype:
    if data.dtype == bool:
        return np.dtype(np.uint8)
    return np.dtype(np.int32) if data.dtype == np.int64 else data.dtype
