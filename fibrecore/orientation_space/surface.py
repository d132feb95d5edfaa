"""The surface of a volume as triangles."""

import numpy as np
import scipy

from fibrecore.model.grid import Grid
from fibrecore.model.image import Image

_INTENSITY_SPAN = 0.2
_LEAST_DEPTH = 0.15
_TAUBIN_STEPS = (0.5, -0.53) * 4


def surface_above(image: Image, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """`zero_surface` around the voxels of an image from 0 to 1 that are above a threshold."""
    voxels = np.argwhere(scipy.ndimage.binary_dilation(image.data > threshold))
    return zero_surface(image.grid, voxels, (image.data[tuple(voxels.T)] - threshold) / _INTENSITY_SPAN)


def zero_surface(grid: Grid, voxels: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """World vertices and outward faces of the closed surface around those `voxels` whose `level` is above zero.

    Levels beyond ±1 count as wholly inside or outside.
    """
    from skimage.measure import marching_cubes

    if not (level > 0).any():
        return np.empty((0, 3), np.float32), np.empty((0, 3), np.int32)
    corner = voxels.min(0) - 1
    box = np.full(voxels.max(0) - corner + 2, -1, np.float32)
    box[tuple((voxels - corner).T)] = level.clip(-1, 1)
    # The blur rounds off the staircase. No voxel may change sides by it, or mask and mesh would disagree.
    blurred = scipy.ndimage.gaussian_filter(box, 0.6, mode="nearest")
    box = np.where(box > 0, np.maximum(blurred, _LEAST_DEPTH), np.minimum(blurred, -_LEAST_DEPTH))
    vertices, faces, _, _ = marching_cubes(box, 0.0, gradient_direction="ascent")
    if np.linalg.det(grid.affine[:3, :3]) < 0:
        faces = faces[:, ::-1]
    return grid.to_world(_faired(vertices, faces) + corner).astype(np.float32), np.ascontiguousarray(faces, np.int32)


def _faired(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Taubin's smoothing, which keeps the volume."""
    from scipy.sparse import csr_array

    own, beside = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    mean = csr_array((1 / np.bincount(own)[own], (own, beside)), shape=(len(vertices), len(vertices)))
    for step in _TAUBIN_STEPS:
        vertices = vertices + step * (mean @ vertices - vertices)
    return vertices
