"""Diffusion spectrum imaging, from DIPY."""

import numpy as np

from fibrecore.model import harmonics
from fibrecore.model.scan import Scan
from fibrecore.model.sphere import hemisphere
from fibrecore.progress import report

_SAMPLES = 200
_FEWEST_POINTS = 60


def lattice_axes(scan: Scan) -> np.ndarray | None:
    """The axes in which the scan samples q-space on a cubic lattice: the voxels' or the scanner's. None if neither."""
    gradients = scan.gradients
    weighted = ~gradients.baseline
    if weighted.sum() < _FEWEST_POINTS or len(gradients.shells) < 5 or weighted.all():
        return None
    q = gradients.directions[weighted] * np.sqrt(gradients.bvalues[weighted, None] / gradients.shells[0].b)
    misfit = [np.abs(q @ axes - np.rint(q @ axes)).mean() for axes in (scan.grid.axes, np.eye(3))]
    return None if min(misfit) > 0.1 else (scan.grid.axes, np.eye(3))[int(np.argmin(misfit))]


def spectrum_odfs(scan: Scan, voxels: np.ndarray, order: int) -> np.ndarray:
    """Harmonics of the radial projection of the diffusion spectrum; each ODF integrates to one."""
    from dipy.core.gradients import gradient_table
    from dipy.core.sphere import Sphere
    from dipy.reconst.dsi import DiffusionSpectrumModel

    axes = lattice_axes(scan)
    assert axes is not None
    lattice, averaging = _full_lattice(scan, axes)
    radius = np.linalg.norm(lattice, axis=1)
    table = gradient_table(scan.gradients.shells[0].b * radius**2, bvecs=lattice / np.maximum(radius, 1)[:, None])
    model = DiffusionSpectrumModel(table, qgrid_size=max(17, 2 * int(radius.max()) + 3))
    sphere = Sphere(xyz=hemisphere(_SAMPLES).directions @ axes)
    values = np.empty((len(voxels), _SAMPLES), np.float32)
    for first in range(0, len(voxels), 64):
        report("Fitting diffusion spectra", first / len(voxels))
        signal = np.maximum(scan.signal(voxels[first : first + 64]) @ averaging, 1e-10)
        values[first : first + 64] = model.fit(signal).odf(sphere)
    values /= np.maximum(4 * np.pi * values.mean(1, keepdims=True), 1e-20)
    return values @ harmonics.projection(order, _SAMPLES)


def _full_lattice(scan: Scan, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lattice points with their opposites, which half schemes omit, and the matrix that averages volumes onto them."""
    gradients = scan.gradients
    radius = np.where(gradients.baseline, 0, np.sqrt(gradients.bvalues / gradients.shells[0].b))
    points = np.rint(gradients.directions @ axes * radius[:, None]).astype(int)
    lattice, place = np.unique(np.concatenate([points, -points]), axis=0, return_inverse=True)
    averaging = np.zeros((len(points), len(lattice)))
    np.add.at(averaging, (np.tile(np.arange(len(points)), 2), place.ravel()), 1)
    return lattice, averaging / averaging.sum(0)
