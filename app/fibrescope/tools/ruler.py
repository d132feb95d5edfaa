"""Measure a distance."""

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen

from fibrescope.views.marks import write
from fibrescope.views.view import Pointer, View
from fibrescope.workspace import Tool, Workspace


class Ruler(Tool):
    title = "Ruler"
    hint = "Drag between two points to measure their distance in mm."

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._ends: np.ndarray | None = None

    @property
    def millimetres(self) -> float | None:
        return None if self._ends is None else float(np.linalg.norm(self._ends[1] - self._ends[0]))

    def press(self, pointer: Pointer) -> bool:
        if pointer.world is None or pointer.modifiers & Qt.KeyboardModifier.ShiftModifier:
            return False
        self._ends = np.array([pointer.world, pointer.world])
        return True

    def drag(self, pointer: Pointer) -> None:
        if self._ends is not None:
            self._ends[1] = pointer.level_with(self._ends[0]) if pointer.world is None else pointer.world
            for view in self.workspace.views.shown:
                view.update()

    def deactivate(self) -> None:
        self._ends = None

    def paint(self, view: View, painter: QPainter) -> None:
        if self._ends is None:
            return
        start, end = (QPointF(x, y) for x, y, _ in view.camera.project(self._ends))
        painter.setPen(QPen(QColor("white"), 1.5))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawLine(start, end)
        for point in (start, end):
            painter.drawEllipse(point, 2, 2)
        write(painter, QRectF(8, -22, 90, 18).translated(end), Qt.AlignmentFlag.AlignLeft, f"{self.millimetres:.1f} mm")
