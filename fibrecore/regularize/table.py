"""Where each label's osculating objects sample the neighbourhood."""

from dataclasses import dataclass

import numpy as np

GROUP = 3


@dataclass(frozen=True, eq=False)
class Table:
    """An object is made of arms, and an arm is a sum of samples. Objects of one label share most of their samples.

    A helix has two arms, whose sums multiply. A helicoid has one, a mean of logarithms.
    offsets: (K, 3) voxel offsets.
    places, labels, weights: each sample's row of `offsets`, its label and its weight. Those of label λ are at
        `sample_bounds[λ]` to `sample_bounds[λ + 1]`.
    taps: the samples of each arm, counted from its label's first, in groups of `GROUP`. Those of arm a are at
        `tap_bounds[a]` to `tap_bounds[a + 1]`; arms are ordered by label, class and side.
    preference: what each class counts for. own: what the voxel itself adds to each arm.
    expected: for the consistency rule, the class that the helix has at each sample, in the frame of that label.
    agreement: (classes, classes) 1 where a neighbour of the second class is consistent with the first.
    """

    offsets: np.ndarray
    places: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    sample_bounds: np.ndarray
    taps: np.ndarray
    tap_bounds: np.ndarray
    arms: int
    preference: np.ndarray
    own: float
    expected: np.ndarray
    agreement: np.ndarray

    def samples_of(self, label: int, kind: int, side: int = 0) -> np.ndarray:
        """The samples along one arm that have any weight."""
        arm = (label * len(self.preference) + kind) * self.arms + side
        samples = self.sample_bounds[label] + self.taps[self.tap_bounds[arm] : self.tap_bounds[arm + 1]]
        return samples[self.weights[samples] > 0]


def make_table(
    offsets: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    preference: np.ndarray,
    *,
    own: float = 0.0,
    expected: np.ndarray | int = 0,
    agreement: np.ndarray | None = None,
) -> Table:
    """From arrays that broadcast to (labels, classes, arms, taps); `offsets` has a further axis."""
    shape, reach = labels.shape, int(np.abs(offsets).max())
    box = (2 * reach + 1,) * 3
    codes = np.ravel_multi_index(tuple(np.moveaxis(offsets + reach, -1, 0)), box)
    padding = [(0, 0)] * 3 + [(0, -shape[3] % GROUP)]
    weights = np.pad(np.broadcast_to(weights.astype(np.float32), shape), padding)
    keep = (weights.reshape(*shape[:3], -1, GROUP) > 0).any(4).repeat(GROUP, 3)
    keep[..., :GROUP] = True
    owners = np.arange(shape[0]).reshape(-1, 1, 1, 1)
    levels, level = np.unique(weights[keep], return_inverse=True)
    columns = [np.pad(np.broadcast_to(c, shape), padding, "edge")[keep] for c in (owners, labels, codes, expected)]
    sizes = (shape[0], shape[0], int(np.prod(box)), shape[1], len(levels))
    keys, taps = np.unique(np.ravel_multi_index((*columns, level), sizes), return_inverse=True)
    owner, label, code, kind, level = np.unravel_index(keys, sizes)
    sample_bounds = np.searchsorted(owner, np.arange(shape[0] + 1))
    used, places = np.unique(code, return_inverse=True)
    return Table(
        np.column_stack(np.unravel_index(used, box)) - reach,
        places.astype(np.uint16),
        label.astype(np.uint16),
        levels[level],
        sample_bounds,
        (taps - sample_bounds[columns[0]]).astype(np.uint16),
        np.concatenate([[0], np.cumsum(keep.sum(3))]),
        shape[2],
        preference.astype(np.float32),
        own,
        kind.astype(np.uint8),
        np.ones((1, 1), np.float32) if agreement is None else agreement.astype(np.float32),
    )
