"""The synthetic tensors of Savadjiev et al. (2006): a sine wave and two helices, with noise on their orientations."""

from collections.abc import Sequence

import numpy as np

from fibrecore.model.grid import Grid
from fibrecore.model.peaks import Peaks
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.sphere import hemisphere, unit

_GRID = Grid.centred((100, 50, 100), 2.0)
# The paper's eigenvalues are 7, 1, 1 on a curve, 4, 4, 1 where curves cross and 3 elsewhere, in no unit.
_UNIT = 0.25e-3
_B = 1000.0
# The paper fills the grid with isotropic tensors. Beyond the reach of a helix's arm they change nothing.
_BACKGROUND_VOXELS = 5


def paper_curves() -> list[np.ndarray]:
    """Points in mm along the sine wave, a right-handed helix and a tighter left-handed one, which both cross it."""
    x = np.linspace(-92, 92, 2000)
    curves = [np.column_stack([x, 0 * x, 30 * np.sin(x / 20)])]
    for meets, radius, rise in ((-45, 24, 12), (45, 14, -8)):
        height = 30 * np.sin(meets / 20)
        turn = (x - height) / rise
        curves.append(np.column_stack([meets + radius * (np.cos(turn) - 1), radius * np.sin(turn), x]))
    return curves


def curves_scan(noise: float = 0.4, random_seed: int = 0) -> Scan:
    """The paper's phantom. `noise` is the deviation in radians of both angles of each tensor's orientation."""
    return tensor_curves(paper_curves(), _GRID, noise=noise, random_seed=random_seed)[0]


def curves_truth() -> Peaks:
    return tensor_curves(paper_curves(), _GRID)[1]


def tensor_curves(
    curves: Sequence[np.ndarray], grid: Grid, *, radius: float = 1.0, noise: float = 0.0, random_seed: int = 0
) -> tuple[Scan, Peaks]:
    """A scan whose tensors follow densely sampled curves within `radius` voxels, and the true directions."""
    from scipy.ndimage import distance_transform_edt
    from scipy.spatial import KDTree

    edge = grid.voxel_volume ** (1 / 3)
    touched = np.zeros(grid.shape, bool)
    touched[tuple(grid.nearest(np.concatenate(curves))[0].T)] = True
    medium = distance_transform_edt(~touched) <= _BACKGROUND_VOXELS + radius
    centres = grid.to_world(np.argwhere(medium))
    tangents = np.zeros((len(centres), len(curves), 3))
    for index, curve in enumerate(curves):
        distance, nearest = KDTree(curve).query(centres, distance_upper_bound=radius * edge)
        inside = np.isfinite(distance)
        tangents[inside, index] = unit(np.gradient(curve, axis=0))[nearest[inside]]
    tangents = np.take_along_axis(tangents, np.argsort(~tangents.any(2), 1, kind="stable")[..., None], 1)
    present = np.linalg.norm(tangents, axis=2) > 0
    gradients = Gradients(np.r_[0, np.full(12, _B)], np.vstack([np.zeros(3), hemisphere(12).directions]))
    diffusivity = np.full((len(centres), len(gradients)), 3.0)
    fibre = present[:, 0]
    tensors = _tensors(_perturbed(tangents[fibre], noise, np.random.default_rng(random_seed)))
    diffusivity[fibre] = np.einsum("gi,nij,gj->ng", gradients.directions, tensors, gradients.directions)
    data = np.zeros((*grid.shape, len(gradients)), np.float32)
    data[medium] = 1000 * np.exp(-gradients.bvalues * _UNIT * diffusivity)
    on_curve = np.zeros(grid.shape, bool)
    on_curve[medium] = fibre
    truth = Peaks(grid, on_curve, tangents[fibre].astype(np.float32), present[fibre].astype(np.float32))
    return Scan(grid, data, gradients, "sine wave and helices"), truth


def _perturbed(tangents: np.ndarray, noise: float, random: np.random.Generator) -> np.ndarray:
    x, y, z = np.moveaxis(tangents, -1, 0)
    polar, azimuth = np.stack([np.arccos(z.clip(-1, 1)), np.arctan2(y, x)]) + random.normal(0, noise, (2, len(x), 1))
    turned = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1)
    return turned * tangents.any(2, keepdims=True)


def _tensors(tangents: np.ndarray) -> np.ndarray:
    first = tangents[:, 0]
    second = unit(np.cross(first, np.cross(first, tangents[:, 1:2].sum(1))))
    along, across = (axis[:, :, None] * axis[:, None, :] for axis in (first, second))
    return np.eye(3) + np.where(across.any((1, 2), keepdims=True), 3 * (along + across), 6 * along)
