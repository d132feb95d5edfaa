"""Polynomial curves through a seed, and their scores.

In a frame whose x axis is near the curve's direction at the seed, the tangent at arc length s is
(cos e cos a, cos e sin a, sin e), with elevation e = 90° − θ and azimuth a = φ polynomials of s / `Terrain.reach`.
Step n of either arm goes along the tangent at its middle, and takes the vote of the voxel at its end.
"""

from typing import NamedTuple

import numpy as np

from fibrecore.parallel import kernel
from fibrecore.track.hough_votes import SIDE

MAX_ORDER = 6
TERMS = MAX_ORDER + 1
# Curves are scored this many at a time, one in each lane of the processor's vectors.
LANES = 24

# Rows of the work array. Constant offsets into one array let the compiler see that they do not overlap.
ELEVATION, AZIMUTH = 0, TERMS * LANES
SCORE, BACK, AHEAD, _U, _V, _W, _TX, _TY, _TZ, _TOTAL, _BEST, _STEPS, _VOTE, WORK_SIZE = (
    (2 * TERMS + row) * LANES for row in range(14)
)
_DEAD = np.float32(-1e9)
# A little over a U-turn. Unbounded, the best curve through the corpus callosum is a coil that scores it many times.
_WIDEST_SWING = np.float32(np.radians(200))
_f = np.float32


class Terrain(NamedTuple):
    """What curves are scored on. `rows` and `to_voxel` are the `Domain`'s; `table` is that of `Votes`.

    A step gains `gain * table + bias`. An arm has at most `steps` steps of `step` mm, and ends before a turn whose
    cosine is under `turn`, or once it has lost `patience` since its best point.
    """

    rows: np.ndarray
    to_voxel: np.ndarray
    table: np.ndarray
    gain: float
    bias: float
    step: float
    steps: int
    turn: float
    patience: float


@kernel
def _sine_cosine(angle: np.float32) -> tuple[np.float32, np.float32]:
    """To 1e-5, from series that vectorise."""
    half = _f(0.5) * angle - _f(np.pi) * np.floor(angle * _f(0.5 / np.pi) + _f(0.5))
    q = half * half
    sine = half * (_f(1) + q * (_f(-1 / 6) + q * (_f(1 / 120) + q * (_f(-1 / 5040) + q * _f(1 / 370000)))))
    cosine = _f(1) + q * (
        _f(-1 / 2) + q * (_f(1 / 24) + q * (_f(-1 / 720) + q * (_f(1 / 40320) - q * _f(1 / 3700000))))
    )
    return _f(2) * sine * cosine, cosine * cosine - sine * sine


@kernel
def score_lanes(terrain: Terrain, seed: np.ndarray, frame: np.ndarray, work: np.ndarray, cells: np.ndarray) -> None:
    """Score the curves whose coefficients are in `work`, and write each one's SCORE and its steps BACK and AHEAD.

    The best length of an arm needs no search: it is where the running sum of its votes peaks.
    """
    rows, table, m = terrain.rows.reshape(-1), terrain.table.reshape(-1), terrain.to_voxel
    ni, nj, nk = terrain.rows.shape
    top_u, top_v, top_w = _f(ni - 0.5), _f(nj - 0.5), _f(nk - 0.5)
    gain, bias, turn, patience = _f(terrain.gain), _f(terrain.bias), _f(terrain.turn), _f(terrain.patience)
    f00, f01, f02 = _f(frame[0, 0]), _f(frame[0, 1]), _f(frame[0, 2])
    f10, f11, f12 = _f(frame[1, 0]), _f(frame[1, 1]), _f(frame[1, 2])
    f20, f21, f22 = _f(frame[2, 0]), _f(frame[2, 1]), _f(frame[2, 2])
    for lane in range(LANES):
        work[SCORE + lane] = 0
    for side in range(2):
        stride = (2 * side - 1) * terrain.step
        m00, m01, m02 = _f(stride * m[0, 0]), _f(stride * m[0, 1]), _f(stride * m[0, 2])
        m10, m11, m12 = _f(stride * m[1, 0]), _f(stride * m[1, 1]), _f(stride * m[1, 2])
        m20, m21, m22 = _f(stride * m[2, 0]), _f(stride * m[2, 1]), _f(stride * m[2, 2])
        for axis in range(3):
            start = m[axis, 0] * seed[0] + m[axis, 1] * seed[1] + m[axis, 2] * seed[2] + m[axis, 3] + 0.5
            for lane in range(LANES):
                work[_U + axis * LANES + lane] = start
                work[_TOTAL + axis * LANES + lane] = 0
        for n in range(terrain.steps):
            s = _f((2 * side - 1) * (n + 0.5) / terrain.steps)
            least = turn if n > 0 else _f(-2)
            for lane in range(LANES):
                elevation = azimuth = _f(0)
                for power in range(MAX_ORDER, -1, -1):
                    elevation = elevation * s + work[ELEVATION + power * LANES + lane]
                    azimuth = azimuth * s + work[AZIMUTH + power * LANES + lane]
                c, level = _sine_cosine(elevation)
                b, a = _sine_cosine(azimuth)
                a, b = a * level, b * level
                x, y, z = a * f00 + b * f10 + c * f20, a * f01 + b * f11 + c * f21, a * f02 + b * f12 + c * f22
                smooth = x * work[_TX + lane] + y * work[_TY + lane] + z * work[_TZ + lane] >= least
                work[_TX + lane], work[_TY + lane], work[_TZ + lane] = x, y, z
                u = work[_U + lane] + m00 * x + m01 * y + m02 * z
                v = work[_V + lane] + m10 * x + m11 * y + m12 * z
                w = work[_W + lane] + m20 * x + m21 * y + m22 * z
                work[_U + lane], work[_V + lane], work[_W + lane] = u, v, w
                i = np.int32(min(max(u, _f(0)), top_u))
                j = np.int32(min(max(v, _f(0)), top_v))
                k = np.int32(min(max(w, _f(0)), top_w))
                alive = smooth & (elevation * elevation + azimuth * azimuth < _WIDEST_SWING * _WIDEST_SWING)
                alive &= work[_TOTAL + lane] > work[_BEST + lane] - patience
                cells[lane] = np.int32((i * nj + j) * nk + k) if alive else np.int32(0)
                scale = np.copysign(_f(SIDE / 2 - 1e-3), z) / (abs(x) + abs(y) + abs(z))
                p, q = np.int32((x + y) * scale + _f(SIDE / 2)), np.int32((x - y) * scale + _f(SIDE / 2))
                cells[LANES + lane] = p * SIDE + q
            living = np.int64(0)
            for lane in range(LANES):
                row = np.uint64(np.uint32(rows[np.uint32(cells[lane])]))
                vote = table[row * np.uint64(SIDE * SIDE) + np.uint64(np.uint32(cells[LANES + lane]))]
                work[_VOTE + lane] = vote
                living |= np.int64(vote)
            if living == 0:
                break
            for lane in range(LANES):
                total = work[_TOTAL + lane] + (gain * work[_VOTE + lane] + bias if work[_VOTE + lane] > 0 else _DEAD)
                work[_TOTAL + lane] = total
                work[_STEPS + lane] = _f(n + 1) if total > work[_BEST + lane] else work[_STEPS + lane]
                work[_BEST + lane] = max(total, work[_BEST + lane])
        for lane in range(LANES):
            work[SCORE + lane] += work[_BEST + lane]
            work[BACK + side * LANES + lane] = work[_STEPS + lane]


@kernel
def trace(
    terrain: Terrain, seed: np.ndarray, frame: np.ndarray, angles: np.ndarray, back: int, ahead: int, points: np.ndarray
) -> None:
    """Write the `back + 1 + ahead` points of the curve whose elevation and azimuth are `angles` (2, TERMS)."""
    for side in range(2):
        sign = 2 * side - 1
        x, y, z = seed[0], seed[1], seed[2]
        for n in range((ahead if side else back) + 1):
            points[back + sign * n, 0], points[back + sign * n, 1], points[back + sign * n, 2] = x, y, z
            s = sign * (n + 0.5) / terrain.steps
            elevation = azimuth = 0.0
            for power in range(MAX_ORDER, -1, -1):
                elevation, azimuth = elevation * s + angles[0, power], azimuth * s + angles[1, power]
            c, level = _sine_cosine(_f(elevation))
            b, a = _sine_cosine(_f(azimuth))
            a, b, stride = a * level, b * level, sign * terrain.step
            x += stride * (a * frame[0, 0] + b * frame[1, 0] + c * frame[2, 0])
            y += stride * (a * frame[0, 1] + b * frame[1, 1] + c * frame[2, 1])
            z += stride * (a * frame[0, 2] + b * frame[1, 2] + c * frame[2, 2])
