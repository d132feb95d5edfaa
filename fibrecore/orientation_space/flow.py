"""Total-variation flow of a function on R³×S²."""

import numpy as np

from fibrecore.orientation_space.geometry import Links, Space
from fibrecore.parallel import kernel, map_blocks

_BLOCK = 4096


class TotalVariationFlow:
    """Gradient descent on ∫√(|∇u|² + ε²), where ε is `softness`. It takes over `values` (N, M) float32.

    What leaves one node enters its neighbour, so the weighted mean is conserved. The step is short enough to make each
    value a weighted mean of old ones, so the variation falls and no new extreme appears.
    """

    def __init__(self, space: Space, values: np.ndarray, softness: float) -> None:
        self.space = space
        self.values = values
        self._softness = np.float32(softness)
        self._step = np.float32(0.95 * softness / space.stiffness)
        self._conductance = np.empty_like(values)
        self._next = np.empty_like(values)
        self._variation = self._measure()

    @property
    def variation(self) -> float:
        """The mean of |∇u|, in the units of u per mm."""
        return self._variation

    def advance(self, steps: int = 1) -> None:
        for _ in range(steps):
            map_blocks(self._exchange, len(self.values), _BLOCK)
            self.values, self._next = self._next, self.values
            self._variation = self._measure()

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
def _conductance(
    values: np.ndarray, links: Links, softness: float, start: int, stop: int, conductance: np.ndarray
) -> np.ndarray:
    """Writes 1/√(|∇u|² + ε²) and returns the sum of |∇u| for each orientation."""
    count = values.shape[1]
    adjacent, weights = links.orientations, links.orientation_weights
    squares, sums = np.empty(count, np.float32), np.zeros(count)
    for row in range(start, stop):
        own, out = values[row], conductance[row]
        for i in range(count):
            total = np.float32(0)
            for k in range(adjacent.shape[1]):
                difference = own[adjacent[i, k]] - own[i]
                total += weights[i, k] * difference * difference
            squares[i] = total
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
    values: np.ndarray, conductance: np.ndarray, links: Links, step: float, start: int, stop: int, result: np.ndarray
) -> None:
    count = values.shape[1]
    adjacent, weights = links.orientations, links.orientation_weights
    inflow = np.empty(count, np.float32)
    for row in range(start, stop):
        own, own_ease, out = values[row], conductance[row], result[row]
        for i in range(count):
            total = np.float32(0)
            for k in range(adjacent.shape[1]):
                j = adjacent[i, k]
                total += weights[i, k] * (own_ease[i] + own_ease[j]) * (own[j] - own[i])
            inflow[i] = total
        for side in range(6):
            beside, weight = links.voxels[row, side], links.voxel_weights[side]
            other, other_ease = values[beside], conductance[beside]
            for i in range(count):
                inflow[i] += weight * (own_ease[i] + other_ease[i]) * (other[i] - own[i])
        for i in range(count):
            out[i] = own[i] + np.float32(0.5) * step * inflow[i]
