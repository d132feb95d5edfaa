"""Constrained spherical deconvolution (Tournier et al. 2007), with the response estimated from the scan."""

import numpy as np
from scipy.special import eval_legendre

from fibrecore.errors import FibreError
from fibrecore.model import harmonics
from fibrecore.model.scan import Scan, Shell
from fibrecore.model.sphere import hemisphere
from fibrecore.model.tensors import TensorField
from fibrecore.parallel import kernel, map_blocks
from fibrecore.progress import report
from fibrecore.reconstruct.maxima import harmonic_maxima

_CONSTRAINTS = 300
_RESPONSE_VOXELS = 300
_RESPONSE_CANDIDATES = 3000
_RESPONSE_ROUNDS = 3


def fibre_odfs(scan: Scan, shell: Shell, tensors: TensorField, order: int) -> np.ndarray:
    """Harmonics of the fibre ODF in each voxel of `tensors`."""
    directions = scan.gradients.directions[shell.volumes]
    deconvolve = Deconvolution(directions, estimate_response(scan, shell, tensors, order))
    voxels = tensors.voxels
    parts = map_blocks(
        lambda block: deconvolve(scan.signal(voxels[block])[:, shell.volumes]), len(voxels), 512, "Deconvolving"
    )
    return np.concatenate(parts)


def estimate_response(scan: Scan, shell: Shell, tensors: TensorField, order: int) -> np.ndarray:
    """Zonal harmonics of one fibre's signal, from the voxels whose fibre ODF has the clearest single lobe."""
    report("Estimating the fibre response")
    # Dim voxels at the brain's edge have a high FA that is only noise.
    rank = tensors.fa * np.minimum(tensors.baseline / max(float(np.median(tensors.baseline)), 1e-30), 0.5)
    rank[tensors.eigen[0][:, 2] <= 0] *= 0.1
    candidates = np.argsort(-rank, kind="stable")[:_RESPONSE_CANDIDATES]
    signal = scan.signal(tensors.voxels[candidates])[:, shell.volumes]
    directions = scan.gradients.directions[shell.volumes]
    count = min(_RESPONSE_VOXELS, max(1, len(candidates) // 10))
    response = _zonal_fit(signal[:count], tensors.principal[candidates[:count]] @ directions.T, order)
    if not response[0] > 0:
        raise FibreError(f"{scan.name}: there is no signal inside the mask to estimate a fibre response from.")
    for _ in range(_RESPONSE_ROUNDS):
        axes, heights = harmonic_maxima(_deconvolve_all(signal, directions, response), 2, 0.0, 20)
        clarity = np.sqrt(heights[:, 0]) * (1 - heights[:, 1] / np.maximum(heights[:, 0], 1e-30)) ** 2
        best = np.argsort(-clarity, kind="stable")[:count]
        response = _zonal_fit(signal[best], axes[best, 0] @ directions.T, order)
    return response


class Deconvolution:
    """Solves for fibre ODFs given a response. DIPY's solver takes several times as long; this is tested against it."""

    def __init__(self, directions: np.ndarray, response: np.ndarray) -> None:
        order = 2 * (len(response) - 1)
        degree = harmonics.degrees(order)
        gain = response[degree // 2] * np.sqrt(4 * np.pi / (2 * degree + 1))
        self._scale = float(response[0])
        self._forward = harmonics.basis(order, directions) * gain / self._scale
        # Negative amplitudes weigh the same against the data whatever the number of either.
        weight = 50 / _CONSTRAINTS * np.sqrt(len(directions) / 60)
        self._constraints = weight * harmonics.basis(order, hemisphere(_CONSTRAINTS).directions)
        normal = self._forward.T @ self._forward
        self._normal = normal + 2e-4 * normal[0, 0] * np.eye(len(degree))
        smooth = degree <= 4
        self._start = np.zeros((len(directions), len(degree)))
        self._start[:, smooth] = np.linalg.solve(self._normal[np.ix_(smooth, smooth)], self._forward[:, smooth].T).T

    def __call__(self, signal: np.ndarray) -> np.ndarray:
        signal = signal.astype(np.float64) / self._scale
        odfs = signal @ self._start
        _constrain(odfs, signal @ self._forward, self._normal, self._constraints)
        return odfs.astype(np.float32)


def _deconvolve_all(signal: np.ndarray, directions: np.ndarray, response: np.ndarray) -> np.ndarray:
    deconvolve = Deconvolution(directions, response)
    return np.concatenate(map_blocks(lambda block: deconvolve(signal[block]), len(signal), 512))


def _zonal_fit(signal: np.ndarray, cosine: np.ndarray, order: int) -> np.ndarray:
    degree = np.arange(0, order + 1, 2)
    design = eval_legendre(degree, cosine.reshape(-1, 1).clip(-1, 1)) * np.sqrt((2 * degree + 1) / (4 * np.pi))
    return np.linalg.lstsq(design, signal.ravel().astype(np.float64), rcond=None)[0]


@kernel
def _constrain(odfs: np.ndarray, targets: np.ndarray, normal: np.ndarray, constraints: np.ndarray) -> None:
    """Penalise the directions where the ODF is negative and solve again, until they stay the same."""
    size = len(normal)
    system, factor = np.empty((size, size)), np.empty((size, size))
    negative = np.empty(len(constraints), np.bool_)
    for voxel in range(len(odfs)):
        odf = odfs[voxel]
        for i in range(size):
            for j in range(size):
                system[i, j] = normal[i, j]
        negative[:] = False
        for attempt in range(50):
            changed = attempt == 0
            for index in range(len(constraints)):
                row = constraints[index]
                if (_dot(row, odf, size) < 0) != negative[index]:
                    negative[index] = not negative[index]
                    changed = True
                    for i in range(size):
                        weight = row[i] if negative[index] else -row[i]
                        line = system[i]
                        for j in range(i + 1):
                            line[j] += weight * row[j]
            if not changed:
                break
            _cholesky_solve(system, targets[voxel], factor, odf)


@kernel
def _dot(first: np.ndarray, second: np.ndarray, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += first[index] * second[index]
    return total


@kernel
def _cholesky_solve(system: np.ndarray, target: np.ndarray, factor: np.ndarray, solution: np.ndarray) -> None:
    """Reads the lower triangle only. The factor's diagonal is stored inverted."""
    size = len(target)
    for i in range(size):
        for j in range(i + 1):
            rest = system[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest * factor[j, j] if j < i else 1 / np.sqrt(max(rest, 1e-30))
        solution[i] = (target[i] - _dot(factor[i], solution, i)) * factor[i, i]
    for i in range(size - 1, -1, -1):
        solution[i] *= factor[i, i]
        for j in range(i):
            solution[j] -= factor[i, j] * solution[i]
