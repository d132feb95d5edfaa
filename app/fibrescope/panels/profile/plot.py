"""A profile's mean and spread, with a cursor that the mouse moves."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph
from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent

from fibrecore.model.profile import Profile
from fibrecore.model.units import UNITS
from fibrescope.widgets.basics import MUTED
from fibrescope.widgets.plots import Plot

MARKER_COLOUR = "#ffffff"

_TITLES = {"fa": "FA", "md": "MD", "ad": "AD", "rd": "RD", "bending": "Cumulative bending"}
_OURS = ("curvature", "torsion", "displacement", "misalignment")


@dataclass(frozen=True)
class Series:
    name: str
    colour: str
    profile: Profile


def title_of(measure: str) -> str:
    title = _TITLES.get(measure, measure.capitalize() if measure in _OURS else measure)
    return f"{title} ({UNITS[measure]})" if measure in UNITS else title


class ProfilePlot(Plot):
    """`hovered` and `picked` carry a position from 0 to 1; picking is pressing or dragging."""

    hovered = pyqtSignal(float)
    picked = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__("Position along the bundle (%)")
        self.setMinimumHeight(120)
        self.setMaximumHeight(2000)
        self.setMouseTracking(True)
        self.setToolTip("Point at the plot to mark the place in the views; click to move the crosshair there.")
        self.setXRange(0, 100, padding=0.01)
        self.addLegend(offset=(-4, 2), labelTextColor=MUTED, verticalSpacing=-6)
        self.cursor_line = pyqtgraph.InfiniteLine(pen=pyqtgraph.mkPen(MARKER_COLOUR, style=Qt.PenStyle.DashLine))
        self.curves: list[pyqtgraph.PlotDataItem] = []

    def draw(self, series: Sequence[Series], measure: str) -> None:
        self.clear()
        self.curves = []
        self.setLabel("left", html.escape(title_of(measure)))
        for entry in (entry for entry in series if measure in entry.profile.mean):
            place, mean, sd = 100 * entry.profile.position, entry.profile.mean[measure], entry.profile.sd[measure]
            known = np.isfinite(mean)
            shade = QColor(entry.colour)
            shade.setAlpha(55)
            edges = [pyqtgraph.PlotDataItem(place[known], (mean + sign * sd)[known]) for sign in (-1, 1)]
            self.addItem(pyqtgraph.FillBetweenItem(*edges, brush=shade))
            pen = pyqtgraph.mkPen(entry.colour, width=2)
            name = html.escape(entry.name) if len(series) > 1 else None
            self.curves.append(self.plot(place, mean, pen=pen, connect="finite", name=name))
        self.addItem(self.cursor_line, ignoreBounds=True)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = self.getViewBox().mapSceneToView(self.mapToScene(event.position().toPoint())).x()
        signal = self.picked if event.buttons() & Qt.MouseButton.LeftButton else self.hovered
        signal.emit(float(np.clip(place / 100, 0, 1)))
