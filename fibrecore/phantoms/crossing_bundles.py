"""Two straight tubes that cross, as in the synthetic test of Jonasson et al. 2007."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fibrecore.model.grid import Grid
from fibrecore.model.region import MaskRegion
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.sphere import frames, hemisphere, unit
from fibrecore.phantoms.noise import measured

_AXIAL, _RADIAL, _BACKGROUND = 1.7e-3, 0.3e-3, 0.9e-3
_SUBVOXELS = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) / 3


@dataclass(frozen=True, eq=False)
class CrossingBundles:
    """Both tubes pass through the origin along their `directions` (2, 3). `bundles` are the voxels half inside each."""

    scan: Scan
    directions: np.ndarray
    bundles: tuple[MaskRegion, ...]


def crossing_bundles(
    angle: float = 90.0,
    along: ArrayLike = (1, 0, 0),
    *,
    grid: Grid | None = None,
    radius: float = 7.0,
    b: float = 2000.0,
    snr: float = 20.0,
    random_seed: int = 0,
) -> CrossingBundles:
    """A 64-direction scan of tubes at `angle` degrees in isotropic tissue, with partial volumes and Rician noise.

    The first tube runs `along` a direction, and `radius` is in mm. Where they cross, each fills half of the voxel.
    """
    grid = grid or Grid.centred((28, 28, 28), 2.0)
    first, across, _ = frames(unit(np.asarray(along, float)))
    axes = np.array([first, np.cos(np.radians(angle)) * first + np.sin(np.radians(angle)) * across])
    points = grid.voxel_centres()[..., None, :] + _SUBVOXELS @ grid.affine[:3, :3].T
    inside = (points**2).sum(-1, keepdims=True) - (points @ axes.T) ** 2 <= radius**2
    shares = (inside / inside.sum(-1, keepdims=True).clip(1)).mean(-2)

    directions = np.vstack([np.zeros(3), hemisphere(64).directions])
    bvalues = np.append(0, np.full(64, b))
    fibres = np.exp(-bvalues * (_RADIAL + (_AXIAL - _RADIAL) * (axes @ directions.T) ** 2))
    signal = shares @ fibres + (1 - shares.sum(-1, keepdims=True)) * np.exp(-bvalues * _BACKGROUND)
    data = measured(signal, snr, random_seed)
    bundles = tuple(MaskRegion(grid, inside[..., tube].mean(-1) >= 0.5) for tube in range(2))
    return CrossingBundles(Scan(grid, data, Gradients(bvalues, directions), "crossing bundles"), axes, bundles)
