"""Kernels that grow streamlines through a field of peaks."""

from typing import NamedTuple

import numpy as np

from fibrecore.parallel import kernel
from fibrecore.track.shapes import EVERYWHERE, holds, transformed

# What became of each seed.
KEPT, OUTSIDE, LOW_FA, NO_PEAK, TOO_SHORT, TOO_LONG = range(6)

# The weight of the heading beside that of the peaks, which keeps a lone stray peak from steering.
_INERTIA = 0.1
_LEAST_SUPPORT = 0.1

Vector = tuple[float, float, float]


class PeakTable(NamedTuple):
    """Row 0 stands for every voxel outside. `peaks` (N + 1, K, 8) holds a direction, its share of the voxel's
    strongest peak, its curvature vector in 1/mm and that vector's squared length.
    `counts` says how many of the K there are."""

    peaks: np.ndarray
    counts: np.ndarray
    fa: np.ndarray


class Rules(NamedTuple):
    """`step` and `edge_push` are in mm. `cone` and `turn` are cosines: of the widest angle from the heading to a peak
    that counts, and of the most that one step turns. A streamline crosses `coast` steps without support. Each side of
    a seed has up to `arms` branches."""

    smooth: bool
    use_curvature: bool
    edge_push: float
    step: float
    fa_limit: float
    cone: float
    turn: float
    coast: int
    fewest_steps: int
    most_steps: int
    arms: int


@kernel
def grow(
    seeds: np.ndarray,
    picks: np.ndarray,
    rows: np.ndarray,
    to_voxel: np.ndarray,
    to_world: np.ndarray,
    table: PeakTable,
    fence: tuple[int, np.ndarray, np.ndarray],
    rules: Rules,
    points: np.ndarray,
    counts: np.ndarray,
    fates: np.ndarray,
) -> int:
    """Fill `points` and `counts` with the streamlines of the seeds, and `fates`. Returns how many there are."""
    arms = np.empty((2, rules.arms, rules.most_steps + 2, 3), np.float32)
    sizes = np.empty((2, rules.arms), np.int64)
    headings = np.empty((rules.arms, 3))
    taken = np.empty(rules.arms, np.int64)
    grown = np.empty(2, np.int64)
    lines = filled = 0
    for seed in range(len(seeds)):
        x, y, z = seeds[seed, 0], seeds[seed, 1], seeds[seed, 2]
        row = _row_at(rows, to_voxel, x, y, z)
        if row == 0 or not holds(fence[0], fence[1], fence[2], x, y, z):
            fates[seed] = OUTSIDE
            continue
        if table.fa[row] < rules.fa_limit or table.counts[row] == 0:
            fates[seed] = LOW_FA if table.fa[row] < rules.fa_limit else NO_PEAK
            continue
        first = 0 if rules.arms > 1 else _drawn_peak(table.peaks[row], picks[seed])
        fates[seed] = TOO_SHORT
        for peak in range(first, np.int64(table.counts[row]) if rules.arms > 1 else first + 1):
            for side in range(2):
                for axis in range(3):
                    arms[side, 0, 0, axis] = seeds[seed, axis]
                    headings[0, axis] = (2 * side - 1) * table.peaks[row, peak, axis]
                grown[side] = _grow_tree(
                    rows, to_voxel, to_world, table, fence, rules, arms[side], sizes[side], headings, taken
                )
            # Every branch is joined to the trunk of the other side.
            for pair in range(grown[0] + grown[1] - 1):
                back, ahead = (pair, 0) if pair < grown[0] else (0, pair - grown[0] + 1)
                steps = sizes[0, back] + sizes[1, ahead] - 2
                if steps > rules.most_steps and fates[seed] != KEPT:
                    fates[seed] = TOO_LONG
                if rules.fewest_steps <= steps <= rules.most_steps:
                    for index in range(steps + 1):
                        along = index - sizes[0, back] + 1
                        side, arm = (0, back) if along < 0 else (1, ahead)
                        for axis in range(3):
                            points[filled + index, axis] = arms[side, arm, abs(along), axis]
                    counts[lines], fates[seed] = steps + 1, KEPT
                    lines, filled = lines + 1, filled + steps + 1
    return lines


@kernel
def _drawn_peak(peaks: np.ndarray, pick: float) -> int:
    """One of a voxel's peaks, with a chance in proportion to the square of its height."""
    total = 0.0
    for peak in range(len(peaks)):
        total += peaks[peak, 3] ** 2
    left = pick * total
    for peak in range(len(peaks)):
        left -= peaks[peak, 3] ** 2
        if left < 0:
            return peak
    return 0


@kernel
def _row_at(rows: np.ndarray, to_voxel: np.ndarray, x: float, y: float, z: float) -> int:
    u, v, w = transformed(to_voxel, x, y, z)
    i = np.uint64(min(max(u + 0.5, 0.0), rows.shape[0] - 1.0))
    j = np.uint64(min(max(v + 0.5, 0.0), rows.shape[1] - 1.0))
    k = np.uint64(min(max(w + 0.5, 0.0), rows.shape[2] - 1.0))
    return np.int64(rows[i, j, k])


@kernel
def _grow_tree(
    rows: np.ndarray,
    to_voxel: np.ndarray,
    to_world: np.ndarray,
    table: PeakTable,
    fence: tuple[int, np.ndarray, np.ndarray],
    rules: Rules,
    arms: np.ndarray,
    sizes: np.ndarray,
    headings: np.ndarray,
    taken: np.ndarray,
) -> int:
    """Grow arm 0 from its first point and heading, then the branches that it and they put out. Returns their number."""
    peaks, counts, fa = table
    kind, to_local, voxels = fence
    sizes[0], taken[0] = 1, -1
    arm, total = 0, 1
    while arm < total:
        size = supported = sizes[arm]
        x, y, z = (
            np.float64(arms[arm, size - 1, 0]),
            np.float64(arms[arm, size - 1, 1]),
            np.float64(arms[arm, size - 1, 2]),
        )
        hx, hy, hz = headings[arm, 0], headings[arm, 1], headings[arm, 2]
        row = _row_at(rows, to_voxel, x, y, z)
        while size < arms.shape[1]:
            if rules.smooth:
                half = 0.5 * rules.step
                dx, dy, dz, found = _blended(
                    rows,
                    to_voxel,
                    to_world,
                    peaks,
                    counts,
                    fa,
                    rules,
                    x + half * hx,
                    y + half * hy,
                    z + half * hz,
                    hx,
                    hy,
                    hz,
                )
                if not found and size - supported >= rules.coast:
                    break
                hx, hy, hz = _turned(hx, hy, hz, dx, dy, dz, rules.turn)
            else:
                found = True
            x, y, z = x + rules.step * hx, y + rules.step * hy, z + rules.step * hz
            before, row = row, _row_at(rows, to_voxel, x, y, z)
            if row == 0 or (kind != EVERYWHERE and not holds(kind, to_local, voxels, x, y, z)):
                break
            if not rules.smooth and fa[row] < rules.fa_limit:
                break
            arms[arm, size, 0], arms[arm, size, 1], arms[arm, size, 2] = x, y, z
            size += 1
            if found:
                supported = size
            if row == before or (rules.smooth and total == len(arms)):
                continue
            best, closest = -1, rules.cone
            for peak in range(counts[row]):
                cosine = abs(hx * peaks[row, peak, 0] + hy * peaks[row, peak, 1] + hz * peaks[row, peak, 2])
                if cosine >= closest:
                    best, closest = peak, cosine
            for peak in range(counts[row] if total < len(arms) else 0):
                cosine = hx * peaks[row, peak, 0] + hy * peaks[row, peak, 1] + hz * peaks[row, peak, 2]
                fresh = peak != best and abs(cosine) >= rules.cone and total < len(arms)
                for other in range(total):
                    fresh &= taken[other] != row * peaks.shape[1] + peak
                if fresh:
                    for axis in range(3):
                        headings[total, axis] = np.sign(cosine) * peaks[row, peak, axis]
                        for index in range(size):
                            arms[total, index, axis] = arms[arm, index, axis]
                    sizes[total], taken[total] = size, row * peaks.shape[1] + peak
                    total += 1
            if not rules.smooth:
                if best < 0:
                    break
                sign = np.sign(hx * peaks[row, best, 0] + hy * peaks[row, best, 1] + hz * peaks[row, best, 2])
                hx, hy, hz = sign * peaks[row, best, 0], sign * peaks[row, best, 1], sign * peaks[row, best, 2]
        sizes[arm] = supported
        arm += 1
    return total


@kernel
def _blended(
    rows: np.ndarray,
    to_voxel: np.ndarray,
    to_world: np.ndarray,
    peaks: np.ndarray,
    counts: np.ndarray,
    fa: np.ndarray,
    rules: Rules,
    x: float,
    y: float,
    z: float,
    hx: float,
    hy: float,
    hz: float,
) -> tuple[float, float, float, bool]:
    """The direction at a point for a streamline with this heading, and whether the data support going on."""
    u, v, w = transformed(to_voxel, x, y, z)
    u = min(max(u, 0.0), rows.shape[0] - 1.001)
    v = min(max(v, 0.0), rows.shape[1] - 1.001)
    w = min(max(w, 0.0), rows.shape[2] - 1.001)
    i, j, k = int(u), int(v), int(w)
    u, v, w = u - i, v - j, w - k
    dx = dy = dz = support = tissue = anisotropy = gu = gv = gw = 0.0
    for corner in range(8):
        a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
        row = np.uint32(rows[np.uint64(i + a), np.uint64(j + b), np.uint64(k + c)])
        if row == 0:
            continue
        wu, wv, ww = u if a else 1 - u, v if b else 1 - v, w if c else 1 - w
        weight = wu * wv * ww
        tissue += weight
        anisotropy += weight * fa[row]
        bx = by = bz = closest = 0.0
        ox, oy, oz = transformed(to_world, u - a, v - b, w - c) if rules.use_curvature else (0.0, 0.0, 0.0)
        for peak in range(counts[row]):
            px, py = np.float64(peaks[row, peak, 0]), np.float64(peaks[row, peak, 1])
            pz = np.float64(peaks[row, peak, 2])
            cosine = px * hx + py * hy + pz * hz
            if rules.use_curvature:
                # Along the peak's own curve: judged a step back, where the heading was taken, and followed here.
                kx, ky, kz, squared = peaks[row, peak, 4], peaks[row, peak, 5], peaks[row, peak, 6], peaks[row, peak, 7]
                here = ox * px + oy * py + oz * pz
                back = here - rules.step * cosine
                cosine = (1 - 0.5 * back * back * squared) * cosine + back * (kx * hx + ky * hy + kz * hz)
                scale = 1 - 0.5 * here * here * squared
                px, py, pz = scale * px + here * kx, scale * py + here * ky, scale * pz + here * kz
            if abs(cosine) > abs(closest):
                bx, by, bz, closest = px, py, pz, cosine
        fit = abs(closest) - rules.cone
        if fit > 0:
            pull = np.copysign(weight * fit * fit, closest)
            dx, dy, dz = dx + pull * bx, dy + pull * by, dz + pull * bz
            support += weight
            gu, gv, gw = gu + (2 * a - 1) * wv * ww, gv + (2 * b - 1) * wu * ww, gw + (2 * c - 1) * wu * wv
    if support <= _LEAST_SUPPORT * tissue or anisotropy < rules.fa_limit * tissue:
        return hx, hy, hz, False
    inertia = _INERTIA * (1 - rules.cone) ** 2
    dx, dy, dz = dx + inertia * hx, dy + inertia * hy, dz + inertia * hz
    size = 1 / np.sqrt(dx * dx + dy * dy + dz * dz)
    dx, dy, dz = dx * size, dy * size, dz * size
    push = rules.edge_push * (1 - support)
    if push > 1e-6:
        # Sideways up the gradient of support: nothing inside a bundle, and nothing where it is met end on.
        gx = gu * to_voxel[0, 0] + gv * to_voxel[1, 0] + gw * to_voxel[2, 0]
        gy = gu * to_voxel[0, 1] + gv * to_voxel[1, 1] + gw * to_voxel[2, 1]
        gz = gu * to_voxel[0, 2] + gv * to_voxel[1, 2] + gw * to_voxel[2, 2]
        along = gx * dx + gy * dy + gz * dz
        dx, dy, dz = dx + push * (gx - along * dx), dy + push * (gy - along * dy), dz + push * (gz - along * dz)
        size = 1 / np.sqrt(dx * dx + dy * dy + dz * dz)
        dx, dy, dz = dx * size, dy * size, dz * size
    return dx, dy, dz, True


@kernel
def _turned(hx: float, hy: float, hz: float, dx: float, dy: float, dz: float, most: float) -> Vector:
    """The unit heading h turned towards the unit direction d, by an angle whose cosine is at least `most`."""
    cosine = hx * dx + hy * dy + hz * dz
    if cosine >= most:
        return dx, dy, dz
    across = np.sqrt((1 - most * most) / max(1 - cosine * cosine, 1e-12))
    keep = most - across * cosine
    return keep * hx + across * dx, keep * hy + across * dy, keep * hz + across * dz
