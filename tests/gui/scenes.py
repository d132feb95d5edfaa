"""Small scenes for GUI tests."""

import numpy as np

from fibrecore.model.grid import Grid
from fibrecore.model.region import MaskRegion
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.sphere import hemisphere


def open_halves(user, grid=None):
    """Fibres run front to back on the subject's right and bottom to top on the left."""
    grid = grid or Grid.centred((25, 25, 21), 2)
    directions = np.concatenate([np.zeros((1, 3)), hemisphere(12).directions])
    b = np.array([0] + [1000.0] * 12)
    fibres = np.where(grid.voxel_centres()[..., :1] > 0, (0, 1, 0), (0, 0, 1))
    data = 100 * np.exp(-b * (0.3e-3 + 1.4e-3 * (fibres @ directions.T) ** 2))
    scan = Scan(grid, data.astype(np.float32), Gradients(b, directions), "halves")
    return user.open_scan(scan, MaskRegion(grid, np.ones(grid.shape, bool)))


def colour_at(user, view, point):
    x, y, _ = view.camera.project(point)
    return user.pixels(view)[int(y), int(x)]
