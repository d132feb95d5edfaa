"""Regions that get their own strength and neighbourhood."""

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from fibrecore.regularize.settings import Zone, ZoneSettings
from fibrescope.document.layers import Layer, RegionLayer
from fibrescope.panels.panel import Page
from fibrescope.widgets.basics import Note, button, icon_button, side_by_side, tip
from fibrescope.widgets.form import Form
from fibrescope.widgets.layer_choice import LayerChoice
from fibrescope.workspace import Workspace

_SETTINGS = "RegularizeZones"


class ZoneRow(QWidget):
    removed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.name, self.form = Note(" "), Form(ZoneSettings)
        self.remove = icon_button("close", self.removed.emit, "Treat this region like the rest again")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(side_by_side(self.name, self.remove))
        layout.addWidget(self.form)


class ZonesPage(Page):
    """The row of a region that was deleted is only hidden, so that undoing brings its zone back."""

    changed = pyqtSignal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.rows: dict[str, ZoneRow] = {}
        self._widest = 15
        self.region = LayerChoice(self.document, RegionLayer)
        self.region.setToolTip(tip("The region to give its own settings. Draw one with the Box or Brush tool."))
        self.add_zone = button("Add zone", self._add_chosen, "Give the chosen region its own settings.")
        about = "Give a region its own settings: less for U-fibres, say, and more for the corpus callosum. "
        self.add(Note(about + "Auto is as elsewhere. Where zones overlap, the lower one holds."))
        self.add(side_by_side(self.region, self.add_zone))
        self._present: list[str] = []
        self.document.layers_changed.connect(self._refresh)
        self.document.layer_changed.connect(self._notice)
        self.document.was_reset.connect(self._restore)
        self.region.changed.connect(self._refresh)
        self._refresh()

    @property
    def zones(self) -> tuple[Zone, ...]:
        found = ((self.document.find(identifier), row.form.value) for identifier, row in self.rows.items())
        return tuple(
            Zone(layer.data, own.strength, own.neighbourhood and min(own.neighbourhood, self._widest))
            for layer, own in found
            if layer is not None
        )

    def limit_neighbourhood(self, widest: int) -> None:
        self._widest = widest
        for row in self.rows.values():
            row.form.set_range("neighbourhood", 3, widest)

    def _add_chosen(self) -> None:
        assert self.region.layer is not None
        self._add_row(self.region.layer.id)
        self._edited()

    def _add_row(self, identifier: str) -> ZoneRow:
        row = self.rows[identifier] = ZoneRow()
        row.form.set_range("neighbourhood", 3, self._widest)
        row.form.changed.connect(self._edited)
        row.removed.connect(lambda: self._remove(identifier))
        self.add(row)
        return row

    def _remove(self, identifier: str) -> None:
        self._drop_row(identifier)
        self._edited()

    def _drop_row(self, identifier: str) -> None:
        row = self.rows.pop(identifier)
        row.hide()
        row.deleteLater()

    def _edited(self) -> None:
        self.document.settings[_SETTINGS] = {key: row.form.value.to_dict() for key, row in self.rows.items()}
        self.document.modified.emit()
        self._refresh()
        self.changed.emit()

    def _notice(self, layer: Layer) -> None:
        if layer.id in self.rows:
            self._refresh()
            self.changed.emit()

    def _refresh(self) -> None:
        layers = {identifier: self.document.find(identifier) for identifier in self.rows}
        for identifier, layer in layers.items():
            self.rows[identifier].setVisible(layer is not None)
            self.rows[identifier].name.say(layer.name if layer else "")
        self.add_zone.setEnabled(self.region.layer is not None and self.region.layer.id not in self.rows)
        before, self._present = self._present, [identifier for identifier, layer in layers.items() if layer]
        if before != self._present:
            self.changed.emit()

    def _restore(self) -> None:
        for identifier in list(self.rows):
            self._drop_row(identifier)
        for identifier, stored in self.document.settings.get(_SETTINGS, {}).items():
            self._add_row(identifier).form.restore(stored)
