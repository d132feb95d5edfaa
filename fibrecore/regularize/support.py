"""The support that each label has from its neighbours, read through a table of osculating objects."""

import functools
from typing import Any

import numpy as np
import scipy

from fibrecore.model.sphere import hemisphere
from fibrecore.model.voxels import MaskedVoxels
from fibrecore.parallel import kernel, map_blocks
from fibrecore.regularize.lanes import LANES, filled, load, load_halves, root, store
from fibrecore.regularize.table import GROUP, Table


class Columns:
    """Confidences stored label by label, in padded columns along one voxel axis.

    A sample then reads one stretch of memory for a whole run of voxels, and only columns near the mask take any room.
    Support waits on memory, so values keep the upper 16 of their 32 bits, which is good to 0.4%.
    """

    def __init__(self, field: MaskedVoxels, labels: int, reach: int) -> None:
        self._axes = np.argsort([-field.mask.any(axis).sum() for axis in range(3)], kind="stable")
        self._voxels = field.voxels[:, self._axes] + reach
        extent = tuple(self._voxels.max(0)[:2] + reach + 1)
        x, y, z = self._voxels.T
        low, high = np.full(extent, 1 << 20), np.full(extent, -(1 << 20))
        np.minimum.at(low, (x, y), z)
        np.maximum.at(high, (x, y), z + 1)
        low = scipy.ndimage.minimum_filter(low, 2 * reach + 1) - reach
        high = scipy.ndimage.maximum_filter(high, 2 * reach + 1) + reach + LANES
        lengths = np.maximum(high - low, 0)
        self._origins = np.cumsum(lengths).reshape(lengths.shape) - lengths - low
        self._addresses = self._origins[x, y] + z
        self._values = np.zeros((labels, int(lengths.sum())), np.uint16)
        self._rows = np.full(self._values.shape[1], -1, np.int32)
        self._rows[self._addresses] = np.arange(len(self._voxels))
        self._classes = np.zeros((0, 0), np.uint8)

    def store(self, block: slice, confidence: np.ndarray) -> None:
        _scatter(confidence.view(np.uint32), self._addresses[block], self._values)

    def store_classes(self, classes: np.ndarray) -> None:
        """From now on a neighbour counts only where its class (N, labels) agrees with the helix."""
        self._classes = np.zeros(self._values.shape, np.uint8)
        self._classes[:, self._addresses] = classes.T

    def support(self, table: Table, rows: np.ndarray, best_only: bool, out: np.ndarray, winners: np.ndarray) -> None:
        """Fill `rows` of `out` with the sum over classes, or with the best class's support.

        `winners` gets that class, unless it is empty.
        """
        rows = rows[np.argsort(self._addresses[rows])]
        wanted = np.full_like(self._rows, -1)
        wanted[self._addresses[rows]] = rows
        firsts = self._voxels[rows[_run_starts(self._addresses[rows])]]
        offsets = table.offsets[:, self._axes]
        tour = _tour(len(self._values))
        one_object = table.samples_of(0, 0)

        def evaluate(block: slice) -> None:
            x, y, z = firsts[block].T[..., None]
            centres = self._origins[x, y] + z
            starts = np.ascontiguousarray(self._origins[x + offsets[:, 0], y + offsets[:, 1]] + z + offsets[:, 2])
            scales = np.ones((len(starts), LANES), np.float32)
            if table.arms == 1:
                # Neighbours beyond the mask are left out of the mean.
                inside = self._rows[starts[:, table.places[one_object], None] + np.arange(LANES)] >= 0
                scales /= np.maximum(table.weights[one_object] @ inside, 1e-6)
            _support(
                self._values, self._classes, starts, centres[:, 0].copy(), scales, wanted, tour,
                table.places, table.labels, table.weights, table.sample_bounds, table.taps, table.tap_bounds,
                table.arms, table.preference, np.float32(table.own), table.expected, table.agreement,
                best_only, out, winners,
            )  # fmt: skip

        map_blocks(evaluate, len(firsts), 64)


@functools.lru_cache(maxsize=8)
def _tour(labels: int) -> np.ndarray:
    """The labels in an order that keeps near ones together, since they read the same memory."""
    directions = hemisphere(labels).directions
    order, left = [0], list(range(1, labels))
    while left:
        order.append(left.pop(int(np.abs(directions[left] @ directions[order[-3:]].T).sum(1).argmax())))
    return np.array(order)


@kernel
def _run_starts(addresses: np.ndarray) -> np.ndarray:
    """Which of the rising addresses begin a run of `LANES`. Padding keeps a run from reaching the next column."""
    begins, end = np.zeros(len(addresses), np.bool_), -1
    for index in range(len(addresses)):
        if addresses[index] >= end:
            begins[index], end = True, addresses[index] + LANES
    return begins


@kernel
def _scatter(rows: np.ndarray, addresses: np.ndarray, values: np.ndarray) -> None:
    for label in range(rows.shape[1]):
        for row in range(len(rows)):
            values[label, addresses[row]] = (rows[row, label] + 0x8000) >> 16


@kernel
def _support(
    values: np.ndarray,
    classes: np.ndarray,
    starts: np.ndarray,
    centres: np.ndarray,
    scales: np.ndarray,
    rows: np.ndarray,
    tour: np.ndarray,
    places: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    sample_bounds: np.ndarray,
    taps: np.ndarray,
    tap_bounds: np.ndarray,
    arms: int,
    preference: np.ndarray,
    own: np.float32,
    expected: np.ndarray,
    agreement: np.ndarray,
    best_only: bool,
    out: np.ndarray,
    winners: np.ndarray,
) -> None:
    """`starts[run, k]` is the address of a run's first voxel moved by the table's kth offset."""
    stride, kinds = values.shape[1], len(preference)
    by_class, total = np.empty((kinds, LANES), np.float32), np.empty(LANES, np.float32)
    most = 0
    for label in range(len(values)):
        most = max(most, sample_bounds[label + 1] - sample_bounds[label])
    # Aligned, so that no sample straddles two cache lines.
    room = np.empty((most + 1) * LANES, np.float32)
    skip = -np.intp(room.ctypes.data) % 64 // 4
    samples = room[skip : skip + most * LANES].reshape(most, LANES)
    for run in range(len(centres)):
        start, centre, used = starts[run], centres[run], LANES
        while rows[centre + used - 1] < 0:
            used -= 1
        for label in tour:
            first, last = np.uint64(sample_bounds[label]), np.uint64(sample_bounds[label + 1])
            for sample in range(first, last):
                value = load_halves(values, labels[sample] * stride + start[places[sample]])
                store(samples, np.intp(sample - first) * LANES, filled(weights[sample]) * value)
            for sample in range(first, last if len(classes) else first):
                plane, place, kind = labels[sample], np.uint64(start[places[sample]]), expected[sample]
                for lane in range(np.uint64(used)):
                    samples[sample - first, lane] *= agreement[kind, classes[plane, place + lane]]
            itself, summed = filled(own) * load_halves(values, label * stride + centre), filled(0)
            for kind in range(kinds):
                arm = (label * kinds + kind) * arms
                support = _arm(samples, taps, tap_bounds, arm, itself)
                if arms == 2:
                    support = root(support * _arm(samples, taps, tap_bounds, arm + 1, itself))
                else:
                    support = _expm1(support * load(scales, run * LANES))
                support = support * filled(preference[kind])
                store(by_class, kind * LANES, support)
                summed = summed + support
            store(total, 0, summed)
            for lane in range(used):
                row = rows[centre + lane]
                if row < 0:
                    continue
                best = 0
                for kind in range(1, kinds if best_only or len(winners) else 1):
                    best = kind if by_class[kind, lane] > by_class[best, lane] else best
                out[row, label] = by_class[best, lane] if best_only else total[lane]
                if len(winners):
                    winners[row, label] = best


@kernel
def _arm(samples: np.ndarray, taps: np.ndarray, bounds: np.ndarray, arm: int, total: Any) -> Any:
    # Unsigned indices skip the test for negative ones.
    tap, end = bounds[np.uint64(arm)], bounds[np.uint64(arm + 1)]
    while True:
        a, b, c = taps[np.uint64(tap)], taps[np.uint64(tap + 1)], taps[np.uint64(tap + 2)]
        total = total + (load(samples, a * LANES) + load(samples, b * LANES) + load(samples, c * LANES))
        tap += GROUP
        if tap >= end:
            return total


@kernel
def _expm1(x: Any) -> Any:
    """From the series at x / 32 and five doublings; the library's would take one lane at a time."""
    x = x * filled(1 / 32)
    grown = x + x * x * (filled(1 / 2) + x * filled(1 / 6))
    for _ in range(5):
        grown = grown * (grown + filled(2))
    return grown
