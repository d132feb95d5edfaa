"""Explain each ODF as up to three copies of the field's own single-fibre ODF, which pulls merged lobes apart."""

from dataclasses import dataclass

import numpy as np

from fibrecore.model import harmonics
from fibrecore.parallel import kernel, map_blocks
from fibrecore.reconstruct.maxima import harmonic_maxima

_LOBE_DECAY = 0.035
_FAINTEST_DEGREE = 0.05
_THIRD_COSINE = float(np.cos(np.radians(40)))


@dataclass(frozen=True, eq=False)
class Fibres:
    """`orientations` (N, 3) index the directions. `weights` (N, 3) sum to about one in the clearest voxels."""

    orientations: np.ndarray
    weights: np.ndarray


def single_fibre_gains(coefficients: np.ndarray, order: int) -> np.ndarray:
    """For each coefficient, how much these ODFs of one fibre keep of a perfectly sharp lobe."""
    axes, _ = harmonic_maxima(coefficients, 1, 0.0, 20)
    degree = harmonics.degrees(order)
    along = (coefficients * harmonics.basis(order, axes[:, 0])).mean(0)
    return np.bincount(degree, along)[degree] * 4 * np.pi / (2 * degree + 1)


def fit_fibres(coefficients: np.ndarray, gains: np.ndarray, order: int, directions: np.ndarray) -> Fibres:
    """Least squares over `directions`. The mean of an ODF is left out, so isotropic signal is never a fibre."""
    degree = harmonics.degrees(order)
    relative = gains / gains[1]
    # Brings every model to one lobe shape, without blowing up the degrees that a model has next to nothing of.
    whitening = np.exp(-_LOBE_DECAY * degree * (degree + 1)) * relative / (relative**2 + _FAINTEST_DEGREE**2)
    whitening[0] = 0
    atoms = harmonics.basis(order, directions) * gains * whitening
    energy = atoms[0] @ atoms[0]
    overlap = (atoms @ atoms.T / energy).astype(np.float32)
    correlate = ((atoms * whitening).T / energy).astype(np.float32)
    apart = np.abs(directions @ directions.T) < _THIRD_COSINE
    inverse = np.where(overlap < 0.999, 1 / np.maximum(1 - overlap**2, 1e-6), 0).astype(np.float32)
    orientations = np.zeros((len(coefficients), 3), np.int32)
    weights = np.zeros((len(coefficients), 3), np.float32)

    def fit(block: slice) -> None:
        _fit(coefficients[block] @ correlate, overlap, inverse, apart, orientations[block], weights[block])

    map_blocks(fit, len(coefficients), 4096, "Separating lobes")
    return Fibres(orientations, weights)


@kernel
def _fit(
    correlations: np.ndarray,
    overlap: np.ndarray,
    inverse: np.ndarray,
    apart: np.ndarray,
    orientations: np.ndarray,
    weights: np.ndarray,
) -> None:
    count = len(overlap)
    gain = np.empty(count, np.float32)
    for row in range(len(correlations)):
        match = correlations[row]
        first = 0
        for i in range(count):
            if match[i] > match[first]:
                first = i
        if match[first] <= 0:
            continue
        # Pairs are searched whole: one fibre at a time would put the first between two merged lobes.
        second, floor, best = first, 0.7 * match[first], match[first] ** 2
        for i in range(count):
            if match[i] < floor:
                continue
            own, shared, scale, better = match[i], overlap[i], inverse[i], 0
            for j in range(count):
                rest = match[j] - shared[j] * own
                both = (rest > 0) & (own > shared[j] * match[j])
                gain[j] = own * own + rest * rest * scale[j] if both else np.float32(0)
                better += gain[j] > best
            if better:
                for j in range(count):
                    if gain[j] > best:
                        first, second, best = i, j, gain[j]
        shared_by_pair = overlap[first, second]
        second_weight = (match[second] - shared_by_pair * match[first]) * inverse[first, second]
        first_weight = match[first] - shared_by_pair * second_weight
        third, third_weight = first, 0.0
        for i in range(count):
            left = match[i] - first_weight * overlap[first, i] - second_weight * overlap[second, i]
            if left > third_weight and apart[first, i] and apart[second, i]:
                third, third_weight = i, left
        orientations[row, 0], orientations[row, 1], orientations[row, 2] = first, second, third
        weights[row, 0] = max(first_weight - third_weight * overlap[first, third], 0.0)
        weights[row, 1] = max(second_weight - third_weight * overlap[second, third], 0.0) if second != first else 0.0
        weights[row, 2] = third_weight
