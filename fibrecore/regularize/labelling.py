"""The confidence in each label of each voxel, and one step of relaxation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fibrecore.model.odf import OdfField
from fibrecore.model.peaks import Peaks
from fibrecore.model.sphere import hemisphere
from fibrecore.parallel import kernel, map_blocks
from fibrecore.regularize.evidence import BLOCK, Evidence, lengths, lobes
from fibrecore.regularize.lattice import ADJACENT, Lattice, neighbour_rows, weighted_mean
from fibrecore.regularize.settings import RelaxationParameters
from fibrecore.regularize.support import Columns
from fibrecore.regularize.table import Table

# The share of the measurement's own lobes in what a voxel offers its neighbours. It makes the iteration settle.
_TIE = 0.35
# Variances in rad² by which confidence is spread over nearby labels before support, and support after.
_SPREAD_BEFORE = 0.007
_SPREAD_AFTER = 0.012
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


class Labelling:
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
        return self._evidence.fitted(_contrasted(support), block)

    def _projected(self, confidence: np.ndarray, support: np.ndarray, block: slice) -> np.ndarray:
        """Parent and Zucker's radial projection. Each voxel keeps its amplitude, or background would count as fibre."""
        # The table gives the root of the product of a helix's arms.
        push = _PAPER_STEP * self._strength[block] * lobes(support if self._logarithmic else support**2, 1)
        return (confidence + push * confidence.sum(1, keepdims=True)) / (1 + push.sum(1, keepdims=True))


@kernel
def _contrasted(support: np.ndarray) -> np.ndarray:
    """To the power 11/8, so that well supported labels gain on the others. Roots vectorise; a power does not."""
    prior = np.empty_like(support)
    for row in range(len(support)):
        for label in range(support.shape[1]):
            value = support[row, label] + np.float32(_LEAST_SUPPORT)
            prior[row, label] = value * np.sqrt(np.sqrt(value * np.sqrt(value)))
    return prior


def _spread(labels: int, variance: float) -> np.ndarray:
    directions = hemisphere(labels).directions
    # Coarser labels need more, or lobes collapse onto single ones.
    weights = np.exp(((directions @ directions.T) ** 2 - 1) / (2 * variance * max(1, 100 / labels)))
    weights[weights < 1e-6] = 0
    return (weights / weights.sum(0)).astype(np.float32)
