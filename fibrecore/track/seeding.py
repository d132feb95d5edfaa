"""Random seed points in regions."""

from collections.abc import Sequence

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.memo import remembered
from fibrecore.model.odf import OdfField
from fibrecore.model.region import BoxRegion, MaskRegion, Region, SphereRegion
from fibrecore.progress import report

OUTSIDE = "The seed region lies outside the brain or the tracking mask. Move it into white matter."

_CANDIDATES = 32_768


class SeedError(FibreError):
    """The seed regions hold nowhere to start."""


def seed_regions(field: OdfField, allowed: np.ndarray, seeds: Sequence[Region]) -> list[Region]:
    """The seed regions that are not empty; with none given, the `allowed` rows of the field."""
    if not seeds:
        return [MaskRegion(field.grid, field.to_image(allowed).data)] if allowed.any() else []
    if filled := [region for region in seeds if region.volume_ml > 0]:
        return filled
    raise SeedError("The seed region is empty. Draw in it, or place a sphere in white matter.")


def uniform_seeds(regions: Sequence[Region], count: int, random: np.random.Generator) -> np.ndarray:
    """`count` points (count, 3), shared between the regions by volume.

    Each point uses one row of random numbers, so a region that moves carries its points with it, and fewer seeds are
    the first of more.
    """
    draws = random.random((count, 4))
    volumes = np.array([region.volume_ml for region in regions])
    edges = np.concatenate([[0], np.cumsum(volumes)]) / volumes.sum()
    owner = np.searchsorted(edges[1:-1], draws[:, 3], "right")
    points = np.empty((count, 3))
    for index, region in enumerate(regions):
        own = draws[owner == index]
        pick = (own[:, 3] - edges[index]) / (edges[index + 1] - edges[index])
        points[owner == index] = _placed(region, own[:, :3], pick)
    return points


def weighted_seeds(
    field: OdfField, weights: np.ndarray, regions: Sequence[Region], count: int, random: np.random.Generator
) -> np.ndarray:
    """`count` points in the regions, as dense as the weight of the field's row at each; fewer are the first of more."""
    found: list[np.ndarray] = []
    top = 0.0
    while sum(map(len, found)) < count:
        report()
        points = uniform_seeds(regions, _CANDIDATES, random)
        rows = field.rows_at(points)
        weight = np.where(rows >= 0, weights[rows], 0)
        top = top or float(weight.max())
        if top <= 0:
            raise SeedError(OUTSIDE)
        found.append(points[random.random(_CANDIDATES) * top < weight])
    return np.concatenate(found)[:count]


def _placed(region: Region, cube: np.ndarray, pick: np.ndarray) -> np.ndarray:
    """Uniform numbers (N, 3) and (N,) as uniform points of a region."""
    if isinstance(region, SphereRegion):
        height, angle = 2 * cube[:, 0] - 1, 2 * np.pi * cube[:, 1]
        ring = np.sqrt(1 - height * height)
        direction = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
        return region.centre + region.radius * np.cbrt(cube[:, 2:]) * direction
    if isinstance(region, BoxRegion):
        return region.centre + ((cube - 0.5) * region.size) @ region.axes.T
    assert isinstance(region, MaskRegion)
    filled = _filled_voxels(region)
    chosen = filled[np.minimum((pick * len(filled)).astype(np.intp), len(filled) - 1)]
    # Short of the faces, so that rounding to float32 cannot put a seed in the next voxel.
    return region.grid.to_world(np.column_stack(np.unravel_index(chosen, region.grid.shape)) + 0.999 * (cube - 0.5))


@remembered
def _filled_voxels(region: MaskRegion) -> np.ndarray:
    return np.flatnonzero(region.mask)
