"""One slice with orientation as its third axis, in which bundles that cross lie one above the other."""

from dataclasses import dataclass

import numpy as np

from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.orientation_space.scales import LEVELS, ScaleSpace

_ANGLES = 24
_TILTS = np.radians(np.arange(-35, 36, 7))
_HEIGHT = 0.6


@dataclass(frozen=True, eq=False)
class UnfoldedSlice:
    """`image` is (columns, rows, angles), placed on the slice in the world and rising from it along the normal.

    `directions` (angles, 3) are the orientations of its levels: half a turn within the slice.
    """

    image: Image
    directions: np.ndarray


def unfold_slice(scales: ScaleSpace, scale: int, axis: int, centre: np.ndarray, width: float) -> UnfoldedSlice:
    """A square of `width` mm around `centre`, across a grid axis. Fibres steeper than 35° to it are left out."""
    space, grid = scales.space, scales.space.grid
    plane = [other for other in range(3) if other != axis]
    middle = grid.nearest(centre)[0]
    reach = np.maximum(np.rint(width / 2 / grid.voxel_size), 1).astype(int) * (np.arange(3) != axis)
    low, high = np.maximum(middle - reach, 0), np.minimum(middle + reach + 1, grid.shape)
    rows = space.rows[tuple(map(slice, low, high))].squeeze(axis)
    samples = scales.images[scale][rows] * (rows >= 0)[..., None]

    angles, normal = np.arange(_ANGLES) * np.pi / _ANGLES, grid.axes[:, axis]
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ grid.axes[:, plane].T
    tilted = directions[:, None] * np.cos(_TILTS)[:, None] + normal * np.sin(_TILTS)[:, None]
    values = samples[..., np.abs(tilted @ space.directions.T).argmax(2)].max(3) / np.float32(LEVELS)
    # The half turn is cut open where it is emptiest, so that no bundle is split between top and bottom.
    mass = values.sum((0, 1))
    order = np.roll(np.arange(_ANGLES), -int((mass + np.roll(mass, 1)).argmin()))

    rise = _HEIGHT * float((np.array(rows.shape) * grid.voxel_size[plane]).max()) / _ANGLES
    affine = np.eye(4)
    affine[:3] = np.column_stack([*grid.affine[:3, plane].T, rise * normal, grid.to_world(low) + rise * normal])
    return UnfoldedSlice(Image(Grid((*rows.shape, _ANGLES), affine), values[..., order]), directions[order])
