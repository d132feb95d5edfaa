"""Fit diffusion tensors."""

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.model.region import Region
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.tensors import TensorField, quadratic_terms
from fibrecore.parallel import map_blocks
from fibrecore.reconstruct.mask import voxels_to_fit

_REWEIGHTINGS = 2


def tensor_obstacle(gradients: Gradients) -> str | None:
    """Why these gradients cannot determine a tensor, if they cannot."""
    count = gradients.distinct_directions(np.flatnonzero(~gradients.baseline))
    if count < 6:
        return f"a tensor needs 6 gradient directions, and this scan has {count}"
    if not gradients.baseline.any() and len(gradients.shells) < 2:
        return "a tensor needs a b=0 volume, and this scan has none"
    if np.linalg.matrix_rank(_design(gradients), tol=1e-3) < 7:
        return "the gradient directions lie on one plane or cone"
    return None


def fit_tensors(scan: Scan, mask: Region | None = None) -> TensorField:
    """Iteratively weighted least squares on the log signal, inside `mask` or the brain.

    DIPY's fit is too slow for opening a scan; this one is tested against it and against MRtrix.
    """
    if obstacle := tensor_obstacle(scan.gradients):
        raise FibreError(f"{scan.name}: {obstacle}.")
    inside = voxels_to_fit(scan, mask)
    voxels = np.argwhere(inside)
    design = _design(scan.gradients)
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), 49)
    solution = np.empty((len(voxels), 7), np.float32)

    def fit(block: slice) -> None:
        signal = scan.signal(voxels[block]).astype(np.float64)
        top = np.maximum(signal.max(1, keepdims=True), 1e-30)
        logarithm = predicted = np.log(np.maximum(signal / top, 1e-6))
        for _ in range(1 + _REWEIGHTINGS):
            weights = np.exp(2 * predicted.clip(-14, 2))
            normal = (weights @ products).reshape(-1, 7, 7) + 1e-14 * np.eye(7)
            fitted = np.linalg.solve(normal, ((weights * logarithm) @ design)[..., None])[..., 0]
            predicted = fitted @ design.T
        solution[block, :6] = fitted[:, :6] / 1000
        solution[block, 6] = np.exp(fitted[:, 6].clip(max=5)) * top[:, 0]

    map_blocks(fit, len(voxels), 4096, "Fitting tensors")
    return TensorField(scan.grid, inside, solution[:, :6].copy(), solution[:, 6].copy())


def _design(gradients: Gradients) -> np.ndarray:
    # b in ms/µm² keeps the columns of like size.
    weighted = -quadratic_terms(gradients.directions) * gradients.bvalues[:, None] / 1000
    return np.column_stack([weighted, np.ones(len(gradients))])
