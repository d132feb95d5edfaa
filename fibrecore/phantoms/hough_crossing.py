"""A tensor volume with two crossing bundles, after the test of Aganj et al. (2009). They give no dimensions."""

import numpy as np

from fibrecore.model.grid import Grid
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.sphere import hemisphere, unit
from fibrecore.phantoms.noise import measured

BUNDLE_RADIUS = 6.0
_SHAPE, _VOXEL = (40, 40, 9), 2.0
_ALONG, _ACROSS, _BACKGROUND, _B = 1.7e-3, 0.3e-3, 0.8e-3, 1000.0


def crossing_centrelines() -> tuple[np.ndarray, np.ndarray]:
    """Two arcs of one length that cross at the origin at 73°; each (200, 3), from face to face."""
    s = np.linspace(-40, 40, 200)
    arc = np.column_stack([s, 0.15 * s - s * s / 150, 0 * s])
    return arc, arc[:, [1, 0, 2]]


def crossing_scan(snr: float = 20.0, random_seed: int = 0) -> Scan:
    """30 directions with Rician noise. Where the bundles cross, a fitted tensor is flat and points along neither."""
    from scipy.spatial import KDTree

    grid = Grid.centred(_SHAPE, _VOXEL)
    gradients = Gradients(np.r_[0, np.full(30, _B)], np.vstack([np.zeros(3), hemisphere(30).directions]))
    signal, fibres = np.zeros((*_SHAPE, len(gradients))), np.zeros((*_SHAPE, 1))
    for line in crossing_centrelines():
        distance, nearest = KDTree(line).query(grid.voxel_centres())
        cosine = unit(np.gradient(line, axis=0))[nearest] @ gradients.directions.T
        inside = (distance <= BUNDLE_RADIUS)[..., None]
        signal += inside * np.exp(-gradients.bvalues * (_ACROSS + (_ALONG - _ACROSS) * cosine**2))
        fibres += inside
    signal = np.where(fibres > 0, signal / np.maximum(fibres, 1), np.exp(-gradients.bvalues * _BACKGROUND))
    return Scan(grid, measured(signal, snr, random_seed), gradients, "crossing phantom")
