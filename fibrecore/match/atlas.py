"""Templates and probability priors from an atlas's tract map or labels."""

import dataclasses

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from fibrecore.errors import FibreError
from fibrecore.match.parameters import AtlasParameters
from fibrecore.match.skeleton import centre_lines
from fibrecore.match.templates import spline_through, tubes
from fibrecore.measure.curves import resample
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.step import Step
from fibrecore.model.tractogram import Tractogram
from fibrecore.model.transform import Registration, Transform
from fibrecore.progress import report

_SHORTEST_TRACT = 5.0
_WIDEST_GAP = 40.0
_JOINT_MM = 3.0
_MOST_LABEL_BORDERS = 0.25
_MIDLINE_MM = 3.0
_PRIOR_VOXEL = 1.5
_PRIOR_MARGIN = 9.0


def atlas_template(
    atlas: Image, registration: Registration | Transform | None = None, parameters: AtlasParameters | None = None
) -> Tractogram:
    """A tube of fibres around the tract's skeleton, in the subject's space, or in the atlas's without a registration.

    Vertices are laid out in the atlas, so each stands for the same place in every subject.
    """
    parameters = parameters or AtlasParameters()
    transform = _transform(registration)
    lines = _skeleton(_parts(atlas, parameters), parameters.vertices)
    template = tubes([transform.apply(line) for line in lines], parameters)
    history = (*getattr(registration, "history", ()), Step("atlas_template", parameters.to_dict()))
    return dataclasses.replace(template, history=history)


def atlas_prior(
    atlas: Image, registration: Registration | Transform | None = None, parameters: AtlasParameters | None = None
) -> Image:
    """The tract's probability, from 0 to 1, in the same space as `atlas_template`. A bridged gap counts as tract."""
    parameters = parameters or AtlasParameters()
    transform, parts = _transform(registration), _parts(atlas, parameters)
    skeleton = np.concatenate(_skeleton(parts, 1000))
    held = transform.apply(np.vstack([skeleton, *(part.grid.to_world(np.argwhere(part.data)) for part in parts)]))
    affine = np.diag([_PRIOR_VOXEL] * 3 + [1])
    affine[:3, 3] = held.min(0) - _PRIOR_MARGIN
    grid = Grid(tuple(np.ceil((np.ptp(held, axis=0) + 2 * _PRIOR_MARGIN) / _PRIOR_VOXEL) + 1), affine)
    places = transform.undo(grid.voxel_centres())
    values = np.max([part.sample(places) for part in parts], axis=0)
    bridge = skeleton[np.max([part.sample(skeleton) for part in parts], axis=0) == 0]
    if len(bridge):
        values[np.isfinite(KDTree(bridge).query(places, distance_upper_bound=_JOINT_MM)[0])] = 1
    return Image(grid, ndimage.gaussian_filter(values, 0.7))


def atlas_labels(atlas: Image) -> dict[int, str]:
    """Each label with the side that it lies on: "left", "right" or "middle". Empty for a map or a single mask."""
    if atlas.data.ndim != 3:
        return {}
    voxels = np.argwhere(atlas.data > 0)
    values = atlas.data[tuple(voxels.T)]
    labels, which = np.unique(values, return_inverse=True)
    # Whole numbers may also be percentages, but those change from one voxel to the next.
    beside = (np.diff(voxels, axis=0) == (0, 0, 1)).all(1)
    if (
        len(labels) < 2
        or (labels % 1).any()
        or (np.diff(which)[beside] != 0).sum() > _MOST_LABEL_BORDERS * beside.sum()
    ):
        return {}
    sideways = np.bincount(which, atlas.grid.to_world(voxels)[:, 0]) / np.bincount(which)
    sides = np.where(np.abs(sideways) < _MIDLINE_MM, "middle", np.where(sideways < 0, "left", "right"))
    return dict(zip(map(int, labels), map(str, sides), strict=True))


def _transform(registration: Registration | Transform | None) -> Transform:
    return registration.transform if isinstance(registration, Registration) else registration or Transform(np.eye(4))


def _parts(atlas: Image, parameters: AtlasParameters) -> list[Image]:
    """The probability of each label, or of the map, cropped and zero outside the tract."""
    if atlas.data.ndim != 3:
        raise FibreError(f"The atlas must be a 3-D image, and this has {atlas.data.shape[3]} volumes; extract one.")
    if not parameters.label:
        if parameters.next_label:
            raise FibreError("Continue into (next_label) needs a first label.")
        if atlas_labels(atlas):
            raise FibreError("The atlas holds labels, not probabilities; say which label is the tract.")
        top = float(atlas.data.max())
        if not top > 0:
            raise FibreError("The atlas has no value above zero.")
        return [_cropped(atlas.grid, np.where(atlas.data >= parameters.level * top, atlas.data / top, 0))]
    parts = []
    for label in dict.fromkeys(filter(None, (parameters.label, parameters.next_label))):
        inside = np.abs(atlas.data.astype(np.float32) - label) < 1e-2
        if not inside.any():
            raise FibreError(f"The atlas has no label {label}; its values run up to {float(atlas.data.max()):g}.")
        parts.append(_cropped(atlas.grid, inside))
    return parts


def _cropped(grid: Grid, values: np.ndarray) -> Image:
    (box,) = ndimage.find_objects((values > 0).astype(np.uint8))
    affine = grid.affine.copy()
    affine[:3, 3] = grid.to_world([span.start - 1 for span in box])
    data = np.pad(values[box].astype(np.float32), 1)
    return Image(Grid(data.shape, affine), data)


def _skeleton(parts: list[Image], vertices: int) -> list[np.ndarray]:
    report("Finding the tract's skeleton")
    found = [centre_lines(part.grid, part.data) for part in parts]
    lines = found[0] if len(found) == 1 else [_joined(found[0][0], found[1][0], vertices)]
    lines = [line for line in lines if _length(line) >= _SHORTEST_TRACT]
    if not lines:
        raise FibreError(f"The tract in the atlas is degenerate: its skeleton is under {_SHORTEST_TRACT:g} mm long.")
    spans = [line[-1] - line[0] for line in lines]
    turned = [line if span[np.abs(span).argmax()] > 0 else line[::-1] for line, span in zip(lines, spans, strict=True)]
    return [resample(line, vertices) for line in turned]


def _joined(first: np.ndarray, second: np.ndarray, vertices: int) -> np.ndarray:
    """One smooth line through both, bridged between their nearest ends."""
    gaps = np.linalg.norm(first[[-1, 0], None] - second[[0, -1]], axis=2)
    if gaps.min() > _WIDEST_GAP:
        raise FibreError(f"The two labels end {gaps.min():.0f} mm apart, too far to be parts of one tract.")
    turn_first, turn_second = np.unravel_index(gaps.argmin(), gaps.shape)
    first, second = (
        resample(line[::-1] if turn else line, int(_length(line) / _JOINT_MM) + 3)
        for line, turn in ((first, turn_first), (second, turn_second))
    )
    return spline_through(np.vstack([first[:-1], second[1:]]), max(vertices, 200))


def _length(line: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())
