"""The glyphs and peaks of chosen voxels of an ODF layer, as shapes."""

import numpy as np

from fibrecore.model.odf import OdfField
from fibrecore.model.peaks import Peaks
from fibrecore.model.sphere import hemisphere
from fibrecore.reconstruct.peaks import find_peaks
from fibrescope.document.layers import OdfLayer
from fibrescope.views.colours import Scale, direction_colours, label_colours
from fibrescope.views.shapes import Lines, Mesh

CLUSTER = "cluster"


def peak_values(field: OdfField) -> list[str]:
    """The names of the values that peaks can be coloured by."""
    return [name for name, rows in field.geometry.values.items() if rows.ndim == 2] if field.geometry else []


def glyph_radii(layer: OdfLayer, rows: np.ndarray, detail: int) -> np.ndarray:
    """(rows, detail) in mm along `hemisphere(detail)`: each ODF less its minimum."""
    values = layer.data.sampled(detail, rows).clip(0)
    values -= values.min(1, keepdims=True)
    return values * (_reach(layer, rows) / np.maximum(values.max(1), 1e-20))[:, None]


def glyph_mesh(layer: OdfLayer, rows: np.ndarray, detail: int) -> Mesh:
    sphere, field = hemisphere(detail), layer.data
    radii = np.tile(glyph_radii(layer, rows, detail), 2)
    points = field.grid.to_world(field.voxels[rows])[:, None] + radii[..., None] * sphere.vertices
    faces = sphere.faces + 2 * detail * np.arange(len(rows))[:, None, None]
    colours = np.tile(direction_colours(sphere.vertices), (len(rows), 1))
    return Mesh(points.reshape(-1, 3), faces.reshape(-1, 3), colours, fine=True)


def peak_lines(layer: OdfLayer, rows: np.ndarray, width: float) -> tuple[Lines, Scale | None]:
    """`rows` must be in rising order."""
    field, name = layer.data, layer.style.colour_by
    chosen = np.zeros(field.grid.shape, bool)
    chosen[tuple(field.voxels[rows].T)] = True
    peaks = find_peaks(field.within(chosen))
    present = peaks.amplitudes > 0
    # Beside a glyph, a peak must stand out of its lobe to be seen.
    reach = _reach(layer, rows)[:, None] * (1.15 if layer.style.show == "both" else 1.0)
    length = reach * np.sqrt(peaks.amplitudes / np.maximum(peaks.amplitudes[:, :1], 1e-20))
    arms = (peaks.directions * length[..., None])[present]
    centres = field.grid.to_world(peaks.voxels)[np.nonzero(present)[0]]
    scale = None
    if name not in peaks.values or field.geometry is None:
        colours = np.full((len(arms), 3), 255, np.uint8) if layer.style.show == "both" else direction_colours(arms)
    elif name == CLUSTER:
        colours = label_colours(peaks.values[name][present])
    else:
        geometry = field.geometry
        scale = layer.memo("scale", (field, name), lambda: _scale(geometry, name))
        colours = scale.colours(peaks.values[name][present])
    return Lines.segments(centres - arms, centres + arms, colours, width), scale


def _scale(geometry: Peaks, name: str) -> Scale:
    values = geometry.values[name][geometry.amplitudes > 0]
    scale = Scale.fitted(name, values, "turbo")
    bound = max(-scale.low, scale.high)
    return Scale(scale.title, -bound, bound, "coolwarm") if scale.low < 0 else scale


def _reach(layer: OdfLayer, rows: np.ndarray) -> np.ndarray:
    field = layer.data
    reach = np.full(len(rows), 0.62 * layer.style.size * field.grid.voxel_size.min(), np.float32)
    if layer.style.weighted and len(rows):
        high = layer.memo("high FA", field, lambda: max(float(np.percentile(field.anisotropy, 90)), 1e-6))
        reach *= (field.anisotropy[rows] / high).clip(0.03, 1) ** 0.6
    return reach
