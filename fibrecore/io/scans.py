"""Diffusion scans with their gradient tables."""

from pathlib import Path

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.io.files import PathLike, reading, split_suffix
from fibrecore.io.images import load_image
from fibrecore.io.storage import stored_grid
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.sphere import unit


def load_scan(path: PathLike, bval: PathLike | None = None, bvec: PathLike | None = None) -> Scan:
    """Gradient files beside the scan are found unless they are given."""
    path = Path(path)
    image = load_image(path)
    if image.data.ndim != 4:
        raise FibreError(f"{path}: a 3-D image, not a diffusion scan, which has one volume for each gradient.")
    stem = split_suffix(path)[0]
    tables = []
    for given, suffix in ((bval, ".bval"), (bvec, ".bvec")):
        table = Path(given) if given else path.with_name(stem + suffix)
        with reading(table, "a gradient table"):
            tables.append(np.loadtxt(table))
            if tables[-1].shape[-1] != image.data.shape[3]:
                raise FibreError(f"has {tables[-1].shape[-1]} entries, but the scan has {image.data.shape[3]} volumes.")
    axes = stored_grid(image.grid).axes
    vectors = tables[1].T * ((-1, 1, 1) if np.linalg.det(axes) > 0 else 1)
    return Scan(image.grid, image.data, Gradients(tables[0], unit(vectors @ axes.T)), path.name)
