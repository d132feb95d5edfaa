"""Images and masks, in whichever format the name says."""

from pathlib import Path

from fibrecore.errors import FibreError
from fibrecore.io.files import PathLike, split_suffix
from fibrecore.io.nifti import read_nifti, write_nifti
from fibrecore.model.image import Image
from fibrecore.model.region import MaskRegion


def load_image(path: PathLike) -> Image:
    return read_nifti(Path(path))[0]


def save_image(image: Image, path: PathLike) -> None:
    path = Path(path)
    if split_suffix(path)[1] not in (".nii", ".nii.gz"):
        raise FibreError(f"{path}: the name must end in .nii or .nii.gz.")
    write_nifti(image, path)


def load_mask(path: PathLike) -> MaskRegion:
    """The voxels of a 3-D image that are not zero."""
    image = load_image(path)
    if image.data.ndim != 3:
        raise FibreError(f"{path}: a mask must be a 3-D image, and this has {image.data.shape[3]} volumes.")
    return MaskRegion(image.grid, image.data != 0)
