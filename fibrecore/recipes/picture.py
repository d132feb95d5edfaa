"""A subject's results over slices of its FA, drawn without a display."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fibrecore.io.files import atomic
from fibrecore.model.image import Image
from fibrecore.model.region import MaskRegion, Region
from fibrecore.model.sphere import unit
from fibrecore.model.tractogram import Tractogram

_MOST_ROWS = 6
_MOST_LINES = 400
_PIXELS = 220
_PANEL_INCHES = 3.0
_BUNDLE, _PLACED = "#ff9f43", "#ffe95c"


@dataclass(frozen=True)
class _View:
    """World directions of the picture's right and up, and the letters at its left and right."""

    right: tuple[int, int, int]
    up: tuple[int, int, int]
    sides: str

    @property
    def axes(self) -> np.ndarray:
        return np.array([self.right, self.up], float)

    @property
    def normal(self) -> np.ndarray:
        return np.cross(self.right, self.up)


_VIEWS = (_View((0, -1, 0), (0, 0, 1), "AP"), _View((-1, 0, 0), (0, 0, 1), "RL"), _View((-1, 0, 0), (0, 1, 0), "RL"))


def draw_subject(maps: Mapping[str, Image], results: Mapping[str, Any], placed: Sequence[Any], path: Path) -> None:
    """A row for each bundle, seen whole from three sides with the placed regions. With no bundle, colour FA."""
    from matplotlib.figure import Figure

    brain = maps["mask"].grid.to_world(np.argwhere(maps["mask"].data))
    middle, reach = (brain.min(0) + brain.max(0)) / 2, 0.54 * float(np.ptp(brain, axis=0).max()) + 2
    bundles = [(name, value) for name, value in results.items() if isinstance(value, Tractogram | MaskRegion)]
    rows: list[tuple[str, Any]] = [*bundles[:_MOST_ROWS]] or [("colour FA", None)]
    regions = [_points_of(region) for region in placed if isinstance(region, Region)]
    figure = Figure((3 * _PANEL_INCHES, len(rows) * _PANEL_INCHES), facecolor="black")
    panels = figure.subplots(len(rows), 3, squeeze=False)
    figure.subplots_adjust(0, 0, 1, 1, 0, 0)
    for row, (name, bundle) in zip(panels, rows, strict=True):
        points = _points_of(bundle)
        focus = np.median(points, axis=0) if len(points) else middle
        for panel, view in zip(row, _VIEWS, strict=True):
            centre = middle + view.normal * ((focus - middle) @ view.normal)
            _draw_slice(panel, view, maps["rgb" if bundle is None else "fa"], centre, reach)
            if isinstance(bundle, Tractogram):
                _draw_tracts(panel, view, bundle)
            elif bundle is not None:
                _draw_shadow(panel, view, points, _BUNDLE, filled=True)
            for region in regions:
                _draw_shadow(panel, view, region, _PLACED, filled=False)
        title = name + " (empty)" * (bundle is not None and not len(points))
        row[0].text(0.03, 0.97, title, color="white", va="top", transform=row[0].transAxes, parse_math=False)
    with atomic(path) as temporary:
        figure.savefig(temporary, dpi=100)


def _points_of(value: Any) -> np.ndarray:
    """Those of streamlines, or a millimetre lattice in a region."""
    if isinstance(value, Tractogram):
        return value.points[:: 1 + len(value.points) // 100_000]
    if value is None:
        return np.zeros((0, 3))
    low, high = value.corners.min(0), value.corners.max(0)
    step = max(0.35, float(np.prod(high - low) / 2e6) ** (1 / 3))
    lattice = np.stack(np.meshgrid(*map(np.arange, low, high + step, [step] * 3)), axis=-1).reshape(-1, 3)
    return lattice[value.contains(lattice)]


def _draw_slice(panel: Any, view: _View, image: Image, centre: np.ndarray, reach: float) -> None:
    steps = np.linspace(-reach, reach, _PIXELS)
    values = image.sample(centre + np.stack(np.meshgrid(steps, steps), axis=-1) @ view.axes)
    x, y = view.axes @ centre
    limits = (x - reach, x + reach, y - reach, y + reach)
    shown = (values / max(float(np.percentile(image.data[image.data > 0], 99.5)), 1e-6)).clip(0, 1)
    panel.imshow(shown if shown.ndim == 3 else 0.75 * shown, "gray", vmin=0, vmax=1, origin="lower", extent=limits)
    panel.axis(limits)
    panel.set_axis_off()
    for place, letter in zip((0.03, 0.97), view.sides, strict=True):
        panel.text(place, 0.5, letter, color="#cccccc", ha="center", va="center", transform=panel.transAxes)


def _draw_tracts(panel: Any, view: _View, tracts: Tractogram) -> None:
    from matplotlib.collections import LineCollection

    tracts = tracts.select(np.arange(0, len(tracts), 1 + len(tracts) // _MOST_LINES))
    lines = (line[np.unique(np.linspace(0, len(line) - 1, 40).astype(int))] for line in tracts if len(line) > 1)
    segments = np.concatenate([np.zeros((0, 2, 3)), *(np.stack([line[:-1], line[1:]], axis=1) for line in lines)])
    segments = segments[np.argsort(segments[:, 0] @ view.normal)]
    colours = 0.15 + 0.85 * np.abs(unit(segments[:, 1] - segments[:, 0])).clip(0, 1)
    panel.add_collection(LineCollection(segments @ view.axes.T, colors=colours, linewidths=0.7), autolim=False)


def _draw_shadow(panel: Any, view: _View, points: np.ndarray, colour: str, *, filled: bool) -> None:
    """The outline of what the points cover, seen along the view."""
    from scipy.ndimage import gaussian_filter

    if not len(points):
        return
    flat = points @ view.axes.T
    size = max(0.5, float(np.ptp(flat, axis=0).max()) / 90)
    edges = [
        np.arange(low - 4 * size, high + 5 * size, size) for low, high in zip(flat.min(0), flat.max(0), strict=True)
    ]
    cover = gaussian_filter((np.histogramdd(flat, edges)[0] > 0).astype(float), 1).T
    x, y = (edge[:-1] + size / 2 for edge in edges)
    level = cover.max() / 2
    panel.contour(x, y, cover, [level], colors=colour, linewidths=1)
    if filled:
        panel.contourf(x, y, cover, [level, 2], colors=colour, alpha=0.45)
