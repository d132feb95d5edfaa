"""From 5-D back to 3-D: a voxel is inside if any of its orientations is."""

import numpy as np

from fibrecore.model.odf import OdfField
from fibrecore.model.segmentation import Segmentation
from fibrecore.model.step import Step
from fibrecore.orientation_space.front import Front
from fibrecore.orientation_space.geometry import Space
from fibrecore.orientation_space.scales import scale_space
from fibrecore.orientation_space.settings import SegmentParameters
from fibrecore.orientation_space.surface import surface_above, zero_surface


def project_front(field: OdfField, front: Front, state: str, step: Step) -> Segmentation:
    band, rows = np.flatnonzero(front.projection > -front.width), np.flatnonzero(front.projection > 0)
    depth = front.projection[band] / (0.5 * field.grid.voxel_size.mean())
    surface = zero_surface(field.grid, front.space.voxels[band], depth)
    return _segmentation(field, front.space, rows, front.level[rows], surface, state, step)


def project_threshold(field: OdfField, parameters: SegmentParameters) -> Segmentation:
    """Everything above the parameters' threshold, at its scale and within the cone: what a start is chosen from."""
    assert parameters.threshold is not None
    scales = scale_space(field, parameters)
    allowed = parameters.allowed(scales.space)
    highest = scales.projection(parameters.start_scale, allowed)
    rows = np.flatnonzero(highest.data[scales.space.mask] > parameters.threshold)
    values = scales.images[parameters.start_scale][rows] * allowed
    surface, step = surface_above(highest, parameters.threshold), Step("project_threshold", parameters.to_dict())
    return _segmentation(field, scales.space, rows, values, surface, "converged", step)


def _segmentation(
    field: OdfField,
    space: Space,
    rows: np.ndarray,
    values: np.ndarray,
    surface: tuple[np.ndarray, np.ndarray],
    state: str,
    step: Step,
) -> Segmentation:
    mask, where = np.zeros(field.grid.shape, bool), tuple(space.voxels[rows].T)
    mask[where] = True
    directions = space.directions[values.argmax(1)].astype(np.float32)
    mean_fa = float(field.anisotropy[field.rows[where]].mean()) if len(rows) else 0.0
    return Segmentation(field.grid, mask, *surface, directions, mean_fa, state, (*field.history, step))
