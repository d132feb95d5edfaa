"""One voxel enlarged: its glyph, the osculating object of each peak, their numbers, and a helicoid to play with."""

import copy
import dataclasses
from dataclasses import dataclass

import numpy as np
from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QColor, QHideEvent
from PyQt6.QtWidgets import QHBoxLayout, QHeaderView, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from fibrecore.parameters import Parameters, parameter
from fibrecore.regularize.helicoid import Helicoid
from fibrecore.regularize.helix import Helix
from fibrecore.regularize.osculating import K_NAMES, has_geometry, osculating_object
from fibrescope.document.layers import Layer, OdfLayer
from fibrescope.document.styles import OdfStyle
from fibrescope.document.viewpoint import vector
from fibrescope.jobs.latest import Latest
from fibrescope.panels.regularize.drawing import HELICOID_VOXELS, HELIX_VOXELS, PEAK_COLOURS, object_lines
from fibrescope.views.camera import Camera
from fibrescope.views.glyph_look import glyph_mesh
from fibrescope.views.shapes import Lines, Mesh
from fibrescope.views.solid.scene_view import SceneView
from fibrescope.widgets.basics import Note, button, tip
from fibrescope.widgets.form import Form
from fibrescope.workspace import Workspace

_ANNOTATION = "osculating objects"
_WIDEST_K = 0.25
_COLUMNS = {"curvature": "Curvature", "torsion": "Torsion", "k_t": "K_T", "k_n": "K_N", "k_b": "K_B"}
_COLUMNS |= {"class": "Class", "cluster": "Cluster"}


def _k(label: str, help: str) -> float:
    return parameter(0.0, label, help, unit="1/mm", low=-_WIDEST_K, high=_WIDEST_K)


@dataclass(frozen=True, kw_only=True)
class HelicoidSettings(Parameters):
    k_t: float = _k("K_T", "How the flow turns along its streamlines: bending.")
    k_n: float = _k("K_N", "How the flow turns along the normal: fanning.")
    k_b: float = _k("K_B", "How the flow turns along the binormal: twisting.")


@dataclass(frozen=True)
class Finding:
    """`numbers` and `objects` have one entry a peak."""

    source: str
    centre: np.ndarray
    edge: float
    glyph: Mesh
    objects: list[Helix | Helicoid]
    numbers: list[dict[str, float]]
    lines: list[Lines]


class Inspector(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._document = workspace, workspace.document
        self.finding: Finding | None = None
        self._point: np.ndarray | None = None
        self._reader: Latest[Finding | None] = Latest(self._show, workspace.error)
        self.scene, self.note, self.table = SceneView(), Note(), QTableWidget()
        self.sliders = Form(HelicoidSettings)
        self.reset = button("Back to the inferred geometry", self._show_inferred, "Undo what the sliders did.")
        self.table.setToolTip(tip("Curvatures are in 1/mm. Choose a peak to explore helicoids about its direction."))
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.setMinimumHeight(50)
        across, down = self.table.horizontalHeader(), self.table.verticalHeader()
        assert across is not None and down is not None
        across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        down.setDefaultSectionSize(20)
        down.hide()
        side = QVBoxLayout()
        side.setSpacing(3)
        for control in (self.note, self.table, self.sliders, self.reset):
            side.addWidget(control)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 6, 4)
        layout.addWidget(self.scene, 2)
        layout.addLayout(side, 3)
        self.scene.failed.connect(workspace.error)
        self.sliders.changed.connect(self._explore)
        self.table.itemSelectionChanged.connect(self._show_inferred)
        self._document.layers_changed.connect(self._read)
        self._document.layer_changed.connect(self._notice)

    def inspect(self, point: np.ndarray, camera: Camera) -> None:
        """Open on the voxel at `point`, seen as `camera` sees it."""
        self._workspace.inspector_requested.emit("Osculating objects", self)
        self._point = point
        self.scene.look(orbit_right=vector(camera.right), orbit_up=vector(camera.up))
        self._read()

    def hideEvent(self, event: QHideEvent | None) -> None:
        if event is not None and not event.spontaneous():
            self._point = None
            self._reader.cancel()
            self._workspace.views.annotate(_ANNOTATION, [])

    def _notice(self, layer: Layer) -> None:
        if isinstance(layer, OdfLayer):
            self._read()

    def _read(self) -> None:
        if (point := self._point) is not None:
            layers = [copy.copy(layer) for layer in geometric_layers(self._workspace)]
            self._reader.submit(lambda: _find(layers, point))

    def _show(self, finding: Finding | None) -> None:
        self.finding = finding
        self._workspace.views.annotate(_ANNOTATION, finding.lines if finding else [])
        numbers = finding.numbers if finding else []
        names = ["Peak", *(numbers[0] if numbers else ())]
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(numbers))
            self.table.setColumnCount(len(names))
            self.table.setHorizontalHeaderLabels(names)
            for row, values in enumerate(numbers):
                cells = [f"■ {row + 1}", *(_formatted(name, value) for name, value in values.items())]
                for column, item in enumerate(map(QTableWidgetItem, cells)):
                    item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                    item.setForeground(QColor(PEAK_COLOURS[row]))
                    self.table.setItem(row, column, item)
        if finding is None:
            self.note.say("No regularized glyph is here. Click one, or explore a helicoid with the sliders.")
        else:
            self.note.say(
                "{} at ({:.0f}, {:.0f}, {:.0f}) mm. Rates are in 1/mm.".format(finding.source, *finding.centre)
            )
        self._show_inferred()

    def _helicoid(self) -> Helicoid:
        """That of the chosen peak; for a helix, the one whose middle streamline bends as it does."""
        if self.finding is None:
            return Helicoid(np.zeros(3), np.array([1.0, 0, 0]), np.array([0, 1.0, 0]), 0, 0, 0)
        found = self.finding.objects[max(self.table.currentRow(), 0)]
        if isinstance(found, Helicoid):
            return found
        normal = (found.normal - np.cross(found.tangent, found.normal)) / np.sqrt(2)
        return Helicoid(found.point, found.tangent, normal, found.curvature / np.sqrt(2), 0, 0)

    def _show_inferred(self) -> None:
        helicoid, finding = self._helicoid(), self.finding
        rates = {name: float(np.clip(getattr(helicoid, name), -_WIDEST_K, _WIDEST_K)) for name in K_NAMES}
        self.sliders.show_value(HelicoidSettings(**rates))
        if finding is None:
            self._explore()
        else:
            is_helix = isinstance(finding.objects[0], Helix)
            caption, reach = ("Helices", HELIX_VOXELS) if is_helix else ("Helicoids", HELICOID_VOXELS)
            self._draw(caption, [finding.glyph, *finding.lines], finding.centre, reach * finding.edge)
        self.reset.setEnabled(False)

    def _explore(self) -> None:
        helicoid = dataclasses.replace(self._helicoid(), **self.sliders.value.to_dict())
        edge = self.finding.edge if self.finding else 2.0
        lines = object_lines(helicoid, edge, PEAK_COLOURS[max(self.table.currentRow(), 0)], across=5)
        self._draw("Helicoid of the sliders", [lines], helicoid.point, HELICOID_VOXELS * edge)
        self.reset.setEnabled(True)

    def _draw(self, caption: str, shapes: list[Lines | Mesh], centre: np.ndarray, reach: float) -> None:
        if caption != self.scene.caption:
            self.scene.look(orbit_span=2.5 * reach)
        self.scene.caption = caption
        self.scene.look(orbit_centre=vector(centre))
        self.scene.show_shapes("objects", shapes)


def geometric_layers(workspace: Workspace) -> list[OdfLayer]:
    """The ODF layers on show that have inferred geometry, previews included, top first."""
    layers = workspace.document.layers[::-1]
    return [layer for layer in layers if isinstance(layer, OdfLayer) and layer.visible and has_geometry(layer.data)]


def _find(layers: list[OdfLayer], point: np.ndarray) -> Finding | None:
    for layer in layers:
        peaks = layer.data.geometry
        assert peaks is not None
        row = int(peaks.rows_at(point))
        if row < 0 or not peaks.amplitudes[row].any():
            continue
        slots = np.flatnonzero(peaks.amplitudes[row])[: len(PEAK_COLOURS)]
        edge = peaks.grid.voxel_volume ** (1 / 3)
        objects = [osculating_object(peaks, row, slot) for slot in slots]
        numbers = [
            {"Size": peaks.amplitudes[row, slot] / peaks.amplitudes[row, 0]}
            | {title: peaks.values[name][row, slot] for name, title in _COLUMNS.items() if name in peaks.values}
            for slot in slots
        ]
        enlarged = OdfLayer(
            layer.name, layer.data, OdfStyle(size=3 if isinstance(objects[0], Helix) else 1.6, weighted=False)
        )
        lines = [object_lines(found, edge, colour) for found, colour in zip(objects, PEAK_COLOURS, strict=False)]
        glyph = dataclasses.replace(glyph_mesh(enlarged, np.array([row]), 300), fine=False)
        return Finding(layer.name, objects[0].point, edge, glyph, objects, numbers, lines)
    return None


def _formatted(name: str, value: float) -> str:
    if isinstance(value, np.integer):
        return str(value)
    return f"{value:.0%}" if name == "Size" else f"{value:.3f}"
