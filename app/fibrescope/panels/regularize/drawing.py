"""Osculating objects as lines."""

import numpy as np

from fibrecore.regularize.helicoid import Helicoid
from fibrecore.regularize.helix import Helix
from fibrescope.views.shapes import Lines

PEAK_COLOURS = ("#ffd54f", "#4dd0e1", "#f06292")

HELIX_VOXELS = 4.0
HELICOID_VOXELS = 2.0
_STEPS = 16


def object_lines(found: Helix | Helicoid, edge: float, colour: str, *, across: int = 3) -> Lines:
    """A helix as far as its arms reach, or `across`² streamlines of a helicoid. `edge` is a voxel's, in mm."""
    if isinstance(found, Helix):
        points = found.at(np.linspace(-1, 1, 2 * _STEPS + 1) * HELIX_VOXELS * edge)[0]
        return Lines.through(points, colour, 2.5, 0.07 * edge)
    side = np.linspace(-1, 1, across) * edge * (0.6 + 0.13 * across)
    seeds = found.point + np.stack(np.meshgrid(side, side), -1).reshape(-1, 2) @ found.frame[1:]
    step = HELICOID_VOXELS * edge / _STEPS
    lines = np.stack([*_traced(found, seeds, -step)[::-1], seeds, *_traced(found, seeds, step)], axis=1)
    offsets = np.arange(len(seeds) + 1) * lines.shape[1]
    return Lines(lines.reshape(-1, 3), offsets, colour, 1.5, 0.03 * edge)


def _traced(helicoid: Helicoid, points: np.ndarray, step: float) -> list[np.ndarray]:
    trace = []
    for _ in range(_STEPS):
        points = points + step * helicoid.at(points + step / 2 * helicoid.at(points))
        trace.append(points)
    return trace
