"""A volume read as a smooth function of position, with its gradient."""

from dataclasses import dataclass

import numpy as np

from fibrecore.model.grid import Grid
from fibrecore.parallel import kernel


@dataclass(frozen=True, eq=False)
class SplineVolume:
    """Voxels (*grid.shape, C) float64 as coefficients of a quadratic B-spline, continued outwards from the edge.

    Unlike trilinear interpolation it has a continuous gradient, and it never leaves the range of the voxels.
    """

    grid: Grid
    data: np.ndarray

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values (N, C) and their world gradients (N, C, 3)."""
        values = np.empty((len(points), self.data.shape[3]))
        slopes = np.empty((*values.shape, 3))
        _evaluate(self.data, np.ascontiguousarray(self.grid.to_voxel(points), np.float64), values, slopes)
        return values, (slopes.reshape(-1, 3) @ self.grid.inverse[:3, :3]).reshape(slopes.shape)


@kernel
def _evaluate(data: np.ndarray, voxels: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> None:
    index = np.empty((3, 3), np.uint64)
    weight = np.empty((3, 3))
    rate = np.empty((3, 3))
    for point in range(len(voxels)):
        for axis in range(3):
            middle = np.floor(voxels[point, axis] + 0.5)
            offset = voxels[point, axis] - middle
            for tap in range(3):
                index[axis, tap] = min(max(int(middle) + tap - 1, 0), data.shape[axis] - 1)
            weight[axis, 0], rate[axis, 0] = 0.5 * (offset - 0.5) ** 2, offset - 0.5
            weight[axis, 1], rate[axis, 1] = 0.75 - offset * offset, -2 * offset
            weight[axis, 2], rate[axis, 2] = 0.5 * (offset + 0.5) ** 2, offset + 0.5
        for channel in range(data.shape[3]):
            value = by_x = by_y = by_z = 0.0
            for i in range(3):
                for j in range(3):
                    row = row_by_z = 0.0
                    for k in range(3):
                        voxel = data[index[0, i], index[1, j], index[2, k], channel]
                        row += voxel * weight[2, k]
                        row_by_z += voxel * rate[2, k]
                    value += row * weight[0, i] * weight[1, j]
                    by_x += row * rate[0, i] * weight[1, j]
                    by_y += row * weight[0, i] * rate[1, j]
                    by_z += row_by_z * weight[0, i] * weight[1, j]
            values[point, channel] = value
            slopes[point, channel, 0], slopes[point, channel, 1], slopes[point, channel, 2] = by_x, by_y, by_z
