"""A bundle as a volume with a surface."""

from dataclasses import dataclass

import numpy as np

from fibrecore.model.region import MaskRegion
from fibrecore.model.step import Step


@dataclass(frozen=True, eq=False)
class Segmentation(MaskRegion):
    """The voxels of one bundle; it serves wherever a region does.

    vertices: (V, 3) float32 world points of the closed surface around the voxels.
    faces: (F, 3) int32 triangles, anticlockwise seen from outside.
    directions: (K, 3) float32, the bundle's own orientation in each voxel, in the order of `volume[mask]`.
    mean_fa: the mean of the field's anisotropy over the voxels.
    state: "growing", then "converged", "flooded" (stopped at the volume limit) or "unfinished" (at the step limit).
    """

    vertices: np.ndarray
    faces: np.ndarray
    directions: np.ndarray
    mean_fa: float
    state: str = "converged"
    history: tuple[Step, ...] = ()

    def summary(self) -> str:
        return f"{self.volume_ml:.3g} ml, mean FA {self.mean_fa:.2f}"
