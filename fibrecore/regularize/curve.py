"""3-D curve inference (Savadjiev, Campbell, Pike and Siddiqi 2006): tangents on one helix support each other."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fibrecore.model.odf import OdfField
from fibrecore.model.peaks import Peaks
from fibrecore.model.region import Region
from fibrecore.model.sphere import frames, hemisphere, rolled
from fibrecore.model.step import Snapshot
from fibrecore.parallel import map_blocks
from fibrecore.regularize.helix import frenet_helix
from fibrecore.regularize.helix_fit import fit_helices
from fibrecore.regularize.labelling import SupportModel
from fibrecore.regularize.lattice import Lattice
from fibrecore.regularize.relaxation import relax
from fibrecore.regularize.settings import CurveParameters, Zone
from fibrecore.regularize.table import Table, make_table

__all__ = ["CurveParameters", "HelixClasses", "helix_table", "infer_curves"]

_PARALLEL_WIDTH = 0.47
# A tap's weight falls as a Gaussian whose width is this share of the arm.
_ARM_WIDTH = 0.43
# The curvature, in 1/voxel, at which a class counts 1/e.
_USUAL_CURVATURE = 0.15


def infer_curves(
    field: OdfField,
    box: Region | None = None,
    zones: Sequence[Zone] = (),
    parameters: CurveParameters | None = None,
) -> Iterator[Snapshot[OdfField]]:
    """Regularize the ODFs, or only those inside `box`; one snapshot an iteration.

    Each peak of a result's `geometry` has "curvature" and "torsion" in 1/mm, "normal", and its "class".
    """
    parameters = parameters or CurveParameters()
    lattice = Lattice.of(field.grid)
    classes = HelixClasses.of(parameters, lattice.edge)
    literal, labels = parameters.update == "paper", parameters.labels

    def geometry(peaks: Peaks) -> dict[str, np.ndarray]:
        values = fit_helices(peaks, classes.max_curvature, classes.max_torsion)
        columns = peaks.directions, values["curvature"], values["torsion"], values["normal"]
        parts = map_blocks(lambda block: classes.containing(*(c[block] for c in columns)), len(peaks.voxels), 8192)
        return values | {"class": np.concatenate(parts)}

    model = SupportModel(
        "infer_curves",
        lambda diameter: helix_table(lattice, classes, labels, diameter, literal, parameters.consistency),
        geometry,
        0.0 if literal else _PARALLEL_WIDTH,
        parameters.consistency,
    )
    return relax(field, box, zones, parameters, model)


@dataclass(frozen=True)
class HelixClasses:
    """Class 0 is the straight line. The others count through curvature intervals, then torsion, then normal sectors."""

    max_curvature: float
    max_torsion: float
    shape: tuple[int, int, int]

    @classmethod
    def of(cls, parameters: CurveParameters, edge: float) -> "HelixClasses":
        shape = parameters.curvature_classes, parameters.torsion_classes, parameters.normal_classes
        return cls(parameters.max_curvature or 1 / (2.5 * edge), parameters.max_torsion or 1 / (4.4 * edge), shape)

    @property
    def centres(self) -> np.ndarray:
        """Rows of curvature, torsion (1/mm) and the angle of the normal in the label's frame; a column a class."""
        bend, twist, sector = np.indices(self.shape).reshape(3, -1)
        curvature = (bend + 0.5) / self.shape[0] * self.max_curvature
        torsion = (2 * (twist + 0.5) / self.shape[1] - 1) * self.max_torsion
        return np.pad(np.stack([curvature, torsion, 2 * np.pi * sector / self.shape[2]]), ((0, 0), (1, 0)))

    def containing(
        self, tangent: np.ndarray, curvature: np.ndarray, torsion: np.ndarray, normal: np.ndarray
    ) -> np.ndarray:
        """The class of each helix, in the frame of its own tangent."""
        bent = curvature > self.max_curvature / self.shape[0] / 4
        across = np.einsum("nij,nj->in", frames(tangent[bent])[:, 1:], normal[bent])
        index = (
            curvature[bent] / self.max_curvature * self.shape[0],
            (torsion[bent] / self.max_torsion + 1) / 2 * self.shape[1],
            np.rint(np.arctan2(across[1], across[0]) / (2 * np.pi) * self.shape[2]) % self.shape[2],
        )
        found = np.zeros(curvature.shape, np.int16)
        found[bent] = 1 + np.ravel_multi_index(tuple(part.astype(int) for part in index), self.shape, mode="clip")
        return found

    @property
    def agreement(self) -> np.ndarray:
        """Whether two classes are the same or next to each other, in curvature, torsion and normal."""
        bend, twist, sector = (np.abs(i[:, None] - i) for i in np.indices(self.shape).reshape(3, -1))
        near = np.pad((bend <= 1) & (twist <= 1) & (np.minimum(sector, self.shape[2] - sector) <= 1), (1, 0))
        # The normal and torsion of an almost straight curve mean nothing.
        gentle = self.centres[0] < self.max_curvature / self.shape[0]
        return near | np.outer(gentle, gentle)


@functools.lru_cache(maxsize=16)
def helix_table(
    lattice: Lattice, classes: HelixClasses, labels: int, diameter: int, literal: bool, consistency: bool
) -> Table:
    """Each class's helix through each label, sampled along both arms and rounded to voxels and labels.

    The paper lists co-helical triplets. Those on one helix are all pairs of a forward and a backward sample, so their
    sum is the product of the two arms' sums.
    """
    sphere, radius = hemisphere(labels), (diameter - 1) / 2
    # Parallel helices fill the gaps between samples, so they can be further apart than a voxel.
    last, count = (radius, radius) if literal else (max(radius - 0.4, 1), 0.75 * radius)
    steps = np.linspace(0, last, int(np.ceil(count)) + 1)[1:]
    curvature, torsion, roll = classes.centres
    bend, twist = (lattice.edge * value[:, None, None] for value in (curvature, torsion))
    turned = rolled(frames(sphere.directions), roll)[:, :, None]
    places, tangents, normals = (part @ turned for part in frenet_helix(bend, twist, np.outer([1, -1], steps)))
    exact = lattice.to_offsets(places)
    nearest = np.stack([sphere.nearest(label_tangents) for label_tangents in tangents])
    expected = np.zeros(nearest.shape, np.uint8)
    if consistency:
        rates = (np.broadcast_to(rate[:, None, None], nearest.shape) for rate in (curvature, torsion))
        expected = classes.containing(sphere.directions[nearest], next(rates), next(rates), normals)
    offsets = np.rint(exact).astype(int)
    if literal:
        weights = offsets.any(-1) / len(steps)
        return make_table(offsets, nearest, weights, np.ones_like(roll), expected=expected, agreement=classes.agreement)
    falling = np.exp(-0.5 * (steps / (_ARM_WIDTH * radius + 0.1)) ** 2)
    total = falling.sum() + 0.5
    preference = np.exp(-curvature * lattice.edge / _USUAL_CURVATURE) / np.prod(classes.shape[1:])
    preference[0] = 1
    # The straight line counts most, so it is interpolated between voxels: rounding it would favour some labels.
    corners = np.array(list(itertools.product((0, 1), repeat=3)))[:, None, None, None]
    line = np.floor(exact[:, 0]).astype(int) + corners
    shares = (1 - np.abs(line - exact[:, 0])).prod(-1) * falling / total
    offsets = np.tile(offsets, (1, 1, 1, 8, 1))
    weights = np.zeros(offsets.shape[:-1], np.float32)
    weights[..., : len(steps)] = falling / total
    offsets[:, 0], weights[:, 0] = np.concatenate(line, axis=2), np.concatenate(shares, axis=2)
    return make_table(
        offsets,
        np.tile(nearest, 8),
        weights,
        preference / preference.sum(),
        own=0.5 / total,
        expected=np.tile(expected, 8),
        agreement=classes.agreement,
    )
