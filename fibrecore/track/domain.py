"""Where in an ODF field tracking may go, and the scales that defaults are taken from."""

from dataclasses import dataclass

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.memo import remembered
from fibrecore.model.odf import OdfField
from fibrecore.model.region import MaskRegion, Region
from fibrecore.track.shapes import Shape, shape_of

_FA_LIMIT_SHARE = 0.22


class MaskError(FibreError):
    """The tracking mask leaves nowhere to go."""


@dataclass(frozen=True, eq=False)
class Domain:
    """The voxels of a field that are inside a tracking mask.

    rows: the field's row + 1 in each voxel, 0 outside; int32, with a border of one voxel all round.
    to_voxel: (3, 4), from the world to the voxel centres of `rows`.
    inside: whether each of the field's rows is in the mask.
    fence: the mask itself, where it is not on the field's grid and so cuts through voxels.
    voxel: the mean edge of a voxel in mm. extent: the longest side of the field in mm.
    fa_limit: a share of the FA of the field's clearest fibres, which is near the usual 0.15 in a brain.
    """

    rows: np.ndarray
    to_voxel: np.ndarray
    inside: np.ndarray
    fence: Shape
    voxel: float
    extent: float
    fa_limit: float

    @property
    def shortest(self) -> float:
        """Below this length in mm, a streamline is more often noise than anatomy."""
        return min(10 * self.voxel, self.extent / 5)


@remembered
def domain_of(field: OdfField, mask: Region | None) -> Domain:
    grid = field.grid
    inside = np.ones(len(field.voxels), bool) if mask is None else mask.mask_on(grid)[field.mask]
    if not inside.any():
        raise MaskError("The tracking mask is empty or lies outside the ODFs. Use a mask that covers the fibres.")
    rows = np.zeros(np.add(grid.shape, 2), np.int32)
    rows[tuple(field.voxels[inside].T + 1)] = np.flatnonzero(inside) + 1
    to_voxel = grid.inverse[:3].copy()
    to_voxel[:, 3] += 1
    on_grid = isinstance(mask, MaskRegion) and mask.grid.matches(grid)
    return Domain(
        rows,
        to_voxel,
        inside,
        shape_of(None if on_grid else mask),
        voxel=grid.voxel_volume ** (1 / 3),
        extent=float(((np.ptp(field.voxels, axis=0) + 1) * grid.voxel_size).max()),
        fa_limit=_FA_LIMIT_SHARE * float(np.percentile(field.anisotropy, 99)),
    )
