"""Total-variation flow of a function on R³×S²."""

import numpy as np

from fibrecore.orientation_space.geometry import Links, Real, Space
from fibrecore.parallel import kernel, map_blocks

_BLOCK = 4096
_TILE = 32


class TotalVariationFlow:
    """Gradient descent on ∫√(|∇u|² + ε²), where ε is `softness`. It takes over `values` (N, M) float32.

    What leaves one node enters its neighbour, so the weighted mean is conserved. The step is short enough to make each
    value a weighted mean of old ones, so the variation falls and no new extreme appears.
    `variation` is the mean of |∇u|, in the units of u per mm.
    """

    def __init__(self, space: Space, values: np.ndarray, softness: float) -> None:
        self.space = space
        self.values = values
        self._softness = np.float32(softness)
        self._step = np.float32(0.95 * softness / space.stiffness)
        self._conductance = np.empty_like(values)
        self._next = np.empty_like(values)
        self.time = 0.0
        self.variation = self._measure()

    def advance(self, steps: int = 1) -> None:
        for _ in range(steps):
            map_blocks(self._exchange, len(self.values), _BLOCK)
            self.values, self._next = self._next, self.values
            self.time += float(self._step)
            self.variation = self._measure()

    def _exchange(self, block: slice) -> None:
        _exchange(self.values, self._conductance, self.space.links, self._step, block.start, block.stop, self._next)

    def _measure(self) -> float:
        def work(block: slice) -> np.ndarray:
            return _conductance(self.values, links, self._softness, block.start, block.stop, self._conductance)

        links, areas = self.space.links, self.space.areas
        sums = np.sum(map_blocks(work, len(self.values), _BLOCK), axis=0)
        return float(sums @ areas / (areas.sum() * len(self.values)))


def spatial_roughness(space: Space, values: np.ndarray) -> float:
    """The median over voxels of the RMS difference to their neighbours, per mm. Constant parts are left out."""
    rows = np.arange(0, len(values), max(1, len(values) // 2000))
    squares = ((values[space.links.voxels[rows]] - values[rows, None]) ** 2).mean(2)
    roughness = np.sqrt(squares @ space.links.voxel_weights / 2)
    return float(np.median(roughness[roughness > 0])) if roughness.any() else 0.0


@kernel
def _load_tile(values: np.ndarray, first: int, stop: int, tile: np.ndarray) -> None:
    """Turns some rows on their side, so that sums over the sphere's irregular links vectorise across voxels."""
    for lane in range(min(_TILE, stop - first)):
        row = values[first + lane]
        for i in range(len(row)):
            tile[i, lane] = row[i]


@kernel
def _conductance(
    values: np.ndarray, links: Links, softness: Real, start: int, stop: int, conductance: np.ndarray
) -> np.ndarray:
    """Writes 1/√(|∇u|² + ε²) and returns the sum of |∇u| for each orientation."""
    count = values.shape[1]
    tile, angular = np.zeros((count, _TILE), np.float32), np.empty((count, _TILE), np.float32)
    squares, sums = np.empty(count, np.float32), np.zeros(count, np.float32)
    for first in range(start, stop, _TILE):
        _load_tile(values, first, stop, tile)
        angular[:] = 0
        for i in range(count):
            for k in range(links.orientations.shape[1]):
                j, weight = links.orientations[i, k], links.orientation_weights[i, k]
                for lane in range(_TILE if weight else 0):
                    angular[i, lane] += weight * (tile[j, lane] - tile[i, lane]) * (tile[j, lane] - tile[i, lane])
        for row in range(first, min(first + _TILE, stop)):
            own, out = values[row], conductance[row]
            for i in range(count):
                squares[i] = angular[i, np.uintp(row - first)]
            for side in range(6):
                other, weight = values[links.voxels[row, side]], links.voxel_weights[side]
                for i in range(count):
                    squares[i] += weight * (other[i] - own[i]) * (other[i] - own[i])
            for i in range(count):
                square = np.float32(0.5) * squares[i]
                sums[i] += np.sqrt(square)
                out[i] = np.float32(1) / np.sqrt(square + softness * softness)
    return sums


@kernel
def _exchange(
    values: np.ndarray, conductance: np.ndarray, links: Links, step: Real, start: int, stop: int, result: np.ndarray
) -> None:
    count = values.shape[1]
    tile, ease = np.zeros((count, _TILE), np.float32), np.zeros((count, _TILE), np.float32)
    angular, inflow = np.empty((count, _TILE), np.float32), np.empty(count, np.float32)
    for first in range(start, stop, _TILE):
        _load_tile(values, first, stop, tile)
        _load_tile(conductance, first, stop, ease)
        angular[:] = 0
        for i in range(count):
            for k in range(links.orientations.shape[1]):
                j, weight = links.orientations[i, k], links.orientation_weights[i, k]
                for lane in range(_TILE if weight else 0):
                    angular[i, lane] += weight * (ease[i, lane] + ease[j, lane]) * (tile[j, lane] - tile[i, lane])
        for row in range(first, min(first + _TILE, stop)):
            own, own_ease, out = values[row], conductance[row], result[row]
            for i in range(count):
                inflow[i] = angular[i, np.uintp(row - first)]
            for side in range(6):
                beside, weight = links.voxels[row, side], links.voxel_weights[side]
                other, other_ease = values[beside], conductance[beside]
                for i in range(count):
                    inflow[i] += weight * (own_ease[i] + other_ease[i]) * (other[i] - own[i])
            for i in range(count):
                out[i] = own[i] + np.float32(0.5) * step * inflow[i]
