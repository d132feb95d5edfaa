"""Plots with the application's look."""

import pyqtgraph

from fibrecore.model.step import Snapshot
from fibrescope.document.styles import BUNDLE_COLOURS
from fibrescope.widgets.basics import MUTED


class Plot(pyqtgraph.PlotWidget):
    def __init__(self, across: str, height: int = 130) -> None:
        super().__init__(background="#14181d", enableMenu=False)
        self.setFixedHeight(height)
        self.setMinimumWidth(1)
        self.setAntialiasing(True)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setLabel("bottom", across)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(MUTED)
            self.getAxis(side).setTextPen(MUTED)
            self.getAxis(side).enableAutoSIPrefix(False)


class ConvergencePlot(Plot):
    """One curve for each metric of a job's snapshots."""

    def __init__(self, height: int = 130) -> None:
        super().__init__("Iteration", height)
        self.addLegend(offset=(-2, 1), labelTextColor=MUTED, verticalSpacing=-8)
        self.series: dict[str, list[tuple[int, float]]] = {}
        self._curves: dict[str, pyqtgraph.PlotDataItem] = {}

    def restart(self) -> None:
        self.clear()
        self.series, self._curves = {}, {}

    def add(self, snapshot: Snapshot[object]) -> None:
        for name, value in snapshot.metrics.items():
            if name not in self._curves:
                pen = pyqtgraph.mkPen(BUNDLE_COLOURS[(len(self._curves) + 1) % len(BUNDLE_COLOURS)], width=1.5)
                self._curves[name] = self.plot(name=name, pen=pen)
            self.series.setdefault(name, []).append((snapshot.iteration, value))
            self._curves[name].setData(*map(list, zip(*self.series[name], strict=True)))
