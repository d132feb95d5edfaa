"""The voxels around a voxel. Distances are in millimetres, scaled by the edge of a cube of one voxel's volume."""

from dataclasses import dataclass

import numpy as np

from fibrecore.model.grid import Grid
from fibrecore.model.voxels import MaskedVoxels
from fibrecore.parallel import kernel

# Just past the corner of a 3×3×3 block.
ADJACENT = 1.75


@dataclass(frozen=True)
class Lattice:
    """A grid without its extent, so that tables can be cached by it. `steps` are its voxel axes in units of `edge`."""

    steps: tuple[float, ...]
    edge: float

    @classmethod
    def of(cls, grid: Grid) -> "Lattice":
        edge = grid.voxel_volume ** (1 / 3)
        return cls(tuple((grid.affine[:3, :3] / edge).round(5).ravel().tolist()), round(edge, 5))

    def to_places(self, offsets: np.ndarray) -> np.ndarray:
        return offsets @ np.reshape(self.steps, (3, 3)).T

    def to_offsets(self, places: np.ndarray) -> np.ndarray:
        return places @ np.linalg.inv(np.reshape(self.steps, (3, 3))).T

    def ball(self, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Voxel offsets (K, 3) within `radius` edges, nearest first, and their places in world axes."""
        reach = np.ceil(radius * np.linalg.norm(self.to_offsets(np.eye(3)), axis=0)).astype(int)
        offsets = np.indices(tuple(2 * reach + 1)).reshape(3, -1).T - reach
        distance = np.linalg.norm(self.to_places(offsets), axis=1).round(4)
        offsets = offsets[np.argsort(distance, kind="stable")[: np.count_nonzero(distance <= radius)]]
        return offsets, self.to_places(offsets)


def neighbour_rows(field: MaskedVoxels, offsets: np.ndarray, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
    """(rows, K) int32: the row at each offset from each of `rows`, or -1."""
    voxels = np.ascontiguousarray(field.voxels[rows])
    found = np.empty((len(voxels), len(offsets)), np.int32)
    _look_up(field.rows, voxels, np.ascontiguousarray(offsets), found)
    return found


@kernel
def row_at(rows: np.ndarray, x: int, y: int, z: int) -> int:
    inside = 0 <= x < rows.shape[0] and 0 <= y < rows.shape[1] and 0 <= z < rows.shape[2]
    return rows[x, y, z] if inside else -1


@kernel
def _look_up(rows: np.ndarray, voxels: np.ndarray, offsets: np.ndarray, found: np.ndarray) -> None:
    for row in range(len(voxels)):
        x, y, z = voxels[row, 0], voxels[row, 1], voxels[row, 2]
        for index in range(len(offsets)):
            found[row, index] = row_at(rows, x + offsets[index, 0], y + offsets[index, 1], z + offsets[index, 2])


@kernel
def weighted_mean(values: np.ndarray, neighbours: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row of `neighbours` (B, K), the mean of those rows of `values` by `weights` (B, K); all float32."""
    means = np.zeros((len(neighbours), values.shape[1]), np.float32)
    for row in range(len(neighbours)):
        mean, total = means[row], np.float32(0)
        for index in range(neighbours.shape[1]):
            if neighbours[row, index] >= 0:
                value, weight = values[neighbours[row, index]], weights[row, index]
                total += weight
                for column in range(len(mean)):
                    mean[column] += weight * value[column]
        for column in range(len(mean)):
            mean[column] /= total
    return means


@kernel
def squared_differences(values: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """(B, K) float32: from the row in the first column of `neighbours` to each of them; infinite where none is."""
    squares = np.full(neighbours.shape, np.inf, np.float32)
    for row in range(len(neighbours)):
        own = values[neighbours[row, 0]]
        for index in range(neighbours.shape[1]):
            if neighbours[row, index] >= 0:
                other, total = values[neighbours[row, index]], np.float32(0)
                for column in range(len(own)):
                    total += (own[column] - other[column]) ** 2
                squares[row, index] = total
    return squares
