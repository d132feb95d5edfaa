"""Where voxels lie in the world."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fibrecore.errors import FibreError

Storage = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """A lattice of voxels. `affine` takes the index of a voxel's centre to world millimetres.

    Readers turn every file to the axis order nearest RAS, so that storage cannot change a result. `storage` remembers
    the file's own order (for each of its axes, ours and the sign) and writers restore it.
    """

    shape: tuple[int, ...]
    affine: np.ndarray
    storage: Storage = ((0, 1), (1, 1), (2, 1))

    def __post_init__(self) -> None:
        affine = np.array(self.affine, dtype=np.float64)
        if affine.shape != (4, 4) or not np.isfinite(affine).all() or abs(np.linalg.det(affine[:3, :3])) < 1e-12:
            raise FibreError("The voxel-to-world transform is not invertible.")
        object.__setattr__(self, "affine", affine)
        object.__setattr__(self, "shape", tuple(int(size) for size in self.shape))

    @classmethod
    def centred(cls, shape: tuple[int, ...], voxel_size: ArrayLike = 1.0) -> "Grid":
        """An axis-aligned grid with its middle at the origin."""
        size = np.broadcast_to(np.asarray(voxel_size, float), 3)
        affine = np.diag([*size, 1.0])
        affine[:3, 3] = -size * (np.array(shape) - 1) / 2
        return cls(shape, affine)

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.linalg.inv(self.affine)

    @cached_property
    def voxel_size(self) -> np.ndarray:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_volume(self) -> float:
        """In mm³."""
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    @cached_property
    def axes(self) -> np.ndarray:
        """Columns are the voxel axes as orthonormal world directions; shear is left out."""
        left, _, right = np.linalg.svd(self.affine[:3, :3] / self.voxel_size)
        return left @ right

    @property
    def centre(self) -> np.ndarray:
        return self.to_world((np.array(self.shape) - 1) / 2)

    @property
    def corners(self) -> np.ndarray:
        """The eight outer corners, (8, 3)."""
        return self.to_world(list(itertools.product(*[(-0.5, size - 0.5) for size in self.shape])))

    def to_world(self, voxels: ArrayLike) -> np.ndarray:
        return np.asarray(voxels) @ self.affine[:3, :3].T + self.affine[:3, 3]

    def to_voxel(self, points: ArrayLike) -> np.ndarray:
        return np.asarray(points) @ self.inverse[:3, :3].T + self.inverse[:3, 3]

    def nearest(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The nearest voxel (..., 3) of each point, clipped to the grid, and whether the point is inside (...)."""
        index = np.floor(self.to_voxel(points) + 0.5).astype(np.intp)
        clipped = np.clip(index, 0, np.array(self.shape) - 1)
        return clipped, np.asarray((index == clipped).all(-1))

    def voxel_centres(self) -> np.ndarray:
        """World positions, (*shape, 3)."""
        return self.to_world(np.moveaxis(np.indices(self.shape), 0, -1))

    def matches(self, other: "Grid") -> bool:
        return self.shape == other.shape and np.allclose(self.affine, other.affine, atol=1e-3)
