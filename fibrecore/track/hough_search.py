"""The multi-resolution search for the best polynomial curve through a seed."""

from typing import NamedTuple

import numpy as np

from fibrecore.parallel import kernel
from fibrecore.track.hough_curves import AHEAD, BACK, LANES, SCORE, TERMS, WORK_SIZE, Terrain, score_lanes, trace

# Columns of a candidate, after its 2 × TERMS coefficients.
_SCORE, _BACK, _AHEAD, _FRAME, _COLUMNS = range(2 * TERMS, 2 * TERMS + 5)
_MARGIN_STEPS = 3
# A 5 × 5 grid without its middle, whose score is known.
_GRID = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if i or j], float)


class Levels(NamedTuple):
    """For each level: the order of the polynomials, the candidates searched, and the grid's spacing in mm.

    Candidates of one frame whose ends are not `apart` mm from each other count as one.
    """

    orders: np.ndarray
    widths: np.ndarray
    spacings: np.ndarray
    apart: float


@kernel
def search(
    terrain: Terrain,
    levels: Levels,
    seeds: np.ndarray,
    frames: np.ndarray,
    points: np.ndarray,
    counts: np.ndarray,
    scores: np.ndarray,
) -> None:
    """The best curve of each seed, starting from a straight line along each of its `frames` (S, F, 3, 3)."""
    work, cells = np.zeros(WORK_SIZE, np.float32), np.zeros(2 * LANES, np.int32)
    pool = np.zeros((2 * max(levels.widths.max(), frames.shape[1]), _COLUMNS))
    kept = np.zeros_like(pool)
    marks = np.zeros((len(pool), 6))
    mode = np.zeros(TERMS + 1)
    for index in range(len(seeds)):
        seed, size = seeds[index], frames.shape[1]
        for start in range(size):
            for column in range(_COLUMNS):
                pool[start, column] = 0
            pool[start, _FRAME] = start
            for column in range(2 * TERMS * LANES):
                work[column] = 0
            score_lanes(terrain, seed, frames[index, start], work, cells)
            _copy_lane(work, np.int64(0), pool[start])
        for level in range(len(levels.orders)):
            order = levels.orders[level]
            for member in range(size):
                curve, rival = pool[member], pool[size + member]
                frame = frames[index, int(curve[_FRAME])]
                rival[_SCORE] = -1
                low = -min(curve[_BACK] + _MARGIN_STEPS, terrain.steps) / terrain.steps
                high = min(curve[_AHEAD] + _MARGIN_STEPS, terrain.steps) / terrain.steps
                for node in range(order + 1):
                    _displacement_mode(low, high, order, node, mode)
                    spacing = levels.spacings[level] / (terrain.steps * terrain.step)
                    for power in range(TERMS):
                        slope = spacing * (power + 1) * mode[power + 1]
                        for lane in range(LANES):
                            work[power * LANES + lane] = curve[power] + slope * _GRID[lane, 0]
                            work[(TERMS + power) * LANES + lane] = curve[TERMS + power] + slope * _GRID[lane, 1]
                    score_lanes(terrain, seed, frame, work, cells)
                    _adopt(work, curve, rival)
            width = levels.widths[min(level + 1, len(levels.widths) - 1)]
            size = _keep_distinct(
                terrain, seed, frames[index], pool[: 2 * size], kept, marks, width, levels.apart, points[index]
            )
            pool, kept = kept, pool
        best = pool[0]
        back, ahead = int(best[_BACK]), int(best[_AHEAD])
        trace(
            terrain, seed, frames[index, int(best[_FRAME])], best[:_SCORE].reshape(2, TERMS), back, ahead, points[index]
        )
        counts[index], scores[index] = back + 1 + ahead, best[_SCORE]


@kernel
def _displacement_mode(low: float, high: float, order: int, node: int, mode: np.ndarray) -> None:
    """The polynomial that is 1 at one Chebyshev node of [low, high], and 0 at the others and at the seed.

    Added to an angle, its derivative moves that part of the curve sideways and leaves the rest nearly in place. A grid
    of plain coefficients swings the whole curve out of its bundle at every point but one.
    """
    middle, half, pitch = (low + high) / 2, (high - low) / 2, np.pi / (order + 1)
    pinned = int(np.arccos(middle / half) / pitch + 0.5)
    moved = node + (node >= pinned)
    at = middle - half * np.cos(moved * pitch)
    for power in range(len(mode)):
        mode[power] = power == 0
    for other in range(order + 2):
        if other != moved:
            root = 0.0 if other == pinned else middle - half * np.cos(other * pitch)
            for power in range(len(mode) - 1, -1, -1):
                mode[power] = ((mode[power - 1] if power else 0.0) - root * mode[power]) / (at - root)


@kernel
def _adopt(work: np.ndarray, curve: np.ndarray, rival: np.ndarray) -> None:
    """Move `curve` to the best lane if that is better. `rival` keeps the best of the rest that reach further."""
    best = 0
    for lane in range(LANES):
        if work[SCORE + lane] > work[SCORE + best]:
            best = lane
    if work[SCORE + best] > curve[_SCORE]:
        _copy_lane(work, best, curve)
    for lane in range(LANES):
        further = work[BACK + lane] > curve[_BACK] + 1 or work[AHEAD + lane] > curve[_AHEAD] + 1
        if further and work[SCORE + lane] > rival[_SCORE]:
            _copy_lane(work, lane, rival)
            rival[_FRAME] = curve[_FRAME]


@kernel
def _copy_lane(work: np.ndarray, lane: int | np.int64, curve: np.ndarray) -> None:
    for column in range(_FRAME):
        curve[column] = work[column * LANES + lane]


@kernel
def _keep_distinct(
    terrain: Terrain,
    seed: np.ndarray,
    frames: np.ndarray,
    pool: np.ndarray,
    kept: np.ndarray,
    marks: np.ndarray,
    width: int,
    apart: float,
    points: np.ndarray,
) -> int:
    """Copy the best `width` candidates to `kept`, best first, passing over any that ends where a better one does."""
    size = 0
    for _ in range(len(pool)):
        best = 0
        for member in range(len(pool)):
            if pool[member, _SCORE] > pool[best, _SCORE]:
                best = member
        curve = pool[best]
        if size == width or curve[_SCORE] < 0:
            break
        back, ahead = int(curve[_BACK]), int(curve[_AHEAD])
        trace(terrain, seed, frames[int(curve[_FRAME])], curve[:_SCORE].reshape(2, TERMS), back, ahead, points)
        for axis in range(3):
            marks[size, axis], marks[size, 3 + axis] = points[0, axis], points[back + ahead, axis]
        fresh = True
        for other in range(size):
            distance = 0.0
            for axis in range(6):
                distance += (marks[size, axis] - marks[other, axis]) ** 2
            fresh &= distance > apart * apart or kept[other, _FRAME] != curve[_FRAME]
        if fresh:
            for column in range(_COLUMNS):
                kept[size, column] = curve[column]
            size += 1
        curve[_SCORE] = -1
    return size
