"""Drag the ends of a template."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QColor, QPainter

from fibrecore.match.ends import FARTHEST_SHIFT, EndParameters, end_centres, move_ends
from fibrecore.model.tractogram import Tractogram
from fibrescope.document.layers import Layer, TractLayer
from fibrescope.document.origin import Origin
from fibrescope.jobs.latest import Latest
from fibrescope.panels.match import looks
from fibrescope.panels.match.lineage import matches_of, template_of
from fibrescope.views.view import Pointer, View
from fibrescope.widgets.layer_choice import LayerChoice
from fibrescope.workspace import Tool, Workspace, bind

_GRAB_PIXELS = 10


@dataclass(eq=False)
class _Drag:
    """`moved` is the layer that holds `source` with its ends shifted: made by the first drag, edited by later ones."""

    source: TractLayer
    moved: TractLayer | None
    end: int
    grabbed: np.ndarray
    shifts: np.ndarray


class EndTool(Tool):
    title = "Drag ends"
    hint = "Drag a yellow end of the template in any view; on release it is matched with its ends fixed there."
    cursor = Qt.CursorShape.ArrowCursor

    def __init__(self, workspace: Workspace, template: LayerChoice[TractLayer], released: Callable[[], None]) -> None:
        super().__init__(workspace)
        self._template, self._released = template, released
        self._drag: _Drag | None = None
        self.ends = np.empty((0, 3))
        self._locator: Latest[np.ndarray] = Latest(self._show_ends, workspace.error)
        self._mover: Latest[tuple[_Drag, Tractogram, Origin, bool]] = Latest(self._apply, workspace.error)
        template.changed.connect(self._locate)
        self.document.layer_changed.connect(self._changed)

    def activate(self) -> None:
        self._locate()

    def press(self, pointer: Pointer) -> bool:
        layer, distance = self._template.layer, pointer.pixels_from(self.ends)
        if layer is None or not len(distance) or distance.min() > _GRAB_PIXELS:
            return False
        end = int(distance.argmin())
        self._drag = _Drag(layer, None, end, self.ends[end].copy(), np.zeros((2, 3)))
        if layer.origin and (source := template_of(self.document, layer, move_ends.__name__)):
            self._drag = _Drag(source, layer, end, self._drag.grabbed, EndParameters(**layer.origin.parameters).shifts)
        return True

    def drag(self, pointer: Pointer) -> None:
        self._move(pointer, last=False)

    def release(self, pointer: Pointer) -> None:
        self._move(pointer, last=True)
        self._drag = None

    def paint(self, view: View, painter: QPainter) -> None:
        painter.setPen(Qt.GlobalColor.black)
        painter.setBrush(QColor(looks.HANDLE_COLOUR))
        for x, y, _ in view.camera.project(self.ends):
            painter.drawEllipse(QPointF(x, y), 5, 5)

    def _move(self, pointer: Pointer, *, last: bool) -> None:
        if (drag := self._drag) is None:
            return
        shifts = drag.shifts.copy()
        shifts[drag.end] += pointer.level_with(drag.grabbed) - drag.grabbed
        parameters = EndParameters.of(shifts.clip(-FARTHEST_SHIFT, FARTHEST_SHIFT))
        work, origin = bind(move_ends, {"template": drag.source}, parameters)
        self._mover.submit(lambda: (drag, work(), origin, last))

    def _apply(self, result: tuple[_Drag, Tractogram, Origin, bool]) -> None:
        drag, tracts, origin, last = result
        if drag.source not in self.document.layers:
            return
        if drag.moved is None:
            name = self.document.unused_name(looks.named("New ends", drag.source.name))
            drag.moved = TractLayer(name, tracts, looks.TEMPLATE, origin=origin)
            with self.document.one_step("Drag an end"):
                self.document.add(drag.moved)
                for layer in (drag.source, *matches_of(self.document, drag.source)):
                    self.document.edit(layer, "Hide", visible=False)
            self._template.choose(drag.moved)
        elif drag.moved in self.document.layers:
            self.document.edit(
                drag.moved, f"Drag an end of {drag.moved.name}", gesture=drag, data=tracts, origin=origin
            )
        if last:
            self._released()

    def _changed(self, layer: Layer) -> None:
        if layer is self._template.layer:
            self._locate()

    def _locate(self) -> None:
        layer = self._template.layer
        if layer is None or self.workspace.tool is not self:
            self._locator.cancel()
            self._show_ends(np.empty((0, 3)))
        else:
            tracts = layer.data
            self._locator.submit(lambda: end_centres(tracts))

    def _show_ends(self, ends: np.ndarray) -> None:
        self.ends = ends
        for view in self.workspace.views.shown:
            view.update()
