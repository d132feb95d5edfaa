"""Regions of the world: spheres, boxes and voxel masks."""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fibrecore.model.grid import Grid
from fibrecore.model.image import Image

_CORNER_SIGNS = np.array(list(itertools.product((-1, 1), repeat=3)))


class Region(ABC):
    @abstractmethod
    def contains(self, points: ArrayLike) -> np.ndarray:
        """Whether each world point (..., 3) is inside."""

    @property
    @abstractmethod
    def corners(self) -> np.ndarray:
        """Corners (8, 3) of a box that holds the region."""

    @property
    @abstractmethod
    def volume_ml(self) -> float: ...

    def voxel_bounds(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """The first voxel of a block of `grid` that holds the region, and one past its last."""
        reach = grid.to_voxel(self.corners)
        low = np.clip(np.floor(reach.min(0)), 0, grid.shape).astype(int)
        high = np.clip(np.ceil(reach.max(0)) + 1, 0, grid.shape).astype(int)
        return low, high

    def mask_on(self, grid: Grid) -> np.ndarray:
        """The voxels of `grid` whose centres are inside."""
        mask = np.zeros(grid.shape, bool)
        low, high = self.voxel_bounds(grid)
        plane = np.moveaxis(np.mgrid[0:1, low[1] : high[1], low[2] : high[2]], 0, -1)[0]
        for i in range(low[0], high[0]):
            mask[i, low[1] : high[1], low[2] : high[2]] = self.contains(grid.to_world(np.add(plane, (i, 0, 0))))
        return mask


@dataclass(frozen=True, eq=False)
class SphereRegion(Region):
    centre: np.ndarray
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", np.array(self.centre, np.float64))

    def contains(self, points: ArrayLike) -> np.ndarray:
        return ((np.asarray(points) - self.centre) ** 2).sum(-1) <= self.radius**2

    @property
    def corners(self) -> np.ndarray:
        return self.centre + self.radius * _CORNER_SIGNS

    @property
    def volume_ml(self) -> float:
        return 4 / 3 * np.pi * self.radius**3 / 1000


@dataclass(frozen=True, eq=False)
class BoxRegion(Region):
    """`size` is the edge lengths in mm along the orthonormal columns of `axes`."""

    centre: np.ndarray
    size: np.ndarray
    axes: np.ndarray = field(default_factory=lambda: np.eye(3))

    def __post_init__(self) -> None:
        for name in ("centre", "size", "axes"):
            object.__setattr__(self, name, np.array(getattr(self, name), np.float64))

    def contains(self, points: ArrayLike) -> np.ndarray:
        return np.asarray((np.abs((np.asarray(points) - self.centre) @ self.axes) <= self.size / 2).all(-1))

    @property
    def corners(self) -> np.ndarray:
        return self.centre + (_CORNER_SIGNS * self.size / 2) @ self.axes.T

    @property
    def volume_ml(self) -> float:
        return float(self.size.prod()) / 1000


@dataclass(frozen=True, eq=False)
class MaskRegion(Region):
    """The true voxels of a boolean volume."""

    grid: Grid
    mask: np.ndarray

    def contains(self, points: ArrayLike) -> np.ndarray:
        return Image(self.grid, self.mask).sample(points, smooth=False)

    @cached_property
    def corners(self) -> np.ndarray:
        voxels = np.argwhere(self.mask) if self.mask.any() else np.zeros((1, 3))
        return self.grid.to_world(np.where(_CORNER_SIGNS < 0, voxels.min(0) - 0.5, voxels.max(0) + 0.5))

    @property
    def volume_ml(self) -> float:
        return int(np.count_nonzero(self.mask)) * self.grid.voxel_volume / 1000

    def mask_on(self, grid: Grid) -> np.ndarray:
        return self.mask if self.grid.matches(grid) else super().mask_on(grid)
