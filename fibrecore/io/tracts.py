"""Tractograms, in whichever format the name says."""

from pathlib import Path

import nibabel as nib
import numpy as np

from fibrecore.io.files import PathLike, atomic, reading
from fibrecore.model.tractogram import Tractogram

TRACT_SUFFIXES = (".tck",)


def load_tracts(path: PathLike) -> Tractogram:
    with reading(Path(path), "a tract file"):
        return Tractogram.from_lines(nib.streamlines.load(path).streamlines)


def save_tracts(tracts: Tractogram, path: PathLike) -> None:
    with atomic(path) as temporary:
        nib.streamlines.save(nib.streamlines.Tractogram(list(tracts), affine_to_rasmm=np.eye(4)), temporary)
