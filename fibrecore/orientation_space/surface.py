"""The surface of a volume as triangles."""

import numpy as np
from scipy import ndimage

from fibrecore.model.grid import Grid

_SMALLEST_SHARE = 0.1


def zero_surface(grid: Grid, voxels: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """World vertices and outward faces of the closed surface around those `voxels` whose `level` is above zero."""
    from skimage.measure import marching_cubes

    if not (level > 0).any():
        return np.empty((0, 3), np.float32), np.empty((0, 3), np.int32)
    corner = voxels.min(0) - 1
    span = float(np.abs(level).max())
    box = np.full(voxels.max(0) - corner + 2, -span, np.float32)
    box[tuple((voxels - corner).T)] = level
    # The blur rounds off the staircase. No voxel may change sides by it, or mask and mesh would disagree.
    margin, blurred = np.float32(_SMALLEST_SHARE * span / 4), ndimage.gaussian_filter(box, 0.6, mode="nearest")
    box = np.where(box > 0, np.maximum(blurred, margin), np.minimum(blurred, -margin))
    vertices, faces, _, _ = marching_cubes(box, 0.0, gradient_direction="ascent")
    if np.linalg.det(grid.affine[:3, :3]) < 0:
        faces = faces[:, ::-1]
    return grid.to_world(vertices + corner).astype(np.float32), np.ascontiguousarray(faces, np.int32)
