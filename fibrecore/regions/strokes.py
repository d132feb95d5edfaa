"""The shapes that a brush and a lasso cover."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fibrecore.model.grid import Grid
from fibrecore.model.region import BoxRegion, MaskRegion, Region
from fibrecore.model.sphere import frames


@dataclass(frozen=True, eq=False)
class Slab:
    """The thickness of one slice, around a plane."""

    point: np.ndarray
    normal: np.ndarray
    thickness: float

    @classmethod
    def of(cls, grid: Grid, axis: int, point: ArrayLike) -> "Slab":
        return cls(grid.to_world(np.floor(grid.to_voxel(point) + 0.5)), grid.axes[:, axis], grid.voxel_size[axis])

    def contains(self, points: ArrayLike) -> np.ndarray:
        height = (np.asarray(points) - self.point) @ self.normal / self.thickness
        return (height >= -0.5) & (height < 0.5)


def brush_mask(grid: Grid, start: np.ndarray, end: np.ndarray, radius: float, slab: Slab | None = None) -> np.ndarray:
    """The voxels within `radius` of a segment, and at least those that it passes through; in one slice if given."""
    along = end - start
    voxels, points = _candidates(grid, BoxRegion((start + end) / 2, np.abs(along) + 2 * radius))
    share = ((points - start) @ along / max(along @ along, 1e-12)).clip(0, 1)
    inside = np.linalg.norm(points - start - share[:, None] * along, axis=1) <= radius
    mask = _mask_of(grid, voxels[inside & slab.contains(points) if slab else inside])
    passed, on_grid = grid.nearest(np.linspace(start, end, 2 + int(2 * np.linalg.norm(along) / grid.voxel_size.min())))
    mask[tuple(passed[on_grid].T)] = True
    return mask


def lasso_mask(grid: Grid, outline: np.ndarray, slab: Slab) -> np.ndarray:
    """The voxels of a slice whose centres a closed outline (N, 3) surrounds."""
    from skimage.measure import points_in_poly

    low, high = outline.min(0), outline.max(0)
    voxels, points = _candidates(grid, BoxRegion((low + high) / 2, high - low + slab.thickness))
    on_slice = slab.contains(points)
    flat = frames(slab.normal)[1:].T
    return _mask_of(grid, voxels[on_slice][points_in_poly(points[on_slice] @ flat, outline @ flat)])


def as_mask(region: Region, grid: Grid) -> MaskRegion:
    """A plain mask: on its own grid if the region has one, else on `grid`."""
    grid = region.grid if isinstance(region, MaskRegion) else grid
    return MaskRegion(grid, region.mask_on(grid))


def _candidates(grid: Grid, bounds: Region) -> tuple[np.ndarray, np.ndarray]:
    low, high = bounds.voxel_bounds(grid)
    voxels = np.indices(high - low).reshape(3, -1).T + low
    return voxels, grid.to_world(voxels)


def _mask_of(grid: Grid, voxels: np.ndarray) -> np.ndarray:
    mask = np.zeros(grid.shape, bool)
    mask[tuple(voxels.T)] = True
    return mask
