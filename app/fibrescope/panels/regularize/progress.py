"""The convergence plot, and the slider that goes back through a run's iterations."""

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QLabel, QSlider

from fibrescope.panels.panel import Page
from fibrescope.panels.regularize.runner import Runner
from fibrescope.widgets.basics import button, side_by_side, tip
from fibrescope.widgets.plots import ConvergencePlot
from fibrescope.workspace import Workspace


class ProgressPage(Page):
    def __init__(self, workspace: Workspace, runner: Runner) -> None:
        super().__init__(workspace)
        self._runner = runner
        self.plot = ConvergencePlot(110)
        self.plot.setToolTip(
            tip(
                "Agreement: of the ODFs with the support from their neighbours, up to 1. "
                "Change: the share of confidence that moved in the iteration."
            )
        )
        self.scrubber, self.number = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.scrubber.setPageStep(1)
        self.number.setMinimumWidth(22)
        self.keep = button("Keep", runner.keep, "Make a layer of the iteration on show.")
        controls = side_by_side(self.scrubber, self.number, self.keep)
        self.add_labelled("Show iteration", controls, "Go back through the iterations of this run.")
        self.add(self.plot)
        self.scrubber.valueChanged.connect(runner.show)
        runner.started.connect(self.plot.restart)
        runner.advanced.connect(self.plot.add)
        runner.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        runner = self._runner
        with QSignalBlocker(self.scrubber):
            self.scrubber.setRange(0, max(len(runner.snapshots) - 1, 0))
            self.scrubber.setValue(runner.place)
        self.scrubber.setEnabled(len(runner.snapshots) > 1)
        self.number.setText(str(runner.snapshots[runner.place].iteration) if runner.snapshots else "")
        self.keep.setEnabled(runner.can_keep)
        self.setVisible(runner.request is not None)
