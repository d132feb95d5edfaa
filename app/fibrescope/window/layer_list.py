"""The layers, top first: show, select, rename, reorder and delete."""

from PyQt6.QtCore import QSignalBlocker, Qt, QTimer
from PyQt6.QtWidgets import QListWidget, QListWidgetItem

from fibrescope.document.document import Document
from fibrescope.document.layers import ImageLayer, Layer, OdfLayer, RegionLayer, ScanLayer, TractLayer
from fibrescope.widgets.basics import TEXT, icon

_ICONS = {
    ScanLayer: "brain",
    ImageLayer: "image-outline",
    OdfLayer: "orbit",
    RegionLayer: "circle",
    TractLayer: "vector-curve",
}
_IDENTIFIER = Qt.ItemDataRole.UserRole


class LayerList(QListWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(90)
        document.layers_changed.connect(self._refill)
        document.layer_changed.connect(self._show)
        document.selection_changed.connect(self._show_selection)
        self.itemChanged.connect(self._edited)
        self.currentItemChanged.connect(lambda item: document.select(self._layer_of(item)))
        model = self.model()
        assert model is not None
        # The drop is still in progress when rows move, so the list may only be rebuilt afterwards.
        model.rowsMoved.connect(lambda: QTimer.singleShot(0, self._dropped))

    def item_of(self, layer: Layer | None) -> QListWidgetItem | None:
        items = (self.item(row) for row in range(self.count()))
        return next((item for item in items if layer and item and item.data(_IDENTIFIER) == layer.id), None)

    def _layer_of(self, item: QListWidgetItem | None) -> Layer | None:
        return self._document.find(item.data(_IDENTIFIER)) if item else None

    def _refill(self) -> None:
        with QSignalBlocker(self):
            self.clear()
            for layer in reversed(self._document.layers):
                item = QListWidgetItem(self)
                item.setData(_IDENTIFIER, layer.id)
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                font = item.font()
                font.setItalic(layer.transient)
                item.setFont(font)
                self._show(layer)
        self._show_selection()

    def _show(self, layer: Layer) -> None:
        if item := self.item_of(layer):
            with QSignalBlocker(self):
                item.setText(layer.name)
                item.setIcon(icon(_ICONS[type(layer)], getattr(layer.style, "colour", TEXT)))
                item.setCheckState(Qt.CheckState.Checked if layer.visible else Qt.CheckState.Unchecked)

    def _show_selection(self) -> None:
        with QSignalBlocker(self):
            self.setCurrentItem(self.item_of(self._document.selected))

    def _edited(self, item: QListWidgetItem) -> None:
        if (layer := self._layer_of(item)) is None:
            return
        visible, name = item.checkState() == Qt.CheckState.Checked, item.text().strip()
        if visible != layer.visible:
            self._document.edit(layer, f"{'Show' if visible else 'Hide'} {layer.name}", visible=visible)
        elif name and name != layer.name:
            self._document.edit(layer, f"Rename {layer.name}", name=name)
        self._show(layer)

    def _dropped(self) -> None:
        if layer := self._layer_of(self.currentItem()):
            self._document.move(layer, self.count() - 1 - self.currentRow())
