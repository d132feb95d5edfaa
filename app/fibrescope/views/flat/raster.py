"""Lines and glyphs drawn straight into premultiplied RGBA pixels: software OpenGL is far slower at this."""

import numpy as np

from fibrecore.parallel import kernel


@kernel
def draw_lines(
    pixels: np.ndarray,
    points: np.ndarray,
    offsets: np.ndarray,
    colours: np.ndarray,
    projection: np.ndarray,
    width: float,
    reach: float,
) -> None:
    """Antialiased polylines, cut to a depth of `reach` either side of the plane. `projection` is (3, 4)."""
    rows, columns = pixels.shape[0], pixels.shape[1]
    for line in range(len(offsets) - 1):
        for start in range(offsets[line], offsets[line + 1] - 1):
            z, dz = _projected(projection, 2, points, start)
            if min(z, z + dz) > reach or max(z, z + dz) < -reach:
                continue
            x, dx = _projected(projection, 0, points, start)
            y, dy = _projected(projection, 1, points, start)
            first, last = _clip(0.0, 1.0, z, dz, -reach, reach)
            first, last = _clip(first, last, x, dx, -width, columns + width)
            first, last = _clip(first, last, y, dy, -width, rows + width)
            if not first < last:
                continue
            steep = abs(dy) > abs(dx)
            major, d_major, minor, d_minor = (y, dy, x, dx) if steep else (x, dx, y, dy)
            slope = d_minor / d_major if d_major != 0 else 0.0
            half = 0.5 * width * np.sqrt(1 + slope * slope)
            low, high = major + first * d_major, major + last * d_major
            low, high = min(low, high), max(low, high)
            if offsets[line + 1] - offsets[line] == 2 and high - low < width:
                low, high = (low + high - width) / 2, (low + high + width) / 2  # seen end on, it is a dot
            for along in range(int(np.ceil(low - 0.5)), int(np.ceil(high - 0.5))):
                middle = minor + slope * (along + 0.5 - major)
                for across in range(int(np.floor(middle - half)), int(np.floor(middle + half)) + 1):
                    row, column = (along, across) if steep else (across, along)
                    if 0 <= row < rows and 0 <= column < columns:
                        cover = min(across + 1.0, middle + half) - max(float(across), middle - half)
                        alpha = cover * colours[start, 3] / 255
                        for channel in range(4):
                            value = colours[start, channel] if channel < 3 else np.uint8(255)
                            pixels[row, column, channel] = (
                                alpha * value + (1 - alpha) * pixels[row, column, channel] + 0.5
                            )


@kernel
def _projected(projection: np.ndarray, axis: int, points: np.ndarray, start: int) -> tuple[float, float]:
    """One coordinate of a point, and its change to the next point."""
    value, change = projection[axis, 3], 0.0
    for column in range(3):
        value += projection[axis, column] * points[start, column]
        change += projection[axis, column] * (points[start + 1, column] - points[start, column])
    return value, change


@kernel
def _clip(first: float, last: float, start: float, step: float, low: float, high: float) -> tuple[float, float]:
    if step == 0:
        return (first, last) if low <= start <= high else (1.0, 0.0)
    enter, leave = (low - start) / step, (high - start) / step
    return max(first, min(enter, leave)), min(last, max(enter, leave))


@kernel
def draw_glyphs(
    pixels: np.ndarray,
    depths: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    directions: np.ndarray,
    faces: np.ndarray,
    colours: np.ndarray,
) -> None:
    """Shaded surfaces. Radii are in pixels; `directions` are x right, y down and z towards the viewer."""
    rows, columns = depths.shape
    count = len(directions)
    x, y, z = np.empty(count), np.empty(count), np.empty(count)
    normals, light = np.empty((count, 3)), np.empty(count)
    for glyph in range(len(centres)):
        for vertex in range(count):
            radius = radii[glyph, vertex % radii.shape[1]]
            x[vertex] = centres[glyph, 0] + radius * directions[vertex, 0]
            y[vertex] = centres[glyph, 1] + radius * directions[vertex, 1]
            z[vertex] = radius * directions[vertex, 2]
            normals[vertex, 0] = normals[vertex, 1] = normals[vertex, 2] = 0
        for face in range(len(faces)):
            a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
            ux, uy, uz, vx, vy, vz = x[b] - x[a], y[b] - y[a], z[b] - z[a], x[c] - x[a], y[c] - y[a], z[c] - z[a]
            for vertex in (a, b, c):
                normals[vertex, 0] += uy * vz - uz * vy
                normals[vertex, 1] += uz * vx - ux * vz
                normals[vertex, 2] += ux * vy - uy * vx
        for vertex in range(count):
            nx, ny, nz = normals[vertex, 0], normals[vertex, 1], normals[vertex, 2]
            facing = abs(0.93 * nz - 0.26 * (nx + ny)) / np.sqrt(nx * nx + ny * ny + nz * nz + 1e-30)
            light[vertex] = 0.55 + 0.7 * min(facing, 1.0)
        for face in range(len(faces)):
            a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
            area = (x[b] - x[a]) * (y[c] - y[a]) - (y[b] - y[a]) * (x[c] - x[a])
            if area >= 0:
                continue  # faces away: y points down, so the winding is mirrored
            top, bottom = max(int(min(y[a], y[b], y[c]) + 0.5), 0), min(int(max(y[a], y[b], y[c]) + 0.5), rows)
            left, right = max(int(min(x[a], x[b], x[c]) + 0.5), 0), min(int(max(x[a], x[b], x[c]) + 0.5), columns)
            for row in range(top, bottom):
                for column in range(left, right):
                    px, py = column + 0.5 - x[a], row + 0.5 - y[a]
                    wb = (px * (y[c] - y[a]) - py * (x[c] - x[a])) / area
                    wc = (py * (x[b] - x[a]) - px * (y[b] - y[a])) / area
                    wa = 1 - wb - wc
                    depth = wa * z[a] + wb * z[b] + wc * z[c]
                    if min(wa, wb, wc) >= -1e-6 and depth > depths[row, column]:
                        depths[row, column] = depth
                        wa, wb, wc = wa * light[a], wb * light[b], wc * light[c]
                        for channel in range(3):
                            value = wa * colours[a, channel] + wb * colours[b, channel] + wc * colours[c, channel]
                            pixels[row, column, channel] = min(value, 255.0)
                        pixels[row, column, 3] = 255
