"""What the measured ODFs say about each label, on a scale that is read from the field itself."""

from dataclasses import dataclass

import numpy as np

from fibrecore.memo import remembered
from fibrecore.model import harmonics
from fibrecore.model.odf import OdfField
from fibrecore.model.sphere import hemisphere
from fibrecore.model.tensors import as_matrices, quadratic_terms
from fibrecore.parallel import kernel, map_blocks
from fibrecore.reconstruct.maxima import harmonic_maxima
from fibrecore.regularize.lattice import ADJACENT, Lattice, neighbour_rows, squared_differences, weighted_mean

BLOCK = 512

_CALIBRATION_VOXELS = 3000
_POOL_WIDTH = 0.7
# Neighbours that differ by more than this many noise variances are across a border.
_POOL_TOLERANCE = 15.0
# A tensor this many times as flat as is usual in the scan is read as a crossing.
_UNUSUAL_FLATNESS = 3.3
_FIT_STEPS = 12
# A tensor of flatness f starts with this times f², if that is more. A full disc would seed a third fibre.
_DISC = 4.0
_FLATTEST_START = 0.85
# Data this noisy pull half as hard as clean data.
_DOUBTFUL_NOISE = 0.45
# Lobes start as cos²⁴, which falls to this height at 15°.
_START_HEIGHT = 0.435


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is usual in a field's fibre voxels.

    A voxel's signature is its anisotropic harmonics times `scale`, which has length 1 for one full fibre.
    fibre: the signature of a fibre along u is `fibre` times the harmonics of u.
    noise: how far the signatures of like neighbours differ.
    axis_noise: the same of degree 2 alone, which decides how far the data are trusted. Deconvolution's noise is mostly
        in high degrees; counted in, it would let a thick bundle's support erase a thin one that the data show plainly.
    flatness: (λ2 − λ3) / (λ1 − λ3) of tensors; None for other models.
    """

    order: int
    scale: float
    fibre: np.ndarray
    noise: float
    axis_noise: float
    flatness: float | None

    def signatures(self, coefficients: np.ndarray) -> np.ndarray:
        return (coefficients[:, 1 : 1 + len(self.fibre)] * self.scale).astype(np.float32)

    def responses(self, directions: np.ndarray) -> np.ndarray:
        return (harmonics.basis(self.order, directions)[:, 1:] * self.fibre).astype(np.float32)

    def peak_floor(self, crossings: float) -> float:
        """The share of the largest lobe that noise or ordinary dispersion can reach."""
        usual = 0.165 + 0.15 * self.noise if self.flatness is None else 0.1 + 1.2 * self.flatness
        return float(np.clip(usual / np.sqrt(crossings), 0.1, 0.8))


class Evidence:
    """The measurement that every iteration returns to, and the confidences (N, labels) that it starts from."""

    def __init__(
        self, field: OdfField, calibration: Calibration, labels: int, strength: np.ndarray, crossings: float
    ) -> None:
        self.responses = calibration.responses(hemisphere(labels).directions)
        self._transposed = np.ascontiguousarray(self.responses.T)
        self._rate = 1 / (1 + (calibration.axis_noise / _DOUBTFUL_NOISE) ** 4) / np.maximum(strength, 1)[:, None]
        measured = calibration.signatures(field.coefficients)
        self.signatures = np.empty_like(measured)
        self.start = np.empty((len(measured), labels), np.float32)
        power = _sharpening(calibration)

        def prepare(block: slice) -> None:
            signatures = shapes = _pooled(field, measured, block, calibration.noise, strength[block])
            if calibration.flatness is not None:
                signatures, shapes = _read_tensors(signatures, _UNUSUAL_FLATNESS * calibration.flatness / crossings)
            self.signatures[block] = signatures
            self.start[block] = lobes(shapes @ self._transposed, power) * lengths(signatures)

        map_blocks(prepare, len(measured), BLOCK)

    def fitted(self, prior: np.ndarray, block: slice) -> np.ndarray:
        """Confidences near `prior` that explain the measurement.

        A few steps of exponentiated gradient descent: a label can only be scaled, so the data choose among what
        the context offers, and stopping early leaves the noise unfitted.
        """
        target = self.signatures[block]
        size, predicted = lengths(target), prior @ self.responses
        reach = lengths(predicted) + np.float32(1e-12)
        overlap = np.einsum("ij,ij->i", predicted, target)[:, None] / reach
        # An almost uniform prior predicts almost nothing, and must not be scaled up without bound to make up for it.
        reach = np.maximum(reach, 0.2 * prior.sum(1, keepdims=True))
        confidence = prior * (np.maximum(overlap, 0.3 * size) / reach)
        for _ in range(_FIT_STEPS):
            misfit = _misfit(confidence @ self.responses, target, size, self._rate[block])
            _grow(confidence.reshape(-1), (misfit @ self._transposed).reshape(-1))
        return confidence


@kernel
def _misfit(predicted: np.ndarray, target: np.ndarray, size: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Overwrites the prediction with what it lacks, relative to the larger of the two."""
    for row in range(len(predicted)):
        square = np.float32(1e-24)
        for column in range(predicted.shape[1]):
            square += predicted[row, column] * predicted[row, column]
        step = rate[row, 0] / max(np.sqrt(square), size[row, 0])
        for column in range(predicted.shape[1]):
            predicted[row, column] = step * (target[row, column] - predicted[row, column])
    return predicted


@kernel
def _grow(values: np.ndarray, gains: np.ndarray) -> None:
    """Multiply by (1 + g/8)⁸, which serves as well as exp g and takes a fraction of the time."""
    for index in range(len(values)):
        factor = np.float32(1) + gains[index] * np.float32(1 / 8)
        factor *= factor
        factor *= factor
        values[index] *= factor * factor


def lobes(values: np.ndarray, power: float) -> np.ndarray:
    """Rows less their minimum, raised to a power and scaled to sum to one; zero where they are flat."""
    values = values - values.min(1, keepdims=True)
    values /= values.max(1, keepdims=True) + np.float32(1e-20)
    # The lower bound keeps the powers clear of subnormal numbers, which are slow.
    values = np.where(values > 1e-6 ** (1 / power), values, 0) ** np.float32(power)
    return values / (values.sum(1, keepdims=True) + np.float32(1e-20))


def lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]


def _sharpening(calibration: Calibration) -> float:
    """The power that narrows this field's single fibre to the starting width."""
    angles = np.radians([0, 15, *range(30, 91, 10)])
    responses = calibration.responses(np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)]))
    profile = responses @ responses[0]
    return float(np.log(_START_HEIGHT) / np.log((profile[1] - profile.min()) / np.ptp(profile)))


def _pooled(
    field: OdfField, signatures: np.ndarray, rows: slice | np.ndarray, noise: float, strength: np.ndarray
) -> np.ndarray:
    """Each signature averaged with those adjacent ones that differ from it by no more than noise explains."""
    offsets, places = Lattice.of(field.grid).ball(ADJACENT)
    neighbours = neighbour_rows(field, offsets, rows)
    unlike = squared_differences(signatures, neighbours) / np.float32(_POOL_TOLERANCE * noise**2)
    distance = ((places**2).sum(1) / (2 * _POOL_WIDTH**2)).astype(np.float32)
    weights = np.exp(-np.minimum(unlike + distance, 30))
    weights[:, 1:] *= strength[:, None] ** 2
    return weighted_mean(signatures, neighbours, weights)


def _tensor_shape(signatures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flatness of the tensors with these degree-2 signatures, and the signatures of their principal axes alone."""
    to_elements = harmonics.sampling(2, 50)[1:] @ np.linalg.pinv(quadratic_terms(hemisphere(50).directions)).T
    values, vectors = np.linalg.eigh(as_matrices(signatures @ to_elements))
    x, y, z = vectors[:, :, 2].T
    # A unit axis has trace 1, which the deviatoric signature leaves out.
    axis = np.column_stack([x * x - 1 / 3, y * y - 1 / 3, z * z - 1 / 3, x * y, x * z, y * z])
    axis = axis @ np.linalg.pinv(to_elements)
    axis /= lengths(axis)
    flatness = (values[:, 1] - values[:, 0]) / np.maximum(values[:, 2] - values[:, 0], 1e-20)
    return flatness, axis * (axis * signatures).sum(1, keepdims=True)


def _read_tensors(signatures: np.ndarray, unusual: float) -> tuple[np.ndarray, np.ndarray]:
    """The signatures to fit, and those to start from.

    Dispersion and noise flatten every tensor a little; taken at its word, that would split single fibres. A tensor
    that is really flat starts nearer a disc, because its principal axis lies between the fibres and along neither.
    """
    flatness, axial = _tensor_shape(signatures)
    flatness = flatness + 1e-6
    odds = (flatness / unusual) ** 4
    credit = odds / (1 + odds)
    share = credit * flatness
    wanted = np.maximum(share, np.minimum(_DISC * share**2, _FLATTEST_START))
    # With eigenvalues 1, f and 0, the flat part is to the axial part as f to 1 − f/2.
    boost = wanted / (1 - wanted / 2) * (1 - flatness / 2) / flatness
    return tuple((axial + gain[:, None] * (signatures - axial)).astype(np.float32) for gain in (credit, boost))


@remembered
def calibrate(field: OdfField) -> Calibration:
    # A tensor has nothing above degree 2 that degree 2 does not determine.
    order = 2 if field.tensors is not None else min(field.order, 8)
    coefficients = np.ascontiguousarray(field.coefficients[:, : harmonics.coefficient_count(order)])
    rows = _fibre_sample(field)
    gain = _fibre_gain(coefficients[rows], order)
    scale = float(np.sqrt(4 * np.pi / (gain**2).sum()))
    signatures = (coefficients[:, 1:] * scale).astype(np.float32)
    noise = _noise(field, signatures, rows)
    second = signatures[:, :5] * np.float32(np.linalg.norm(gain) / np.linalg.norm(gain[:5]))
    flatness = None
    if field.tensors is not None:
        pooled = _pooled(field, signatures, rows, noise, np.ones(len(rows), np.float32))
        flatness = max(float(np.median(_tensor_shape(pooled)[0])), 0.02)
    return Calibration(order, scale, gain * scale, noise, _noise(field, second, rows), flatness)


def _fibre_sample(field: OdfField) -> np.ndarray:
    """Rows drawn evenly by the cube of their anisotropic amplitude, so that the extent of the mask hardly matters."""
    second = np.ascontiguousarray(field.coefficients[:, 1:6], np.float32)
    offsets, _ = Lattice.of(field.grid).ball(ADJACENT)

    def amplitude(block: slice) -> np.ndarray:
        # Averaging first leaves out voxels that only noise makes anisotropic.
        neighbours = neighbour_rows(field, offsets[:7], block)
        return lengths(weighted_mean(second, neighbours, np.ones(neighbours.shape, np.float32)))[:, 0]

    weight = np.cumsum(np.concatenate(map_blocks(amplitude, len(second), 16 * BLOCK)).astype(float) ** 3)
    return np.searchsorted(weight, (np.arange(_CALIBRATION_VOXELS) + 0.5) / _CALIBRATION_VOXELS * weight[-1])


def _fibre_gain(coefficients: np.ndarray, order: int) -> np.ndarray:
    """For each anisotropic coefficient, how much of a perfectly sharp fibre the cleanest voxels show."""
    clean = coefficients[np.argsort(-lengths(coefficients[:, 1:6])[:, 0], kind="stable")[: len(coefficients) // 4]]
    axes, _ = harmonic_maxima(clean, 1, 0.0, 20)
    degree = harmonics.degrees(order)
    along = np.bincount(degree, (clean * harmonics.basis(order, axes[:, 0])).mean(0))[degree[1:]]
    gain = along * 4 * np.pi / (2 * degree[1:] + 1)
    return gain.clip(0) if gain[0] > 0 else (degree[1:] == 2).astype(float)


def _noise(field: OdfField, signatures: np.ndarray, rows: np.ndarray) -> float:
    """The usual difference to the second most alike of the six nearest neighbours: mostly one in the same bundle."""
    offsets, _ = Lattice.of(field.grid).ball(ADJACENT)
    squares = np.sort(squared_differences(signatures, neighbour_rows(field, offsets[:7], rows)), axis=1)[:, 2]
    squares = squares[np.isfinite(squares)]
    return max(float(np.sqrt(np.median(squares))) if len(squares) else 0.0, 0.01)
