"""Relaxation labelling of orientations, for any model of support."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fibrecore.errors import FibreError
from fibrecore.limits import require_memory
from fibrecore.model import harmonics
from fibrecore.model.odf import OdfField
from fibrecore.model.peaks import Peaks
from fibrecore.model.region import Region
from fibrecore.model.sphere import hemisphere
from fibrecore.model.step import Snapshot, Step
from fibrecore.parallel import map_blocks
from fibrecore.progress import warn
from fibrecore.reconstruct.maxima import harmonic_maxima
from fibrecore.reconstruct.peaks import PeakParameters
from fibrecore.regularize.evidence import BLOCK, Evidence, calibrate, lengths, lobes
from fibrecore.regularize.lattice import ADJACENT, Lattice, neighbour_rows, weighted_mean
from fibrecore.regularize.settings import RelaxationParameters, Zone
from fibrecore.regularize.support import Columns
from fibrecore.regularize.table import Table

_ORDER = 8
_OUTPUT_TAPER = 0.001
_MARGIN_VOXELS = 2
# The share of the measurement's own lobes in what a voxel offers its neighbours. It makes the iteration settle.
_TIE = 0.35
# Variances in rad² by which confidence is spread over nearby labels before support, and support after.
_SPREAD_BEFORE = 0.007
_SPREAD_AFTER = 0.012
_CONTRAST = 1.4
# Lets the data revive a label that has no support.
_LEAST_SUPPORT = 0.01
# Under this confidence, where one full fibre sums to 1, a neighbour no longer vetoes a helicoid.
_LOG_FLOOR = 0.05
_PAPER_STEP = 0.5


@dataclass(frozen=True)
class SupportModel:
    """What sets a method apart.

    table: for a neighbourhood's diameter. width: how far beside the voxel parallel objects count, in voxels.
    geometry: the values of each peak.
    """

    name: str
    table: Callable[[int], Table]
    geometry: Callable[[Peaks], dict[str, np.ndarray]]
    width: float = 0.0
    consistency: bool = False


def relax(
    field: OdfField, box: Region | None, zones: Sequence[Zone], parameters: RelaxationParameters, model: SupportModel
) -> Iterator[Snapshot[OdfField]]:
    if field.order < 2 or not field.coefficients[:, 1:].any():
        raise FibreError("The ODFs are empty or isotropic: there are no orientations to regularize.")
    # From the whole field, so that a box previews what the whole will give.
    calibration = calibrate(field)
    shown = None
    if box is not None:
        field, shown = _around(field, box)
    require_memory(
        28 * parameters.labels * len(field.voxels), "Regularizing", "Use fewer labels, a box or a tighter mask."
    )
    strength, diameters = _by_voxel(field, zones, parameters, whole=box is None)
    evidence = Evidence(field, calibration, parameters.labels, strength, parameters.crossings)
    labelling = _Labelling(field, evidence, strength, diameters, model, parameters)
    floor = calibration.peak_floor(parameters.crossings)
    degree = harmonics.degrees(_ORDER)
    taper = np.exp(-_OUTPUT_TAPER * degree * (degree + 1))
    to_harmonics = (harmonics.sampling(_ORDER, parameters.labels).T * taper).astype(np.float32)
    for iteration in range(1, parameters.iterations + 1):
        metrics = labelling.advance()
        coefficients = labelling.confidence @ to_harmonics
        search = PeakParameters()
        peaks = Peaks(
            field.grid, field.mask, *harmonic_maxima(coefficients, search.max_peaks, floor, search.separation)
        )
        result = dataclasses.replace(
            field,
            coefficients=coefficients,
            tensors=None,
            peak_floor=floor,
            geometry=dataclasses.replace(peaks, values=model.geometry(peaks)),
            history=(*field.history, Step(model.name, parameters.to_dict() | {"iterations": iteration})),
        )
        yield Snapshot(result if shown is None else result.within(shown), iteration, parameters.iterations, metrics)


class _Labelling:
    """The confidence of every label, and the step that updates it."""

    def __init__(
        self,
        field: OdfField,
        evidence: Evidence,
        strength: np.ndarray,
        diameters: np.ndarray,
        model: SupportModel,
        parameters: RelaxationParameters,
    ) -> None:
        self._field, self._evidence, self._strength = field, evidence, strength[:, None]
        self._literal = parameters.update == "paper"
        self._tables = [(model.table(int(size)), np.flatnonzero(diameters == size)) for size in np.unique(diameters)]
        reach = max(int(np.abs(table.offsets).max()) for table, _ in self._tables)
        self._columns = Columns(field, parameters.labels, reach)
        self._logarithmic = self._tables[0][0].arms == 1
        self._log_floor = np.float32(_LOG_FLOOR * 100 / parameters.labels)
        self._beside, places = Lattice.of(field.grid).ball(ADJACENT if model.width else 0)
        self._beside_weights = np.exp(-(places**2).sum(1) / (2 * max(model.width, 0.1) ** 2)).astype(np.float32)
        self._before, self._after = (_spread(parameters.labels, v) for v in (_SPREAD_BEFORE, _SPREAD_AFTER))
        self.confidence = evidence.start.copy()
        if self._literal:
            self.confidence = lobes(field.sampled(parameters.labels), 1) * evidence.start.sum(1, keepdims=True)
        self._offered = self.confidence.copy()
        self._support = np.empty_like(self.confidence)
        self._winners = np.zeros(self.confidence.shape if model.consistency else (0, 0), np.uint8)

    def advance(self) -> dict[str, float]:
        count = len(self.confidence)
        map_blocks(self._offer, count, BLOCK)
        for table, rows in self._tables:
            self._columns.support(table, rows, self._literal, self._support, self._winners)
        if len(self._winners):
            self._columns.store_classes(self._winners)
        supported, changed, mass = np.sum(map_blocks(self._update, count, BLOCK), axis=0)
        return {"Agreement": float(supported / max(mass, 1e-20)), "Change": float(changed / max(2 * mass, 1e-20))}

    def _offer(self, block: slice) -> None:
        offered = self._offered[block]
        if len(self._beside) > 1:
            neighbours = neighbour_rows(self._field, self._beside, block)
            offered = weighted_mean(self._offered, neighbours, np.tile(self._beside_weights, (len(neighbours), 1)))
        if not self._literal:
            offered = offered @ self._before
        self._columns.store(block, np.log1p(offered / self._log_floor) if self._logarithmic else offered)

    def _update(self, block: slice) -> tuple[float, float, float]:
        old, support = self.confidence[block], self._support[block]
        support = support if self._literal else support @ self._after
        support /= support.max(1, keepdims=True) + np.float32(1e-20)
        if self._literal:
            new = self._offered[block] = self._projected(old, support, block)
        else:
            new = self._anchored(support, block)
            self._offered[block] = new + _TIE / np.maximum(self._strength[block], 1) * (
                self._evidence.start[block] - new
            )
        mass = old.sum(1)
        cosine = np.einsum("ij,ij->i", old, support) / (lengths(old) * lengths(support) + np.float32(1e-20))[:, 0]
        sums = float(mass @ cosine), float(np.abs(new - old).sum()), float(mass.sum())
        self.confidence[block] = new
        return sums

    def _anchored(self, support: np.ndarray, block: slice) -> np.ndarray:
        strength = self._strength[block]
        if strength.min() < 1:
            own = self._evidence.start[block]
            support = support + (1 - strength).clip(0) * (own / (own.max(1, keepdims=True) + 1e-20) - support)
        return self._evidence.fitted((support + np.float32(_LEAST_SUPPORT)) ** np.float32(_CONTRAST), block)

    def _projected(self, confidence: np.ndarray, support: np.ndarray, block: slice) -> np.ndarray:
        """Parent and Zucker's radial projection. Each voxel keeps its amplitude, or background would count as fibre."""
        # The table gives the root of the product of a helix's arms.
        push = _PAPER_STEP * self._strength[block] * lobes(support if self._logarithmic else support**2, 1)
        return (confidence + push * confidence.sum(1, keepdims=True)) / (1 + push.sum(1, keepdims=True))


def _spread(labels: int, variance: float) -> np.ndarray:
    directions = hemisphere(labels).directions
    # Coarser labels need more, or lobes collapse onto single ones.
    weights = np.exp(((directions @ directions.T) ** 2 - 1) / (2 * variance * max(1, 100 / labels)))
    weights[weights < 1e-6] = 0
    return (weights / weights.sum(0)).astype(np.float32)


def _around(field: OdfField, box: Region) -> tuple[OdfField, np.ndarray]:
    """The field in and just around the box, and the box's voxels."""
    inside = box.mask_on(field.grid) & field.mask
    if not inside.any():
        raise FibreError("The region to regularize holds none of the ODFs; move it onto the brain.")
    return field.within(ndimage.maximum_filter(inside, 2 * _MARGIN_VOXELS + 1)), inside


def _by_voxel(
    field: OdfField, zones: Sequence[Zone], parameters: RelaxationParameters, *, whole: bool
) -> tuple[np.ndarray, ...]:
    strength = np.full(len(field.voxels), parameters.strength, np.float32)
    diameters = np.full(len(field.voxels), parameters.neighbourhood)
    for number, zone in enumerate(zones, 1):
        given = {"strength": zone.strength, "neighbourhood": zone.neighbourhood}
        own = parameters.from_dict(parameters.to_dict() | {name: v for name, v in given.items() if v is not None})
        inside = zone.region.mask_on(field.grid)[field.mask]
        if whole and not inside.any():
            warn(f"Zone {number} holds none of the ODFs, so it changes nothing.")
        strength[inside], diameters[inside] = own.strength, own.neighbourhood
    return strength, diameters
