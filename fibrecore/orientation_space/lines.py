"""What each fitted fibre learns from the fibres ahead of it and behind it."""

import numpy as np

from fibrecore.orientation_space.geometry import Space
from fibrecore.parallel import kernel, map_blocks

_REACH = 3
_AGREEMENT = 22.0
_BEND_REACH = 1.6
_SHARPEST_BEND = 50.0
_STRAIGHT = 15.0
_BEYOND = 3
_FAINTEST = 0.15
_BLOCK = 8192


def aligned(space: Space, directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each of `directions` (N, K, 3) turned towards those like it on its own line, which removes most of the noise."""
    rows, voxels, stride, result = space.rows, space.voxels, _stride(space), np.empty_like(directions)
    width = float(np.sin(np.radians(_AGREEMENT)) ** 2)

    def work(block: slice) -> None:
        _align(directions, weights, rows, voxels, stride, _REACH, width, block.start, block.stop, result)

    map_blocks(work, len(result), _BLOCK)
    return result


def sweeps(space: Space, directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(N, K, 3, 3): each fibre's direction, and those half way to where it turns next on either side.

    It turns only if it does not run on straight, and only into a fibre that did not come straight either. So a bend is
    bridged and a crossing is not.
    """
    rows, voxels, stride = space.rows, space.voxels, _BEND_REACH * _stride(space)
    result = np.repeat(directions[:, :, None], 3, axis=2)
    least, straight = np.cos(np.radians([_SHARPEST_BEND, _STRAIGHT])).tolist()

    def work(block: slice) -> None:
        _sweep(directions, weights, rows, voxels, stride, least, straight, block.start, block.stop, result)

    map_blocks(work, len(result), _BLOCK)
    return result


def _stride(space: Space) -> np.ndarray:
    """Takes a world direction to a step of one mean voxel along it, in voxel axes."""
    return space.grid.inverse[:3, :3] * space.grid.voxel_volume ** (1 / 3)


@kernel
def _row_along(rows: np.ndarray, voxel: np.ndarray, stride: np.ndarray, direction: np.ndarray, steps: int) -> int:
    x, y, z = steps * direction[0], steps * direction[1], steps * direction[2]
    i = voxel[0] + int(np.rint(stride[0, 0] * x + stride[0, 1] * y + stride[0, 2] * z))
    j = voxel[1] + int(np.rint(stride[1, 0] * x + stride[1, 1] * y + stride[1, 2] * z))
    k = voxel[2] + int(np.rint(stride[2, 0] * x + stride[2, 1] * y + stride[2, 2] * z))
    return rows[i, j, k] if 0 <= i < rows.shape[0] and 0 <= j < rows.shape[1] and 0 <= k < rows.shape[2] else -1


@kernel
def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@kernel
def _align(
    directions: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    voxels: np.ndarray,
    stride: np.ndarray,
    reach: int,
    width: float,
    start: int,
    stop: int,
    result: np.ndarray,
) -> None:
    for row in range(start, stop):
        for fibre in range(weights.shape[1]):
            own = directions[row, fibre]
            x, y, z = 1e-6 * own[0], 1e-6 * own[1], 1e-6 * own[2]
            for steps in range(-reach, reach + 1):
                other = _row_along(rows, voxels[row], stride, own, steps)
                for its in range(weights.shape[1] if other >= 0 else 0):
                    peer = directions[other, its]
                    cosine = _cosine(own, peer)
                    likeness = max(1 - (1 - cosine * cosine) / width, 0.0)
                    pull = weights[other, its] * likeness * likeness * cosine
                    x, y, z = x + pull * peer[0], y + pull * peer[1], z + pull * peer[2]
            size = np.sqrt(x * x + y * y + z * z)
            result[row, fibre, 0], result[row, fibre, 1], result[row, fibre, 2] = x / size, y / size, z / size


@kernel
def _closest(directions: np.ndarray, weights: np.ndarray, row: int, direction: np.ndarray) -> tuple[int, float]:
    """The voxel's fibre that is nearest a direction, and the cosine between them; zero if it has none."""
    best, nearest = 0, 0.0
    for fibre in range(weights.shape[1] if row >= 0 else 0):
        cosine = _cosine(directions[row, fibre], direction)
        if weights[row, fibre] > _FAINTEST and abs(cosine) > abs(nearest):
            best, nearest = fibre, cosine
    return best, nearest


@kernel
def _sweep(
    directions: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    voxels: np.ndarray,
    stride: np.ndarray,
    least: float,
    straight: float,
    start: int,
    stop: int,
    result: np.ndarray,
) -> None:
    for row in range(start, stop):
        for fibre in range(weights.shape[1]):
            own = directions[row, fibre]
            for side in range(2):
                way = 2 * side - 1
                ahead = _row_along(rows, voxels[row], stride, own, way)
                its, cosine = _closest(directions, weights, ahead, own)
                if abs(cosine) < least:
                    continue
                peer, back = directions[ahead, its], -way if cosine > 0 else way
                beyond = _row_along(rows, voxels[row], stride, own, _BEYOND * way)
                before = _row_along(rows, voxels[ahead], stride, peer, _BEYOND * back)
                if abs(_closest(directions, weights, beyond, own)[1]) > straight:
                    continue
                if abs(_closest(directions, weights, before, peer)[1]) > straight:
                    continue
                for axis in range(3):
                    halfway = own[axis] + np.sign(cosine) * peer[axis]
                    result[row, fibre, side + 1, axis] = halfway / np.sqrt(2 + 2 * abs(cosine))
