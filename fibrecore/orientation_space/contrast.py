"""The image that is segmented: near one where a fibre runs through a position in an orientation, else near zero."""

import dataclasses

import numpy as np
import scipy

from fibrecore.errors import FibreError
from fibrecore.model import harmonics
from fibrecore.model.odf import OdfField
from fibrecore.model.sphere import hemisphere
from fibrecore.orientation_space.geometry import FACE_OFFSETS, Real, Space
from fibrecore.orientation_space.lines import aligned, sweeps
from fibrecore.orientation_space.lobes import fit_fibres, single_fibre_gains
from fibrecore.parallel import kernel, map_blocks

_SHADING_MM = 12.0
_FAINTEST = 0.25
_DICTIONARY = 300
_ALIGNMENTS = 2
_LOBE = 17.0
_FILL_GAIN = 1.1  # brings the border of a bundle to where it fills half a voxel
_DARK, _BRIGHT = 0.15, 0.85


def fibre_image(field: OdfField, space: Space) -> tuple[Space, np.ndarray]:
    """The part of `space` at or beside fibres, and the image on it, (rows, orientations) float32."""
    degree = harmonics.degrees(field.order)
    if not np.abs(field.coefficients[:, degree == 2]).max(initial=0) > 1e-4 * field.coefficients[:, 0].max(initial=0):
        raise FibreError("There is no signal to segment: no ODF of this field has a lobe.")
    coefficients = _without_shading(_blurred(field.coefficients, space), space)
    clearest = _clearest(coefficients, space)
    # Three fibres at right angles have no second degree, so the fourth counts too.
    shaped = (degree == 2) | (degree == 4)
    strength = np.linalg.norm(coefficients[:, shaped], axis=1) / np.linalg.norm(clearest[:, shaped], axis=1).mean()
    near = scipy.ndimage.binary_dilation(space.to_image(strength > _FAINTEST).data) & space.mask
    kept = coefficients[near[space.mask]]
    space = dataclasses.replace(space, mask=near)

    dictionary = hemisphere(_DICTIONARY).directions
    fibres = fit_fibres(kept, single_fibre_gains(clearest, field.order), field.order, dictionary)
    directions = dictionary.astype(np.float32)[fibres.orientations]
    for _ in range(_ALIGNMENTS):
        directions = aligned(space, directions, fibres.weights)
    return space, _drawn(space, sweeps(space, directions, fibres.weights), fibres.weights)


def _drawn(space: Space, directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A narrow lobe a fibre. The highest tells how full the voxel is, so a crossing is as bright as the rest."""
    image = np.empty(space.shape, np.float32)
    samples = np.ascontiguousarray(space.directions.T, np.float32)
    spacing = np.degrees(space.spacings[3] / space.radian_length)
    width = np.float32(np.sin(np.radians(max(_LOBE, _LOBE * spacing / 10))) ** 2)
    fill = (_FILL_GAIN * (weights.sum(1) - 1) + 1).clip(0, 1)
    map_blocks(lambda b: _draw(directions[b], weights[b], fill[b], samples, width, image[b]), len(image), 8192)
    return image


def _without_shading(coefficients: np.ndarray, space: Space) -> np.ndarray:
    """ODFs over the size of those in the white matter around them, since deconvolution keeps the coil's shading."""
    size = coefficients[:, 0].clip(0)
    weight = (np.linalg.norm(coefficients[:, 1:6], axis=1) / (size + 0.05 * size.mean() + 1e-30)).clip(0, 2.5) ** 4
    typical = np.average(size, weights=weight)
    if not typical > 0:
        return coefficients
    sigma = _SHADING_MM / space.grid.voxel_size
    total, weights = (
        scipy.ndimage.gaussian_filter(space.to_image(rows).data, sigma, truncate=3)[space.mask]
        for rows in (weight * size, weight)
    )
    # Far from any fibre the typical size takes over, or noise would be raised to a fibre's level.
    prior = 0.002 * np.average(weight, weights=weight)
    return (coefficients * ((weights + prior) / (total + prior * typical))[:, None]).astype(np.float32)


def _clearest(coefficients: np.ndarray, space: Space) -> np.ndarray:
    """The hundredth of the ODFs that are most like one full fibre. The mask's rim, often bright noise, comes last."""
    deep = scipy.ndimage.binary_erosion(space.mask, iterations=2, border_value=1)[space.mask]
    excess = np.maximum(coefficients[:, 0], 1)
    clarity = np.linalg.norm(coefficients[:, 1:6], axis=1) / excess * np.where(deep, 1, 0.6)
    best = np.argsort(-clarity, kind="stable")[: np.clip(len(clarity) // 100, 10, 1000)]
    return coefficients[best] / excess[best, None]


def _blurred(rows: np.ndarray, space: Space) -> np.ndarray:
    """Binomial blur of about 0.7 voxel, less along thick slices.

    Beyond the mask there is no fibre, or bundles would swell to fill a tight one. Beyond the grid nothing is known.
    """
    neighbours = space.neighbours(FACE_OFFSETS)
    shares = 0.25 * np.minimum(np.median(space.grid.voxel_size) / space.grid.voxel_size, 1) ** 2
    for axis, share in enumerate(shares.tolist()):
        blurred = (1 - 2 * share) * rows
        for side, border in enumerate((0, space.grid.shape[axis] - 1)):
            beside = neighbours[:, 2 * axis + side]
            values = rows[beside]
            values[(beside == np.arange(len(rows))) & (space.voxels[:, axis] != border), 1:] = 0
            blurred += share * values
        rows = blurred
    return rows


@kernel
def _draw(
    directions: np.ndarray, weights: np.ndarray, fill: np.ndarray, samples: np.ndarray, width: Real, image: np.ndarray
) -> None:
    one, zero = np.float32(1), np.float32(0)
    dark, gain = np.float32(_DARK), np.float32(1 / (_BRIGHT - _DARK))
    nearness = np.empty(image.shape[1], np.float32)
    for row in range(len(image)):
        values = image[row]
        values[:] = 0
        if fill[row] <= dark:
            continue
        for fibre in range(weights.shape[1]):
            nearness[:] = 0
            for part in directions[row, fibre]:
                x, y, z = part[0], part[1], part[2]
                for i in range(len(values)):
                    cosine = x * samples[0, i] + y * samples[1, i] + z * samples[2, i]
                    nearness[i] = max(nearness[i], cosine * cosine)
            weight = weights[row, fibre]
            for i in range(len(values)):
                likeness = max(one - (one - nearness[i]) / width, zero)
                values[i] += weight * likeness * likeness
        top = np.float32(1e-6)
        for i in range(len(values)):
            top = max(top, values[i])
        scale = fill[row] / top
        for i in range(len(values)):
            values[i] = min(max((values[i] * scale - dark) * gain, zero), one)
