"""Scoring segmentations of two crossing bundles, for tests and benchmarks."""

import functools

import numpy as np
from scipy import ndimage

from fibrecore.model.region import MaskRegion
from fibrecore.model.step import final
from fibrecore.orientation_space.segment import segment_bundle
from fibrecore.orientation_space.settings import SegmentParameters
from fibrecore.phantoms.crossing_bundles import crossing_bundles
from fibrecore.reconstruct.fit import FitParameters, fit_odfs

# The paper's grid has its pole along z and its seam in the x-z plane; our hemisphere is folded at the x-y plane.
PLACES = {"x": (1, 0, 0), "y": (0, 1, 0), "the pole (z)": (0, 0, 1), "the seam": (1, 0, 1), "the fold": (1, 2, 0)}


def crossing(angle, along=(1, 0, 0), model="csd", grid=None):
    """A phantom, and its ODFs in the bundles and three voxels of the tissue around them; fitted once a run."""
    return _fitted(angle, along, model, grid)


@functools.cache
def _fitted(angle, along, model, grid):
    phantom = crossing_bundles(angle, along, grid=grid)
    near = ndimage.binary_dilation(phantom.bundles[0].mask | phantom.bundles[1].mask, iterations=3)
    return phantom, fit_odfs(phantom.scan, MaskRegion(phantom.scan.grid, near), FitParameters(model=model))


def seeded(phantom, which, distance=-20, **settings):
    direction = phantom.directions[which]
    return SegmentParameters(**settings).seeded(distance * direction, direction)


def segment(field, parameters, start=None):
    return final(segment_bundle(field, start, parameters))


def dice(first, second):
    return 2 * np.count_nonzero(first & second) / (np.count_nonzero(first) + np.count_nonzero(second))


def leak(mask, phantom, which):
    """Voxels of the other bundle that are in the mask, and not within a voxel of the right one."""
    own = ndimage.binary_dilation(phantom.bundles[which].mask, np.ones((3, 3, 3)))
    return np.count_nonzero(mask & phantom.bundles[1 - which].mask & ~own)
