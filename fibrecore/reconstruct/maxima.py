"""The local maxima of functions given as harmonics."""

import functools

import numpy as np

from fibrecore.model import harmonics
from fibrecore.model.sphere import hemisphere
from fibrecore.parallel import kernel, map_blocks

_SAMPLES = 300


def harmonic_maxima(
    coefficients: np.ndarray, count: int, floor: float, separation: float, stage: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Directions (N, count, 3) and heights (N, count) of the highest maxima, found on a mesh and refined by Newton.

    Heights are measured from the function's minimum, or from zero if that is higher. Maxima under `floor` times the
    highest, or within `separation` degrees of a higher one, are dropped.
    """
    order = harmonics.order_of(coefficients.shape[1])
    assert order is not None
    sphere, sampling = hemisphere(_SAMPLES), harmonics.sampling(order, _SAMPLES)
    neighbours, to_polynomial = sphere.neighbours, _polynomial_form(order)
    directions = np.zeros((len(coefficients), count, 3), np.float32)
    heights = np.zeros((len(coefficients), count), np.float32)
    nearest = float(np.cos(np.radians(separation)))

    def search(block: slice) -> None:
        rows = coefficients[block].astype(np.float32, copy=False)
        _maxima(
            rows @ sampling, rows @ to_polynomial, order, sphere.directions, neighbours,
            float(floor), nearest, directions[block], heights[block],
        )  # fmt: skip

    map_blocks(search, len(coefficients), 2048, stage)
    return directions, heights


@functools.cache
def _polynomial_form(order: int) -> np.ndarray:
    """Even harmonics up to an order span the homogeneous polynomials of that degree, whose derivatives are cheap."""
    points = hemisphere(_SAMPLES).directions
    powers = np.array([(a, b, order - a - b) for a in range(order + 1) for b in range(order + 1 - a)])
    monomials = (points[:, None, :] ** powers).prod(2)
    return np.linalg.lstsq(monomials, harmonics.basis(order, points), rcond=None)[0].T.copy()


@kernel
def _maxima(
    values: np.ndarray,
    polynomials: np.ndarray,
    order: int,
    mesh: np.ndarray,
    neighbours: np.ndarray,
    floor: float,
    nearest: float,
    directions: np.ndarray,
    heights: np.ndarray,
) -> None:
    found = np.empty((len(mesh), 4))
    powers = np.zeros((3, 3, order + 1))
    for row in range(len(values)):
        value = values[row]
        low = high = value[0]
        for vertex in range(len(mesh)):
            low, high = min(low, value[vertex]), max(high, value[vertex])
        low = max(low, 0.0)
        if high - low <= 1e-5 * abs(high):
            continue
        candidates = 0
        for vertex in range(len(mesh)):
            # The mesh can miss a top by a little, so the floor is lower until the maxima are refined.
            is_top = value[vertex] - low > 0.8 * floor * (high - low)
            side = 0
            while is_top and side < neighbours.shape[1]:
                is_top = value[vertex] >= value[neighbours[vertex, side]]
                side += 1
            if is_top:
                x, y, z, top = _climb(
                    polynomials[row], order, mesh[vertex, 0], mesh[vertex, 1], mesh[vertex, 2], powers
                )
                found[candidates, 0], found[candidates, 1], found[candidates, 2] = x, y, z
                found[candidates, 3] = top - low
                candidates += 1
        _keep_highest(found[:candidates], floor, nearest, directions[row], heights[row])


@kernel
def _keep_highest(found: np.ndarray, floor: float, nearest: float, directions: np.ndarray, heights: np.ndarray) -> None:
    for slot in range(len(heights)):
        best, height = -1, floor * heights[0]
        for index in range(len(found)):
            if found[index, 3] > height:
                best, height = index, found[index, 3]
        if best < 0:
            return
        x, y, z = found[best, 0], found[best, 1], found[best, 2]
        directions[slot, 0], directions[slot, 1], directions[slot, 2], heights[slot] = x, y, z, height
        for index in range(len(found)):
            if abs(x * found[index, 0] + y * found[index, 1] + z * found[index, 2]) >= nearest:
                found[index, 3] = 0


@kernel
def _climb(
    polynomial: np.ndarray, order: int, x: float, y: float, z: float, powers: np.ndarray
) -> tuple[float, float, float, float]:
    """Newton's method on the sphere. `powers[axis, k, n]` is the kth derivative of that coordinate to the nth."""
    f = 0.0
    for _ in range(12):
        for axis, coordinate in enumerate((x, y, z)):
            powers[axis, 0, 0] = 1
            for n in range(1, order + 1):
                powers[axis, 0, n] = powers[axis, 0, n - 1] * coordinate
                powers[axis, 1, n] = n * powers[axis, 0, n - 1]
                powers[axis, 2, n] = n * powers[axis, 1, n - 1]
        f = fx = fy = fz = fxx = fyy = fzz = fxy = fxz = fyz = 0.0
        term = 0
        for a in range(order + 1):
            s = sy = sz = syy = szz = syz = 0.0
            for b in range(order + 1 - a):
                c = order - a - b
                y0, y1 = polynomial[term] * powers[1, 0, b], polynomial[term] * powers[1, 1, b]
                s, sy, sz = s + y0 * powers[2, 0, c], sy + y1 * powers[2, 0, c], sz + y0 * powers[2, 1, c]
                syy += polynomial[term] * powers[1, 2, b] * powers[2, 0, c]
                szz, syz = szz + y0 * powers[2, 2, c], syz + y1 * powers[2, 1, c]
                term += 1
            x0, x1, x2 = powers[0, 0, a], powers[0, 1, a], powers[0, 2, a]
            f, fx, fy, fz = f + x0 * s, fx + x1 * s, fy + x0 * sy, fz + x0 * sz
            fxx, fyy, fzz = fxx + x2 * s, fyy + x0 * syy, fzz + x0 * szz
            fxy, fxz, fyz = fxy + x1 * sy, fxz + x1 * sz, fyz + x0 * syz
        ux, uy, uz = (0.0, z, -y) if abs(x) < 0.7 else (-z, 0.0, x)
        size = np.sqrt(ux * ux + uy * uy + uz * uz)
        ux, uy, uz = ux / size, uy / size, uz / size
        vx, vy, vz = y * uz - z * uy, z * ux - x * uz, x * uy - y * ux
        gu, gv = fx * ux + fy * uy + fz * uz, fx * vx + fy * vy + fz * vz
        hx, hy, hz = fxx * ux + fxy * uy + fxz * uz, fxy * ux + fyy * uy + fyz * uz, fxz * ux + fyz * uy + fzz * uz
        huu, huv = hx * ux + hy * uy + hz * uz - order * f, hx * vx + hy * vy + hz * vz
        hvv = fxx + fyy + fzz - order * (order - 1) * f - (huu + order * f) - order * f
        determinant = huu * hvv - huv * huv
        if determinant > 0 and huu < 0:
            du, dv = (huv * gv - hvv * gu) / determinant, (huv * gu - huu * gv) / determinant
        else:
            slope = max(np.sqrt(gu * gu + gv * gv), 1e-30)
            du, dv = 0.04 * gu / slope, 0.04 * gv / slope
        step = np.sqrt(du * du + dv * dv)
        scale = 0.1 / max(step, 0.1)
        x, y, z = x + scale * (du * ux + dv * vx), y + scale * (du * uy + dv * vy), z + scale * (du * uz + dv * vz)
        size = np.sqrt(x * x + y * y + z * z)
        x, y, z = x / size, y / size, z / size
        if step < 1e-3:
            break
    return x, y, z, f
