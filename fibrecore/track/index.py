"""Find the streamlines that touch a region, fast enough to drag one through a million."""

import weakref

import numpy as np

from fibrecore.memo import remembered
from fibrecore.model.region import Region
from fibrecore.model.tractogram import Tractogram, offsets_from
from fibrecore.parallel import kernel, map_blocks
from fibrecore.track.shapes import Shape, holds, shape_of

_RUN = 12
_BLOCK = 32768
# A box is six 9-bit bounds in one integer, each under a guard bit, so one subtraction compares them all.
_TOP = 511
_GUARDS = sum(512 << (10 * slot) for slot in range(6))
_MOST_PIECES = 10_000


class TractIndex:
    """The bounding box of every run of a dozen segments. It remembers its answer for each region that still exists."""

    def __init__(self, tracts: Tractogram) -> None:
        self._points = np.require(tracts.points, np.float32, ["C", "W"])
        self._offsets = np.require(tracts.offsets, np.int64, ["C", "W"])
        counts = tracts.counts
        self._first_run = offsets_from(np.maximum((counts + _RUN - 2) // _RUN, counts > 0))
        # Bounds are clamped to the scale, so a rough extent costs speed at worst.
        sample = np.nan_to_num(self._points[:: len(self._points) // 4096 + 1], posinf=0, neginf=0)
        self._origin = sample.min(0).astype(float) if len(sample) else np.zeros(3)
        self._scale = _TOP / max(float((sample - self._origin).max(initial=0)), 1.0)
        self._boxes = np.empty(self._first_run[-1], np.int64)
        self._answers: weakref.WeakKeyDictionary[Region, np.ndarray] = weakref.WeakKeyDictionary()
        self._tip_answers: weakref.WeakKeyDictionary[Region, np.ndarray] = weakref.WeakKeyDictionary()
        self._tips: np.ndarray | None = None

        def measure(block: slice) -> None:
            _measure(self._points, *self._spans(block), self._origin, self._scale, self._boxes)

        map_blocks(measure, len(tracts), _BLOCK)

    def touching(self, region: Region) -> np.ndarray:
        """Whether each streamline has a point in the region. Segments long enough to jump it are subdivided."""
        if region not in self._answers:
            shape, corners = shape_of(region), region.corners
            low, high = (corners.min(0) - self._origin) * self._scale, (corners.max(0) - self._origin) * self._scale
            query = _packed(*low, *high)
            found = np.zeros(len(self._offsets) - 1, bool)

            def test(block: slice) -> None:
                offsets, first_run = self._spans(block)
                _touch(self._points, offsets, first_run, self._boxes, query, shape, found[block])

            map_blocks(test, len(found), _BLOCK)
            self._answers[region] = found
        return self._answers[region]

    def ending_in(self, region: Region) -> np.ndarray:
        """Whether each streamline has its first or its last point in the region."""
        if region not in self._tip_answers:
            if self._tips is None:
                filled = np.diff(self._offsets) > 0
                tips = np.full((len(filled), 2, 3), 1e9, np.float32)
                tips[filled] = self._points[np.column_stack([self._offsets[:-1], self._offsets[1:] - 1])[filled]]
                self._tips = tips
            found = np.zeros(len(self._tips), bool)
            _either_inside(self._tips, *shape_of(region)[:3], found)
            self._tip_answers[region] = found
        return self._tip_answers[region]

    def _spans(self, block: slice) -> tuple[np.ndarray, np.ndarray]:
        return self._offsets[block.start : block.stop + 1], self._first_run[block.start : block.stop + 1]


@remembered
def index_of(tracts: Tractogram) -> TractIndex:
    return TractIndex(tracts)


@kernel
def _level(value: float) -> int:
    return int(min(value, _TOP)) if value > 0 else 0


@kernel
def _packed(a: float, b: float, c: float, d: float, e: float, f: float) -> int:
    """Three bounds as they are and three reversed: highs then lows for a run, lows then highs for a query."""
    upper = (_TOP - _level(d)) | (_TOP - _level(e)) << 10 | (_TOP - _level(f)) << 20
    return _level(a) | _level(b) << 10 | _level(c) << 20 | upper << 30


@kernel
def _measure(
    points: np.ndarray, offsets: np.ndarray, first_run: np.ndarray, origin: np.ndarray, scale: float, boxes: np.ndarray
) -> None:
    for line in range(len(offsets) - 1):
        start = offsets[line]
        for run in range(first_run[line], first_run[line + 1]):
            x0 = x1 = points[start, 0]
            y0 = y1 = points[start, 1]
            z0 = z1 = points[start, 2]
            for point in range(start + 1, min(start + _RUN + 1, offsets[line + 1])):
                x, y, z = points[point, 0], points[point, 1], points[point, 2]
                x0, y0, z0, x1, y1, z1 = min(x0, x), min(y0, y), min(z0, z), max(x1, x), max(y1, y), max(z1, z)
            boxes[run] = _GUARDS | _packed(
                (x1 - origin[0]) * scale, (y1 - origin[1]) * scale, (z1 - origin[2]) * scale,
                (x0 - origin[0]) * scale, (y0 - origin[1]) * scale, (z0 - origin[2]) * scale,
            )  # fmt: skip
            start += _RUN


@kernel
def _touch(
    points: np.ndarray,
    offsets: np.ndarray,
    first_run: np.ndarray,
    boxes: np.ndarray,
    query: int,
    shape: Shape,
    found: np.ndarray,
) -> None:
    kind, to_local, voxels, thickness = shape
    line = 0
    for run in range(first_run[0], first_run[-1]):
        if (boxes[run] - query) & _GUARDS != _GUARDS:
            continue
        while first_run[line + 1] <= run:
            line += 1
        start = offsets[line] + (run - first_run[line]) * _RUN
        hit = found[line]
        for point in range(start, min(start + _RUN + 1, offsets[line + 1])):
            if hit:
                break
            before = max(point - 1, start)
            x, y, z = np.float64(points[point, 0]), np.float64(points[point, 1]), np.float64(points[point, 2])
            hit = holds(kind, to_local, voxels, x, y, z)
            dx, dy, dz = points[before, 0] - x, points[before, 1] - y, points[before, 2] - z
            squared = dx * dx + dy * dy + dz * dz
            if squared > thickness * thickness:
                pieces = int(min(2 * np.sqrt(squared) / thickness, _MOST_PIECES)) + 1
                for piece in range(1, pieces):
                    share = piece / pieces
                    hit |= holds(kind, to_local, voxels, x + share * dx, y + share * dy, z + share * dz)
        found[line] = hit


@kernel
def _either_inside(tips: np.ndarray, kind: int, to_local: np.ndarray, voxels: np.ndarray, found: np.ndarray) -> None:
    for line in range(len(tips)):
        for tip in range(2):
            x, y, z = np.float64(tips[line, tip, 0]), np.float64(tips[line, tip, 1]), np.float64(tips[line, tip, 2])
            found[line] |= holds(kind, to_local, voxels, x, y, z)
