"""The osculating helix of each peak, from the tangents a few voxels before and after it."""

import numpy as np

from fibrecore.model.peaks import Peaks
from fibrecore.parallel import kernel, map_blocks
from fibrecore.regularize.lattice import Lattice, row_at

_STEPS = 3
_SAME_FIBRE = float(np.cos(np.radians(35)))
# Torsion is read relative to curvature, so it fades out below this curvature, in 1/voxel.
_STRAIGHT = 0.02


def fit_helices(peaks: Peaks, max_curvature: float, max_torsion: float) -> dict[str, np.ndarray]:
    """Curvature and torsion in 1/mm, within the given limits, and the normal."""
    lattice = Lattice.of(peaks.grid)
    to_offsets = np.ascontiguousarray(lattice.to_offsets(np.eye(3)).T)
    rows, voxels = peaks.rows, peaks.voxels
    bending = np.zeros((*peaks.amplitudes.shape, 5), np.float32)

    def fit(block: slice) -> None:
        _fit(rows, peaks.directions, peaks.amplitudes, voxels, to_offsets, block.start, block.stop, bending)

    map_blocks(fit, len(voxels), 2048)
    return {
        "curvature": (bending[..., 0] / lattice.edge).clip(0, max_curvature),
        "torsion": (bending[..., 1] / lattice.edge).clip(-max_torsion, max_torsion),
        "normal": bending[..., 2:].copy(),
    }


@kernel
def _fit(
    rows: np.ndarray,
    directions: np.ndarray,
    amplitudes: np.ndarray,
    voxels: np.ndarray,
    to_offsets: np.ndarray,
    first: int,
    last: int,
    bending: np.ndarray,
) -> None:
    ahead, behind = np.empty((_STEPS + 1, 3)), np.empty((_STEPS + 1, 3))
    for row in range(first, last):
        for slot in range(amplitudes.shape[1]):
            if amplitudes[row, slot] <= 0:
                break
            for axis in range(3):
                ahead[0, axis], behind[0, axis] = directions[row, slot, axis], -directions[row, slot, axis]
            least = 0.05 * amplitudes[row, slot]
            forward = _follow(rows, directions, amplitudes, voxels[row], to_offsets, least, ahead)
            backward = _follow(rows, directions, amplitudes, voxels[row], to_offsets, least, behind)
            if min(forward, backward) > 0:
                forward = backward = min(forward, backward)
            if forward + backward > 0:
                _helix_of(behind[backward], ahead[0], ahead[forward], backward, forward, bending[row, slot])


@kernel
def _follow(
    rows: np.ndarray,
    directions: np.ndarray,
    amplitudes: np.ndarray,
    voxel: np.ndarray,
    to_offsets: np.ndarray,
    least: float,
    tangents: np.ndarray,
) -> int:
    """Step along the fibre from `tangents[0]`, filling in the rest. Returns how many steps found a fibre."""
    x, y, z = float(voxel[0]), float(voxel[1]), float(voxel[2])
    tx, ty, tz = tangents[0, 0], tangents[0, 1], tangents[0, 2]
    ux, uy, uz = tx, ty, tz
    for step in range(1, len(tangents)):
        x += to_offsets[0, 0] * ux + to_offsets[0, 1] * uy + to_offsets[0, 2] * uz
        y += to_offsets[1, 0] * ux + to_offsets[1, 1] * uy + to_offsets[1, 2] * uz
        z += to_offsets[2, 0] * ux + to_offsets[2, 1] * uy + to_offsets[2, 2] * uz
        i, j, k = int(np.floor(x)), int(np.floor(y)), int(np.floor(z))
        sx = sy = sz = 0.0
        for corner in range(8):
            a, b, c = i + (corner & 1), j + (corner >> 1 & 1), k + (corner >> 2)
            row = row_at(rows, a, b, c)
            if row < 0:
                continue
            share = (1 - abs(x - a)) * (1 - abs(y - b)) * (1 - abs(z - c))
            for slot in range(amplitudes.shape[1]):
                if amplitudes[row, slot] <= 0:
                    break
                dx, dy, dz = directions[row, slot, 0], directions[row, slot, 1], directions[row, slot, 2]
                cosine = dx * tx + dy * ty + dz * tz
                weight = np.copysign(share * amplitudes[row, slot], cosine) * (abs(cosine) > _SAME_FIBRE)
                sx, sy, sz = sx + weight * dx, sy + weight * dy, sz + weight * dz
        size = np.sqrt(sx * sx + sy * sy + sz * sz)
        if size <= least:
            return step - 1
        sx, sy, sz = sx / size, sy / size, sz / size
        # The next chord leads the tangent by half of the last turn.
        ux, uy, uz = 1.5 * sx - 0.5 * tx, 1.5 * sy - 0.5 * ty, 1.5 * sz - 0.5 * tz
        tx, ty, tz = sx, sy, sz
        tangents[step, 0], tangents[step, 1], tangents[step, 2] = tx, ty, tz
    return len(tangents) - 1


@kernel
def _helix_of(behind: np.ndarray, t: np.ndarray, ahead: np.ndarray, back: int, forth: int, out: np.ndarray) -> None:
    """`behind` points backwards. The tangents' difference is along the normal, and their sum leans to the binormal."""
    nx, ny, nz = ahead[0] + behind[0], ahead[1] + behind[1], ahead[2] + behind[2]
    along = nx * t[0] + ny * t[1] + nz * t[2]
    nx, ny, nz = nx - along * t[0], ny - along * t[1], nz - along * t[2]
    size = np.sqrt(nx * nx + ny * ny + nz * nz)
    if size < 1e-6:
        return
    nx, ny, nz = nx / size, ny / size, nz / size
    bx, by, bz = t[1] * nz - t[2] * ny, t[2] * nx - t[0] * nz, t[0] * ny - t[1] * nx
    lean = (ahead[0] - behind[0]) * bx + (ahead[1] - behind[1]) * by + (ahead[2] - behind[2]) * bz
    slope, reach = size / (back + forth), max(back, forth)
    twist = lean / reach**2 * slope / (slope**2 + _STRAIGHT**2) if back == forth else 0.0
    curvature, torsion = slope, twist
    # Finite differences fall short by known factors of the angle that the helix turns through.
    for _ in range(3):
        turn = min(max(np.sqrt(curvature**2 + torsion**2) * reach, 1e-6), 1.4)
        curvature, torsion = slope * turn / np.sin(turn), twist * turn / 2 / np.tan(turn / 2)
    out[0], out[1], out[2], out[3], out[4] = curvature, torsion, nx, ny, nz
