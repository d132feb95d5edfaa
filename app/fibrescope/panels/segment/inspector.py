"""The slice at the crosshair with orientation as its third axis."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from PyQt6.QtGui import QHideEvent, QShowEvent
from PyQt6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from fibrecore.model.odf import OdfField
from fibrecore.model.segmentation import Segmentation
from fibrecore.model.sphere import unit
from fibrecore.model.voxels import MaskedVoxels
from fibrecore.orientation_space.scales import ScaleParameters, scale_space
from fibrecore.orientation_space.surface import surface_above
from fibrecore.orientation_space.unfold import UnfoldedSlice, unfold_slice
from fibrecore.parameters import Parameters, parameter
from fibrescope.document.layers import RegionLayer
from fibrescope.document.viewpoint import vector
from fibrescope.jobs.latest import Latest
from fibrescope.views.shapes import Lines, Mesh, Poster, Shape, rgba_rows
from fibrescope.views.solid.scene_view import SceneView
from fibrescope.widgets.basics import Note
from fibrescope.workspace import Workspace

_PLANES = ("sagittal", "coronal", "axial")
_SAME_FIBRE = np.cos(np.radians(40))
_BESIDE = np.array([(0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
_LEGEND = (
    "Height is the fibres' angle within the slice, so bundles that cross lie one above the other. "
    "Colours show direction, or a segmented bundle."
)


@dataclass(frozen=True, kw_only=True)
class UnfoldOptions(Parameters):
    plane: Literal["sagittal", "coronal", "axial"] = parameter("coronal", "Slice", "The slice through the crosshair.")
    width: float = parameter(60.0, "Width", "Of the square around the crosshair.", unit="mm", low=10, high=200)
    threshold: float = parameter(0.4, "Threshold", "The intensity at which surfaces are drawn.", low=0.05, high=0.95)


class SliceInspector(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._document = workspace.document
        self._source: tuple[OdfField, ScaleParameters] | None = None
        self._asked: object = None
        self._framed = ""
        self.shapes: list[Shape] = []
        self.view = SceneView()
        self.form = workspace.form(UnfoldOptions)
        self.note = Note()
        side = QWidget()
        side.setFixedWidth(280)
        column = QVBoxLayout(side)
        column.addWidget(self.form)
        column.addWidget(self.note)
        column.addStretch()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.view, 1)
        layout.addWidget(side)
        self._worker: Latest[tuple[UnfoldedSlice, list[Shape]]] = Latest(self._arrived, self._failed)
        self.view.failed.connect(workspace.error)
        document = self._document
        for signal in (self.form.changed, document.looked, document.layers_changed, document.layer_changed):
            signal.connect(self._refresh)

    def follow(self, field: OdfField | None, parameters: ScaleParameters) -> None:
        self._source = None if field is None else (field, parameters)
        self._refresh()

    def showEvent(self, event: QShowEvent | None) -> None:
        self._refresh()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self._worker.cancel()
        self._asked = None

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        if self._source is None:
            self._worker.cancel()
            self._asked = None
            self._failed("There are no ODFs to show.")
            return
        layers = [layer for layer in self._document.of(RegionLayer) if layer.visible]
        bundles = [(layer.data, layer.style.colour) for layer in layers if isinstance(layer.data, Segmentation)]
        request = (*self._source, self.form.value, tuple(self._document.viewpoint.crosshair), bundles)
        if request != self._asked:
            self._asked = request
            if not self.shapes:
                self.note.say("Building position-orientation space…")
            self._worker.submit(functools.partial(_scene, *request))

    def _arrived(self, scene: tuple[UnfoldedSlice, list[Shape]]) -> None:
        unfolded, self.shapes = scene
        grid, plane = unfolded.image.grid, self.form.value.plane
        if self._framed != plane:
            self._framed = plane
            _, second, normal = grid.axes.T
            right = unit(np.cross(second, normal) + 0.45 * second)
            up = unit(normal + 0.45 * np.cross(normal, right))
            self.view.look(orbit_right=vector(right), orbit_up=vector(up))
        self.view.look_at(grid.centre, 1.3 * float((grid.voxel_size * grid.shape).max()))
        self.view.show_shapes("slice", self.shapes)
        self.note.say(_LEGEND)

    def _failed(self, text: str) -> None:
        self.shapes = []
        self.view.show_shapes("slice", [])
        self.note.say(text, warning=True)


def _scene(
    field: OdfField,
    parameters: ScaleParameters,
    options: UnfoldOptions,
    centre: Sequence[float],
    bundles: Sequence[tuple[Segmentation, str]],
) -> tuple[UnfoldedSlice, list[Shape]]:
    scales, axis = scale_space(field, parameters), _PLANES.index(options.plane)
    unfolded = unfold_slice(scales, 0, axis, np.array(centre), options.width)
    grid = unfolded.image.grid
    columns, rows, levels = grid.shape
    floor = grid.to_world(
        [(-0.5, -0.5, -1), (columns - 0.5, -0.5, -1), (columns - 0.5, rows - 0.5, -1), (-0.5, rows - 0.5, -1)]
    )
    # On the floor is the slice as 3-D space has it, with the orientations flattened.
    flat = (230 * unfolded.image.data[..., None] * np.abs(unfolded.directions)).max(2).swapaxes(0, 1)
    pixels = np.dstack([25 + flat, np.full((rows, columns), 255)]).astype(np.uint8)
    rise = np.arange(levels)[:, None] * grid.affine[:3, 2] + grid.affine[:3, 2]
    shapes: list[Shape] = [Poster(floor, pixels)]
    shapes += [Lines.through(corner + rise, _direction_colours(unfolded.directions), 1.5) for corner in floor]
    vertices, faces = surface_above(unfolded.image, options.threshold)
    if len(faces):
        shapes.append(Mesh(vertices, faces, _vertex_colours(unfolded, vertices, bundles)))
    return unfolded, shapes


def _vertex_colours(
    unfolded: UnfoldedSlice, vertices: np.ndarray, bundles: Sequence[tuple[Segmentation, str]]
) -> np.ndarray:
    grid = unfolded.image.grid
    index = grid.nearest(vertices)[0]
    directions, below = unfolded.directions[index[:, 2]], index * (1, 1, 0) - (0, 0, 1)
    colours = _direction_colours(directions)
    for bundle, colour in bundles:
        # A vertex lies between voxels, so those beside it count too.
        rows = MaskedVoxels(bundle.grid, bundle.mask).rows_at(grid.to_world(below[:, None] + _BESIDE)).max(1)
        own = np.flatnonzero(rows >= 0)
        own = own[np.abs((bundle.directions[rows[own]] * directions[own]).sum(1)) > _SAME_FIBRE]
        colours[own] = rgba_rows(colour, 1)[0, :3]
    return colours


def _direction_colours(directions: np.ndarray) -> np.ndarray:
    return (50 + 180 * np.abs(directions)).astype(np.uint8)
