"""Kernels that grow streamlines through a field of peaks.

From each starting direction grow two trees, one each way. Arm 0 of a tree is its trunk; a branch starts as a copy of
the arm that put it out.
"""

from typing import NamedTuple

import numpy as np

from fibrecore.parallel import kernel
from fibrecore.track.blending import GAP, HX, HY, HZ, LANES, WORK_SIZE, Matrix, PeakTable, Rules, X, Y, Z, steer
from fibrecore.track.shapes import EVERYWHERE, holds

_u = np.uint64


class Trees(NamedTuple):
    """For tree t and arm a: `points[t, a]` (flat) up to `sizes[t, a]`, the heading it starts with, and the peak that it
    branched to. `totals[t]` is the number of arms."""

    points: np.ndarray
    sizes: np.ndarray
    headings: np.ndarray
    taken: np.ndarray
    totals: np.ndarray

    @staticmethod
    def plot(count: int, rules: Rules) -> np.ndarray:
        """Room for the trees of `count` starting directions."""
        return np.empty((2 * count, rules.arms, 3 * (rules.most_steps + 2)), np.float32)

    @classmethod
    def planted(cls, seeds: np.ndarray, directions: np.ndarray, rules: Rules, plot: np.ndarray) -> "Trees":
        """Tree 2i goes back from seed i, and tree 2i + 1 ahead. Their points take the first rows of `plot`."""
        shape = 2 * len(seeds), rules.arms
        points, headings = plot[: shape[0]], np.empty((*shape, 3), np.float32)
        points[:, 0, :3] = seeds.repeat(2, axis=0)
        headings[::2, 0], headings[1::2, 0] = -directions, directions
        return cls(points, np.ones(shape, np.int64), headings, np.zeros(shape, np.int64), np.ones(shape[0], np.int64))

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each arm with the opposite tree's trunk, as rows of seed, arm back and arm ahead; and the points in each."""
        behind, lines = self.totals[::2], self.totals[::2] + self.totals[1::2] - 1
        seed = np.repeat(np.arange(len(lines)), lines)
        rank = np.arange(len(seed)) - (np.cumsum(lines) - lines)[seed]
        back, ahead = rank * (rank < behind[seed]), np.maximum(rank - behind[seed] + 1, 0)
        return np.column_stack([seed, back, ahead]), self.sizes[2 * seed, back] + self.sizes[2 * seed + 1, ahead] - 1


@kernel
def grow(
    trees: Trees,
    rows: np.ndarray,
    to_voxel: Matrix,
    to_world: Matrix,
    table: PeakTable,
    fence: tuple[int, np.ndarray, np.ndarray],
    rules: Rules,
) -> None:
    """Grow every tree to its ends. Each lane takes a tree, arm after arm, and then the next tree that is waiting."""
    points, sizes, headings, _, totals = trees
    peaks, flat, room, step = table.peaks, points.reshape(-1), rules.most_steps + 2, np.float32(rules.step)
    kind, to_local, voxels = fence
    work, cells = np.zeros(WORK_SIZE, np.float32), np.zeros(2 * LANES, np.int64)
    gaps, anisotropy = np.zeros(LANES, np.float32), np.zeros(LANES, np.float32)
    tree_of, arm_of, size_of, supported, row_of = (
        np.empty(LANES, np.int64), np.empty(LANES, np.int64), np.empty(LANES, np.int64),
        np.empty(LANES, np.int64), np.empty(LANES, np.int64),
    )  # fmt: skip
    for lane in range(LANES):
        tree_of[lane], size_of[lane], work[HX + lane] = -1, 0, 1
    waiting, unfinished = 0, len(totals)
    while unfinished:
        if rules.smooth:
            steer(rows, to_voxel, to_world, table, rules, work, cells)
        # Fetched for all lanes before any is judged, so that the waits for memory overlap.
        for lane in range(LANES):
            x, y = work[X + lane] + step * work[HX + lane], work[Y + lane] + step * work[HY + lane]
            cells[lane] = rows[_voxel_at(rows.shape, to_voxel, x, y, work[Z + lane] + step * work[HZ + lane])]
        for lane in range(0 if rules.smooth else LANES):
            anisotropy[lane] = peaks[_u(cells[lane]), 0, 0]
        for lane in range(LANES):
            tree, arm, size = tree_of[lane], arm_of[lane], size_of[lane]
            if tree >= 0:
                hx, hy, hz = work[HX + lane], work[HY + lane], work[HZ + lane]
                x, y, z = work[X + lane] + step * hx, work[Y + lane] + step * hy, work[Z + lane] + step * hz
                row, found = cells[lane], work[GAP + lane] == 0
                gaps[lane] = 0 if found else gaps[lane] + work[GAP + lane]
                alive = (row > 0) & (size < room) & (gaps[lane] <= rules.coast)
                alive &= rules.smooth or anisotropy[lane] >= rules.fa_limit
                if alive and kind != EVERYWHERE:
                    alive = holds(kind, to_local, voxels, np.float64(x), np.float64(y), np.float64(z))
                if alive:
                    at = 3 * ((tree * rules.arms + arm) * room + size)
                    work[X + lane], work[Y + lane], work[Z + lane] = x, y, z
                    flat[_u(at)], flat[_u(at + 1)], flat[_u(at + 2)] = x, y, z
                    size_of[lane], supported[lane] = size + 1, size + 1 if found else supported[lane]
                    if (rules.smooth and rules.arms == 1) or row == row_of[lane]:
                        continue
                    row_of[lane], best, closest = row, 0, rules.cone
                    for peak in range(1, peaks.shape[1]):
                        cosine = hx * peaks[row, peak, 0] + hy * peaks[row, peak, 1] + hz * peaks[row, peak, 2]
                        if abs(cosine) >= abs(closest):
                            best, closest = peak, cosine
                    if totals[tree] < rules.arms:
                        _branch(trees, tree, arm, size + 1, peaks, row, best, (hx, hy, hz), rules.cone)
                    if best > 0 and not rules.smooth:
                        for axis in range(3):
                            work[HX + axis * LANES + lane] = np.copysign(1.0, closest) * peaks[row, best, axis]
                    if best > 0 or rules.smooth:
                        continue
                sizes[tree, arm] = supported[lane]
                arm += 1
                if arm == totals[tree]:
                    tree, unfinished = -1, unfinished - 1
            if tree < 0 and waiting < len(totals):
                tree, arm, waiting = waiting, 0, waiting + 1
            tree_of[lane], arm_of[lane] = tree, arm
            if tree >= 0:
                size_of[lane], supported[lane], gaps[lane] = sizes[tree, arm], sizes[tree, arm], 0
                for axis in range(3):
                    work[X + axis * LANES + lane] = points[tree, arm, 3 * (sizes[tree, arm] - 1) + axis]
                    work[HX + axis * LANES + lane] = headings[tree, arm, axis]
                row_of[lane] = rows[_voxel_at(rows.shape, to_voxel, work[X + lane], work[Y + lane], work[Z + lane])]


@kernel
def _branch(
    trees: Trees,
    tree: int,
    arm: int,
    size: int,
    peaks: np.ndarray,
    row: np.int64,
    best: int,
    heading: tuple[np.float32, ...],
    cone: float,
) -> None:
    """Start an arm along each of a voxel's other peaks that is in the cone, and that the tree has not yet taken."""
    for peak in range(1, peaks.shape[1]):
        total, mark = trees.totals[tree], row * peaks.shape[1] + peak
        cosine = heading[0] * peaks[row, peak, 0] + heading[1] * peaks[row, peak, 1] + heading[2] * peaks[row, peak, 2]
        fresh = peak != best and abs(cosine) >= cone and total < trees.sizes.shape[1]
        for other in range(total):
            fresh &= trees.taken[tree, other] != mark
        if fresh:
            for axis in range(3):
                trees.headings[tree, total, axis] = np.copysign(1.0, cosine) * peaks[row, peak, axis]
            for index in range(3 * size):
                trees.points[tree, total, index] = trees.points[tree, arm, index]
            trees.sizes[tree, total], trees.taken[tree, total], trees.totals[tree] = size, mark, total + 1


@kernel
def _voxel_at(shape: tuple[int, ...], to_voxel: Matrix, x: float, y: float, z: float) -> tuple[np.uint64, ...]:
    a, b, c = to_voxel
    return (
        _u(min(max(int(a[0] * x + a[1] * y + a[2] * z + a[3] + 0.5), 0), shape[0] - 1)),
        _u(min(max(int(b[0] * x + b[1] * y + b[2] * z + b[3] + 0.5), 0), shape[1] - 1)),
        _u(min(max(int(c[0] * x + c[1] * y + c[2] * z + c[3] + 0.5), 0), shape[2] - 1)),
    )


@kernel
def join(trees: Trees, pairs: np.ndarray, points: np.ndarray) -> None:
    """Write the streamlines of rows of `Trees.pairs` end to end into `points` (flat)."""
    filled = 0
    for pair in range(len(pairs)):
        behind, back, ahead = 2 * pairs[pair, 0], pairs[pair, 1], pairs[pair, 2]
        first, second = trees.points[behind, back], trees.points[behind + 1, ahead]
        steps_back, steps_ahead = trees.sizes[behind, back] - 1, trees.sizes[behind + 1, ahead] - 1
        for index in range(steps_back):
            for axis in range(3):
                points[_u(filled + 3 * index + axis)] = first[_u(3 * (steps_back - index) + axis)]
        filled += 3 * steps_back
        for index in range(3 * steps_ahead + 3):
            points[_u(filled + index)] = second[index]
        filled += 3 * steps_ahead + 3
