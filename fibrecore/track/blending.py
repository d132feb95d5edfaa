"""The heading of the smooth integrator: a blend of the best-fitting peak of each of the eight nearest voxels.

Streamlines advance side by side in lanes, so that everything but fetching the peaks is vector arithmetic.
"""

from typing import NamedTuple

import numpy as np

from fibrecore.parallel import kernel

LANES = 32
# Rows of the work array. Constant offsets let the compiler see that they do not overlap.
X, Y, Z, HX, HY, HZ, GAP, _U, _V, _W, _OX, _OY, _OZ, _FA = (row * LANES for row in range(14))
_PX, _PY, _PZ, _KX, _KY, _KZ, _KK, _BX, _BY, _BZ, _CLOSEST = (row * LANES for row in range(14, 25))
_DX, _DY, _DZ, _GU, _GV, _GW, _SUPPORT, _TISSUE, _ANISOTROPY, WORK_SIZE = (row * LANES for row in range(25, 35))

# The weight of the heading beside that of the peaks, which keeps a lone stray peak from steering.
_INERTIA = 0.06
# The cosine of the angle from the heading at which a peak's weight has fallen to zero.
_CONE = np.float32(np.cos(np.radians(52)))
_LEAST_SUPPORT = np.float32(0.1)
# What a step counts for where FA is high and no peak fits: a stronger bundle may hide this one for several voxels.
_CROSSING_GAP = np.float32(0.16)
_f, _u = np.float32, np.uint64

Matrix = tuple[tuple[float, ...], ...]


class PeakTable(NamedTuple):
    """Row 0 stands for every voxel outside, and has an FA of -1 and no peaks.

    peaks: (N + 1, 1 + K, 4). Slot 0 holds FA and the number of peaks; the others a direction and its relative height.
    bends: the same shape, with each peak's curvature vector in 1/mm and its squared length; empty if none is inferred.
    """

    peaks: np.ndarray
    bends: np.ndarray


class Rules(NamedTuple):
    """`step` and `edge_push` are in mm. `cone` and `turn` are cosines: of the bend limit over a voxel, and over a step.

    A streamline crosses a gap of `coast` steps. Each side of a seed has up to `arms` branches.
    """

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
def steer(
    rows: np.ndarray,
    to_voxel: Matrix,
    to_world: Matrix,
    table: PeakTable,
    rules: Rules,
    work: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Turn each lane's heading H to the direction half a step ahead of X, Y, Z. GAP is 0 if the data gave one."""
    ni, nj, nk = rows.shape
    flat_rows, peaks, bends = rows.reshape(-1), table.peaks.reshape(-1), table.bends.reshape(-1)
    width, step = 4 * table.peaks.shape[1], _f(rules.step)
    half, top_u, top_v, top_w = _f(rules.step / 2), _f(ni - 1.001), _f(nj - 1.001), _f(nk - 1.001)
    for lane in range(LANES):
        x, y = work[X + lane] + half * work[HX + lane], work[Y + lane] + half * work[HY + lane]
        u, v, w = _applied(to_voxel, x, y, work[Z + lane] + half * work[HZ + lane])
        u, v, w = min(max(u, _f(0)), top_u), min(max(v, _f(0)), top_v), min(max(w, _f(0)), top_w)
        cells[lane] = np.int32((np.int32(u) * nj + np.int32(v)) * nk + np.int32(w))
        u, v, w = u - np.floor(u), v - np.floor(v), w - np.floor(w)
        work[_U + lane], work[_V + lane], work[_W + lane] = u, v, w
        work[_OX + lane], work[_OY + lane], work[_OZ + lane] = _applied(to_world, u, v, w)
    for index in range(_CLOSEST, WORK_SIZE):
        work[index] = 0
    for corner in range(8):
        shift = ((corner >> 2) * nj + (corner >> 1 & 1)) * nk + (corner & 1)
        a, b, c = _f(corner >> 2), _f(corner >> 1 & 1), _f(corner & 1)
        cx, cy, cz = _applied(to_world, a, b, c)
        for lane in range(LANES):
            first = flat_rows[_u(cells[lane] + shift)] * width
            cells[LANES + lane], work[_FA + lane] = first, peaks[_u(first)]
        for slot in range(4, width, 4):
            for lane in range(LANES):
                at = cells[LANES + lane] + slot
                work[_PX + lane], work[_PY + lane], work[_PZ + lane] = (
                    peaks[_u(at)],
                    peaks[_u(at + 1)],
                    peaks[_u(at + 2)],
                )
            if rules.use_curvature:
                for lane in range(LANES):
                    at = cells[LANES + lane] + slot
                    work[_KX + lane], work[_KY + lane] = bends[_u(at)], bends[_u(at + 1)]
                    work[_KZ + lane], work[_KK + lane] = bends[_u(at + 2)], bends[_u(at + 3)]
            for lane in range(LANES):
                px, py, pz = work[_PX + lane], work[_PY + lane], work[_PZ + lane]
                hx, hy, hz = work[HX + lane], work[HY + lane], work[HZ + lane]
                cosine = px * hx + py * hy + pz * hz
                if rules.use_curvature:
                    # Along the peak's own curve: judged a step back, where the heading was taken, and followed here.
                    kx, ky, kz = work[_KX + lane], work[_KY + lane], work[_KZ + lane]
                    here = (work[_OX + lane] - cx) * px + (work[_OY + lane] - cy) * py + (work[_OZ + lane] - cz) * pz
                    back = here - step * cosine
                    cosine += back * (kx * hx + ky * hy + kz * hz)
                    cosine /= np.sqrt(_f(1) + back * back * work[_KK + lane])
                    px, py, pz = px + here * kx, py + here * ky, pz + here * kz
                take = _f(1) if abs(cosine) > work[_CLOSEST + lane] else _f(0)
                leave, take = _f(1) - take, np.copysign(take, cosine)
                work[_BX + lane] = leave * work[_BX + lane] + take * px
                work[_BY + lane] = leave * work[_BY + lane] + take * py
                work[_BZ + lane] = leave * work[_BZ + lane] + take * pz
                work[_CLOSEST + lane] = max(work[_CLOSEST + lane], abs(cosine))
        for lane in range(LANES):
            wu, wv, ww = (
                abs(_f(1) - a - work[_U + lane]),
                abs(_f(1) - b - work[_V + lane]),
                abs(_f(1) - c - work[_W + lane]),
            )
            weight, fit = wu * wv * ww, max(work[_CLOSEST + lane] - _CONE, _f(0))
            pull, counted = weight * fit * fit, _f(1) if fit > 0 else _f(0)
            work[_DX + lane] += pull * work[_BX + lane]
            work[_DY + lane] += pull * work[_BY + lane]
            work[_DZ + lane] += pull * work[_BZ + lane]
            work[_GU + lane] += counted * (a + a - _f(1)) * wv * ww
            work[_GV + lane] += counted * (b + b - _f(1)) * wu * ww
            work[_GW + lane] += counted * (c + c - _f(1)) * wu * wv
            work[_SUPPORT + lane] += counted * weight
            work[_TISSUE + lane] += weight if work[_FA + lane] >= 0 else _f(0)
            work[_ANISOTROPY + lane] += weight * max(work[_FA + lane], _f(0))
            work[_CLOSEST + lane] = 0
    _turn(to_voxel, rules, work)


@kernel
def _turn(to_voxel: Matrix, rules: Rules, work: np.ndarray) -> None:
    """From the sums over the eight voxels to the new headings."""
    m = to_voxel
    transposed = (m[0][0], m[1][0], m[2][0], 0.0), (m[0][1], m[1][1], m[2][1], 0.0), (m[0][2], m[1][2], m[2][2], 0.0)
    inertia, edge_push = _f(_INERTIA * (1 - _CONE) ** 2), _f(rules.edge_push)
    fa_limit, turn, widest = _f(rules.fa_limit), _f(rules.turn), _f(1 - rules.turn**2)
    for lane in range(LANES):
        hx, hy, hz = work[HX + lane], work[HY + lane], work[HZ + lane]
        support, tissue = work[_SUPPORT + lane], work[_TISSUE + lane]
        fibrous = work[_ANISOTROPY + lane] >= fa_limit * tissue
        found = _f(1) if fibrous & (support > _LEAST_SUPPORT * tissue) else _f(0)
        work[GAP + lane] = (_f(1) - found) * (_CROSSING_GAP if fibrous else _f(1))
        dx, dy = found * work[_DX + lane] + inertia * hx, found * work[_DY + lane] + inertia * hy
        dz = found * work[_DZ + lane] + inertia * hz
        # Sideways up the gradient of support: nothing inside a bundle, and nothing where its edge is met end on.
        gx, gy, gz = _applied(transposed, work[_GU + lane], work[_GV + lane], work[_GW + lane])
        along = gx * hx + gy * hy + gz * hz
        push = found * edge_push * (_f(1) - support) * (dx * hx + dy * hy + dz * hz)
        dx, dy, dz = dx + push * (gx - along * hx), dy + push * (gy - along * hy), dz + push * (gz - along * hz)
        scale = _f(1) / np.sqrt(dx * dx + dy * dy + dz * dz)
        cosine = scale * (hx * dx + hy * dy + hz * dz)
        # No further than the bend limit.
        across = min(np.sqrt(widest / max(_f(1) - cosine * cosine, _f(1e-12))), _f(1))
        keep = max(cosine, turn) - across * cosine
        across *= scale
        work[HX + lane], work[HY + lane] = keep * hx + across * dx, keep * hy + across * dy
        work[HZ + lane] = keep * hz + across * dz


@kernel
def _applied(matrix: Matrix, x: np.float32, y: np.float32, z: np.float32) -> tuple[np.float32, ...]:
    a, b, c = matrix
    return (
        _f(a[0]) * x + _f(a[1]) * y + _f(a[2]) * z + _f(a[3]),
        _f(b[0]) * x + _f(b[1]) * y + _f(b[2]) * z + _f(b[3]),
        _f(c[0]) * x + _f(c[1]) * y + _f(c[2]) * z + _f(c[3]),
    )
