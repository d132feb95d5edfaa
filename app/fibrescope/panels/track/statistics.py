"""Count, length, volume and mean FA: of the current bundle in the panel, and of all of them in a table."""

import dataclasses
from collections.abc import Callable

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from fibrecore.io.tables import save_table
from fibrecore.measure.bundles import BundleStatistics, DensityParameters, bundle_statistics, density_map
from fibrecore.model.image import Image
from fibrecore.model.odf import OdfField
from fibrescope.document.layers import ImageLayer, OdfLayer, ScanLayer, ScanMap, TractLayer
from fibrescope.document.styles import ImageStyle
from fibrescope.jobs.latest import Latest
from fibrescope.panels.panel import Page
from fibrescope.widgets import dialogs
from fibrescope.widgets.basics import Note, button, heading, side_by_side
from fibrescope.workspace import Workspace

Row = tuple[str, BundleStatistics]

_COLUMNS = {
    "Streamlines": "{:,}",
    "Mean length (mm)": "{:.1f}",
    "SD (mm)": "{:.1f}",
    "Shortest (mm)": "{:.1f}",
    "Longest (mm)": "{:.1f}",
    "Volume (ml)": "{:.2f}",
    "Mean FA": "{:.3f}",
}
_EVERY_MS = 200


class StatisticsPage(Page):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.figures = Note()
        self.table = BundleTable(workspace)
        self.compare = button("All bundles…", self._show_table, "A table of every bundle's statistics, to save.")
        self.density = button("Density map", self._map, "An image of how many streamlines pass through each voxel.")
        self.add(heading("Bundle"), self.figures, side_by_side(self.compare, self.density))
        self._measurer: Latest[tuple[Row | None, list[Row]]] = Latest(self._show, workspace.error)
        self._due = QTimer(self)
        self._due.setSingleShot(True)
        self._due.timeout.connect(self._measure)
        for signal in (self.document.layers_changed, self.document.layer_changed, self.document.selection_changed):
            signal.connect(self._schedule)
        self._schedule()

    def showEvent(self, event: QShowEvent | None) -> None:
        self._measure()

    @property
    def _bundle(self) -> TractLayer | None:
        """The selected tracts, else the top ones that are shown."""
        layers = self.document.of(TractLayer)
        return max(reversed(layers), key=lambda layer: (layer is self.document.selected, layer.visible), default=None)

    @property
    def _fa(self) -> ScanMap | OdfLayer | None:
        scan = self.document.current(ScanLayer)
        return scan.map("fa") if scan else self.document.current(OdfLayer)

    def _schedule(self) -> None:
        bundle = self._bundle
        self.compare.setEnabled(bundle is not None)
        self.density.setEnabled(bundle is not None and len(bundle.data) > 0)
        if not self._due.isActive():
            self._due.start(_EVERY_MS)

    def _measure(self) -> None:
        if not self.isVisible() and not self.table.isVisible():
            return
        bundle, fa = self._bundle, None if self._fa is None else self._fa.data
        current = bundle and _measurement(bundle, fa)
        others = [_measurement(layer, fa) for layer in self.document.of(TractLayer)[::-1] if self.table.isVisible()]
        self._measurer.submit(lambda: (current() if current else None, [measure() for measure in others]))

    def _show(self, measured: tuple[Row | None, list[Row]]) -> None:
        current, rows = measured
        self.figures.say("No tracts yet." if current is None else _sentence(*current))
        self.table.fill(rows)

    def _show_table(self) -> None:
        self.workspace.inspector_requested.emit("Bundles", self.table)
        self._measure()

    def _map(self) -> None:
        bundle = self._bundle
        assert bundle is not None
        name, style = f"{bundle.name} density", ImageStyle(colour_map="hot", see_through=True)
        inputs = {"tracts": bundle, "reference": self._fa}
        self.workspace.run(name, density_map, inputs, DensityParameters(), lambda image: ImageLayer(name, image, style))


class BundleTable(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._rows = workspace, list[Row]()
        self.cells = QTableWidget(0, 1 + len(_COLUMNS))
        self.cells.setHorizontalHeaderLabels(["Tracts", *_COLUMNS])
        self.cells.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        columns, rows = self.cells.horizontalHeader(), self.cells.verticalHeader()
        assert columns is not None and rows is not None
        columns.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        columns.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        rows.hide()
        self.save = button("Save as CSV…", self._save, "Write this table to a file.")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 6)
        layout.addWidget(self.cells)
        layout.addWidget(self.save, alignment=Qt.AlignmentFlag.AlignRight)

    def fill(self, rows: list[Row]) -> None:
        self._rows = rows
        self.save.setEnabled(bool(rows))
        self.cells.setRowCount(len(rows))
        for row, (name, statistics) in enumerate(rows):
            self.cells.setItem(row, 0, QTableWidgetItem(name))
            for column, (form, value) in enumerate(
                zip(_COLUMNS.values(), dataclasses.astuple(statistics), strict=True)
            ):
                cell = QTableWidgetItem("" if value is None else form.format(value))
                cell.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.cells.setItem(row, column + 1, cell)

    def _save(self) -> None:
        if path := dialogs.ask_save(self, "Save bundle statistics", "bundles", {"CSV": "*.csv"}):
            rows = [(name, *dataclasses.astuple(statistics)) for name, statistics in self._rows]
            self._workspace.write(path, lambda: save_table(["Tracts", *_COLUMNS], rows, path))


def _measurement(layer: TractLayer, fa: Image | OdfField | None) -> Callable[[], Row]:
    name, tracts = layer.name, layer.data
    return lambda: (name, layer.memo("statistics", (tracts, fa), lambda: bundle_statistics(tracts, fa)))


def _sentence(name: str, found: BundleStatistics) -> str:
    if not found.count:
        return f"{name}: no streamlines."
    fa = "" if found.mean_fa is None else f", mean FA {found.mean_fa:.2f}"
    size = f"{found.mean_length:.0f} ± {found.sd_length:.0f} mm long, {found.volume_ml:.1f} ml"
    return f"{name}: {found.count:,} streamlines\n{size}{fa}"
