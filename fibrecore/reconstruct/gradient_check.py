"""Test a gradient table for flipped and swapped axes: only the right one lets fibres run on (Jeurissen et al. 2014).

Turning the table turns every tensor with it, so one fit serves all the readings that are tried.
"""

from dataclasses import dataclass

import numpy as np

from fibrecore.model.gradient_correction import GradientCorrection
from fibrecore.model.grid import Grid
from fibrecore.model.odf import OdfField
from fibrecore.model.scan import Scan
from fibrecore.model.tensors import TensorField
from fibrecore.model.voxels import MaskedVoxels
from fibrecore.progress import report, warn
from fibrecore.reconstruct.peaks import find_peaks
from fibrecore.reconstruct.tensor import fit_tensors

_SEEDS = 1500
_STEPS = 12
_SHARPEST_TURN = np.cos(np.radians(30))
_SEED_QUANTILE, _TISSUE_QUANTILE = 0.8, 0.4
_WEAKEST_SHARE = 0.1
# Seeds in one cube of this many voxels a side share their fibres, so they count as one observation.
_CLUSTER_SIDE = 4
_FEWEST_CLUSTERS = 8
_LEAST_GAIN = 1.08
_LEAST_Z = 4.0
_SAME_TURN = np.radians(5)


@dataclass(frozen=True)
class Reading:
    """One way to read the table, and the mean `length` in mm for which fibres then run on."""

    correction: GradientCorrection
    length: float


@dataclass(frozen=True)
class GradientCheck:
    """`readings` are all that were tried, longest first. `fix` is there only if the table is clearly wrong.

    `rivals` are the other readings that the data cannot tell from the fix, or from the given table if that stands.
    """

    readings: tuple[Reading, ...]
    given: Reading
    fix: Reading | None
    rivals: tuple[Reading, ...]

    def leading(self, count: int) -> list[Reading]:
        """The longest readings, and always the fix and the given table."""
        return [one for place, one in enumerate(self.readings) if place < count or one in (self.fix, self.given)]

    def caveat(self) -> str:
        """Says so if the data leave a choice, as a few slices or fibres in one plane do."""
        if not self.rivals or (self.fix is None and self._untestable):
            return ""
        others = "; ".join(rival.correction.describe() for rival in self.rivals[:3]) + "; …" * (len(self.rivals) > 3)
        return f"These data cannot tell '{(self.fix or self.given).correction.describe()}' from: {others}."

    @property
    def _untestable(self) -> bool:
        return len(self.rivals) > len(self.readings) / 4

    def gain(self) -> str:
        assert self.fix is not None
        lengths = f"fibres run {self.fix.length:.1f} mm instead of {self.given.length:.1f} mm"
        return f"{lengths} if you {self.fix.correction.describe()}"

    def summary(self) -> str:
        if self.fix is not None:
            return f"The gradient table looks wrong: {self.gain()}."
        if self._untestable:
            return "There is too little coherent tissue to test the gradient table."
        return "The gradient table fits the anatomy: no flip or swap of its axes makes fibres run clearly further."


def check_gradients(scan: Scan, tensors: TensorField | None = None) -> GradientCheck:
    """`tensors` saves the fit, if they are at hand."""
    tensors = tensors or fit_tensors(scan)
    values = tensors.eigen[0]
    # FA would also count flat tensors, which have no main direction, and dim voxels, which are only noise.
    linearity = (values[:, 0] - values[:, 1]) / np.maximum(values[:, 0], 1e-20)
    brightness = np.minimum(tensors.baseline / max(float(np.median(tensors.baseline)), 1e-30), 0.5)
    return _check(tensors, tensors.principal, linearity * brightness)


def warn_of_wrong_table(scan: Scan, tensors: TensorField) -> None:
    """For commands that go on regardless: a mirrored table spoils nothing that they could notice."""
    result = check_gradients(scan, tensors)
    if result.fix is not None:
        warn(f"{scan.name}: {result.summary()} `fibrecore check` shows the evidence and can write the fix.")


def orientation_warning(field: OdfField) -> str | None:
    """The same test for a field made elsewhere, where it shows a wrong convention or a wrong table behind it."""
    result = _check(field, find_peaks(field).directions[:, 0], field.anisotropy)
    if result.fix is None:
        return None
    return f"its orientations look wrong: {result.gain()}. Check its convention, and the gradient table behind it."


def _check(field: MaskedVoxels, directions: np.ndarray, rank: np.ndarray) -> GradientCheck:
    floor = _WEAKEST_SHARE * np.quantile(rank, 0.99)
    tissue = rank >= max(np.quantile(rank, _TISSUE_QUANTILE), floor)
    seeds = np.flatnonzero(rank >= max(np.quantile(rank, _SEED_QUANTILE), floor))
    seeds = seeds[np.linspace(0, len(seeds) - 1, min(len(seeds), _SEEDS)).astype(int)]
    cluster = np.unique(field.voxels[seeds] // _CLUSTER_SIDE, axis=0, return_inverse=True)[1].ravel()
    # A border of -1 ends the lines that leave the grid; they look up the zero that ends `known`.
    rows = np.pad(field.rows, 1, constant_values=-1)
    known = np.vstack([directions * tissue[:, None], np.zeros(3)]).astype(np.float32)
    corrections = _corrections(field.grid)
    lengths = []
    for index, correction in enumerate(corrections):
        report("Testing the gradient table", index / len(corrections))
        lengths.append(_run_lengths(field, rows, known, seeds, correction.matrix(field.grid)))
    readings = [Reading(correction, float(run.mean())) for correction, run in zip(corrections, lengths, strict=True)]
    best = int(np.argmax([reading.length for reading in readings]))
    # Corrections are listed commonest first, and the first that the best does not clearly beat is taken.
    level = [index for index, run in enumerate(lengths) if not _clearly_longer(lengths[best], run, cluster)]
    return GradientCheck(
        tuple(sorted(readings, key=lambda reading: -reading.length)),
        readings[0],
        readings[level[0]] if level[0] else None,
        tuple(readings[index] for index in level[1:]),
    )


def _corrections(grid: Grid) -> list[GradientCorrection]:
    """The 24 flips and swaps in the file's axes, and on an oblique grid those that involve the world's."""
    kept: dict[GradientCorrection, np.ndarray] = {}
    for correction in GradientCorrection.choices():
        turn = correction.matrix(grid)
        # The trace of a rotation is 1 + 2 cos(angle); a direction and its opposite are the same gradient.
        if all(abs((turn * other).sum()) < 1 + 2 * np.cos(_SAME_TURN) for other in kept.values()):
            kept[correction] = turn
    return list(kept)


def _run_lengths(
    field: MaskedVoxels, rows: np.ndarray, known: np.ndarray, seeds: np.ndarray, turn: np.ndarray
) -> np.ndarray:
    """How far a line gets from each seed, both ways, before it leaves the tissue or has to turn sharply."""
    step = float(field.grid.voxel_size.mean())
    to_voxels = (step * field.grid.inverse[:3, :3] @ turn).T.astype(np.float32)
    place = np.tile(field.voxels[seeds] + np.float32(1.5), (2, 1)).astype(np.float32)
    heading = np.vstack([known[seeds], -known[seeds]])
    owner = np.tile(np.arange(len(seeds)), 2)
    steps = np.zeros(len(seeds))
    for _ in range(_STEPS):
        place += heading @ to_voxels
        found = known[rows[tuple(np.clip(place.astype(np.intp), 0, np.array(rows.shape) - 1).T)]]
        cosine = np.einsum("nc,nc->n", found, heading)
        alive = np.flatnonzero(np.abs(cosine) > _SHARPEST_TURN)
        place, heading, owner = place[alive], found[alive] * np.sign(cosine[alive, None]), owner[alive]
        steps += np.bincount(owner, minlength=len(seeds))
    return steps * step


def _clearly_longer(lengths: np.ndarray, others: np.ndarray, cluster: np.ndarray) -> bool:
    gains = np.bincount(cluster, lengths - others)
    if len(gains) < _FEWEST_CLUSTERS or lengths.mean() <= _LEAST_GAIN * others.mean():
        return False
    return bool(gains.mean() > _LEAST_Z * gains.std(ddof=1) / np.sqrt(len(gains)))
