"""Choosing a method's input among the layers."""

from typing import Generic, TypeVar

from PyQt6.QtCore import pyqtSignal

from fibrescope.document.document import Document
from fibrescope.document.layers import Layer
from fibrescope.widgets.basics import Choice

Kind = TypeVar("Kind", bound=Layer)


class LayerChoice(Choice, Generic[Kind]):
    """Offers the layers of one kind, and `none` first if that label is given.

    With `follow`, a layer that is added becomes the choice. `changed` is emitted when the chosen layer is another one.
    """

    changed = pyqtSignal()

    def __init__(self, document: Document, kind: type[Kind], *, none: str | None = None, follow: bool = True) -> None:
        super().__init__()
        self._document, self._kind, self._none, self._follow = document, kind, none, follow and none is None
        self._announced: str | None = None
        document.layers_changed.connect(self._refill)
        document.layer_changed.connect(self._notice)
        self.currentIndexChanged.connect(self._announce)
        self._refill()

    @property
    def layer(self) -> Kind | None:
        return next((layer for layer in self._document.of(self._kind) if layer.id == self.currentData()), None)

    def choose(self, layer: Kind | None) -> None:
        self.setCurrentIndex(max(self.findData(layer.id if layer else ""), 0))

    def _notice(self, layer: Layer) -> None:
        if isinstance(layer, self._kind):
            self._refill()

    def _refill(self) -> None:
        layers = self._document.of(self._kind)[::-1]
        fresh = [layer for layer in layers if self.findData(layer.id) < 0]
        self.offer(({"": self._none} if self._none else {}) | {layer.id: layer.name for layer in layers})
        if fresh and self._follow:
            self.choose(fresh[0])
        self._announce()

    def _announce(self) -> None:
        if (chosen := self.currentData() or None) != self._announced:
            self._announced = chosen
            self.changed.emit()
