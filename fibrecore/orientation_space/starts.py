"""Where a front begins: at a lobe, in a region, along tracts, or above a threshold."""

from dataclasses import dataclass

import numpy as np
import scipy

from fibrecore.errors import FibreError
from fibrecore.model.region import Region
from fibrecore.model.sphere import unit
from fibrecore.model.tractogram import Tractogram
from fibrecore.orientation_space.geometry import Space
from fibrecore.orientation_space.scales import LEVELS, ScaleSpace

_FAINTEST = 0.1 * LEVELS
_SEED_VOXELS = 1.8
_SEED_ANGLE = 30.0
_LOBE_ANGLE = 20.0
_REGION_ANGLE = 30.0
_MAIN_PART = 0.5
_TRACT_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class Start:
    """`inside` (len(rows), orientations) marks the nodes within the first front."""

    rows: np.ndarray
    inside: np.ndarray

    def meets(self, level: np.ndarray) -> bool:
        """Whether any of it is inside a front."""
        return bool((level[self.rows][self.inside] > 0).any())

    def orientation(self, space: Space) -> np.ndarray:
        """The axis about which its orientations gather."""
        return np.linalg.eigh((space.directions.T * self.inside.sum(0)) @ space.directions)[1][:, -1]


def from_seed(scales: ScaleSpace, allowed: np.ndarray, position: np.ndarray, direction: np.ndarray) -> Start:
    """The lobe nearest `direction`, in the voxels around `position`."""
    space, image = scales.space, scales.images[0]
    angles = space.angles_to(direction)
    if not allowed[angles.argmin()]:
        raise FibreError("The seed's direction lies outside the cone.")
    distance = np.linalg.norm(space.voxels - space.grid.to_voxel(position), axis=1)
    rows = np.flatnonzero(distance <= _SEED_VOXELS)
    profile = image[rows[distance[rows] <= 1]].max(0, initial=0) * (allowed & (angles <= _SEED_ANGLE))
    if profile.max() < _FAINTEST:
        where, along = (", ".join(f"{value:.3g}" for value in vector) for vector in (position, direction))
        raise FibreError(f"The seed has no signal: no fibre at ({where}) mm runs along ({along}).")
    lobe = space.directions[(profile * (1 - angles / (2 * _SEED_ANGLE))).argmax()]
    return _bright_part(rows, image[rows] * (allowed & (space.angles_to(lobe) <= _LOBE_ANGLE)), "The seed")


def from_region(scales: ScaleSpace, allowed: np.ndarray, region: Region) -> Start:
    """The fibres of the region's prevailing orientation, so that those which only cross it are left out."""
    space = scales.space
    rows = np.flatnonzero(region.mask_on(space.grid)[space.mask])
    values = scales.images[0][rows] * allowed
    prevailing = space.directions[values.sum(0).argmax()]
    return _bright_part(rows, values * (space.angles_to(prevailing) <= _REGION_ANGLE), "The start region")


def from_tracts(scales: ScaleSpace, allowed: np.ndarray, tracts: Tractogram) -> Start:
    """The fibres that the streamlines follow."""
    space = scales.space
    tracts = tracts.select(np.arange(0, len(tracts), 1 + len(tracts.points) // _TRACT_POINTS))
    edges = np.setdiff1d(np.arange(len(tracts.points)), tracts.offsets[1:] - 1)
    first, second = tracts.points[edges], tracts.points[edges + 1]
    rows = space.rows_at((first + second) / 2)
    tangents = unit(second - first)[rows >= 0]
    rows, place = np.unique(rows[rows >= 0], return_inverse=True)
    followed = np.zeros((len(rows), space.count), bool)
    points, columns = np.nonzero(
        np.abs(tangents @ space.directions.T.astype(np.float32)) >= np.cos(np.radians(_LOBE_ANGLE))
    )
    followed[place[points], columns] = True
    return _bright_part(rows, scales.images[0][rows] * (followed & allowed), "The start tract")


def from_threshold(
    scales: ScaleSpace, allowed: np.ndarray, threshold: float, scale: int, region: Region | None
) -> Start:
    """What lies above `threshold` at a scale: the largest part, and any that are half as large."""
    space = scales.space
    above = scales.projection(scale, allowed).data > threshold
    labels, count = scipy.ndimage.label(above if region is None else above & region.mask_on(space.grid))
    if not count:
        raise FibreError(f"The start has no signal: nothing reaches the threshold of {threshold:g}; lower it.")
    # Bulk counts, not extent: the edge of a brain mask often holds a wide sheet of bright noise.
    sizes = np.bincount(labels.ravel(), scipy.ndimage.uniform_filter(above.astype(np.float32), 3).ravel() ** 3)
    sizes[0] = 0
    rows = np.flatnonzero((sizes >= _MAIN_PART * sizes.max())[labels[space.mask]])
    return Start(rows, (scales.images[scale][rows] / np.float32(LEVELS) > threshold) & allowed)


def _bright_part(rows: np.ndarray, values: np.ndarray, subject: str) -> Start:
    top = int(values.max(initial=0))
    if top < _FAINTEST:
        raise FibreError(f"{subject} has no signal: it meets no fibres of this field in an allowed orientation.")
    return Start(rows, values > top / 2)
