"""The three slices and the 3-D view side by side, or two slices that compare layers."""

from collections.abc import Callable, Sequence

from PyQt6.QtCore import QPoint, QRect, Qt, QTimer, pyqtSignal
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtWidgets import QGridLayout, QWidget

from fibrescope.document.document import Document
from fibrescope.document.layers import Layer
from fibrescope.views.contents import Annotation
from fibrescope.views.flat.slice_view import SliceView
from fibrescope.views.marks import BACKGROUND
from fibrescope.views.pixels import blank
from fibrescope.views.shapes import Shape
from fibrescope.views.solid.volume_view import VolumeView
from fibrescope.views.view import MouseHandler, View


class ViewArea(QWidget):
    failed = pyqtSignal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._annotations: dict[str, Annotation] = {}
        self.sagittal, self.coronal, self.axial = (SliceView(document, axis, self._annotations) for axis in range(3))
        self.volume = VolumeView(document, self._annotations)
        self.before, self.after = (SliceView(document, 2, self._annotations) for _ in range(2))
        self.named: dict[str, View] = {
            "Axial": self.axial,
            "Coronal": self.coronal,
            "Sagittal": self.sagittal,
            "3-D": self.volume,
        }
        self._all = [*self.named.values(), self.before, self.after]
        self._compared: tuple[Layer, Layer] | None = None
        self._arranged: list[View] = []
        self._layout = QGridLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(2)
        for view in self._all:
            view.setParent(self)
            view.hide()
            view.failed.connect(self.failed)
        # Several changes in one turn of the event loop cost one refresh.
        self._pending = QTimer(self)
        self._pending.setSingleShot(True)
        self._pending.timeout.connect(self._refresh)
        for signal in (document.layers_changed, document.layer_changed, document.looked):
            signal.connect(self._schedule)
        document.was_reset.connect(self._annotations.clear)
        self._refresh()

    @property
    def at_rest(self) -> bool:
        return not self._pending.isActive() and self.volume.at_rest

    @property
    def comparing(self) -> bool:
        return self._compared is not None

    @property
    def shown(self) -> list[View]:
        return self._arranged

    def set_handler(self, handler: MouseHandler, cursor: Qt.CursorShape) -> None:
        for view in self._all:
            view.handler = handler
            view.setCursor(cursor)
        self.update()

    def annotate(self, name: str, shapes: Sequence[Shape], *, slab: float = 1000.0) -> None:
        """Show shapes in every view, replacing those of this name. Slices show lines and dots within `slab` mm."""
        if shapes:
            self._annotations[name] = Annotation(tuple(shapes), slab)
        else:
            self._annotations.pop(name, None)
        self._schedule()

    def compare(self, before: Layer, after: Layer, axis: int = 2) -> None:
        """Show one slice twice, with linked cameras: each side has one of the layers and no other of that kind."""
        self._compared = before, after
        for view, own, caption in zip((self.before, self.after), self._compared, ("Before", "After"), strict=True):
            view.axis, view.caption, view.shows = axis, caption, _only(own)
        self._schedule()

    def end_comparison(self) -> None:
        self._compared = None
        for view in (self.before, self.after):
            view.shows = lambda layer: False
        self._schedule()

    def exposure(self, views: Sequence[View], width: int, *, transparent: bool) -> Callable[[], QImage]:
        """Work for a job that makes one picture, `width` pixels across, of these views as they are laid out."""
        bounds = self.bounds_of(views)
        zoom = width / bounds.width()
        shots = [((view.pos() - bounds.topLeft()) * zoom, view.exposure(zoom)) for view in views]

        def expose() -> QImage:
            image = blank(width, round(bounds.height() * zoom))
            if not transparent:
                image.fill(BACKGROUND)
            pictures: list[tuple[QPoint, QImage]] = [(corner, shot()) for corner, shot in shots]
            with QPainter(image) as painter:
                for corner, picture in pictures:
                    painter.drawImage(corner, picture)
            return image

        return expose

    @staticmethod
    def bounds_of(views: Sequence[View]) -> QRect:
        bounds = QRect()
        for view in views:
            bounds |= view.geometry()
        return bounds

    def _schedule(self) -> None:
        self._pending.start(0)

    def _refresh(self) -> None:
        if self._compared and not all(layer in self._document.layers for layer in self._compared):
            self.end_comparison()
        enlarged = self.named.get(self._document.viewpoint.enlarged or "")
        wanted: list[View] = [enlarged] if enlarged else list(self.named.values())
        self._arrange([self.before, self.after] if self._compared else wanted)
        for view in self._all:
            view.refresh()

    def _arrange(self, views: list[View]) -> None:
        if views == self._arranged:
            return
        for view in self._arranged:
            self._layout.removeWidget(view)
            view.hide()
        for place, view in enumerate(views):
            self._layout.addWidget(view, place // 2, place % 2, 1 if len(views) > 2 else 2, 1 if len(views) > 1 else 2)
            view.show()
        self._arranged = views


def _only(own: Layer) -> Callable[[Layer], bool]:
    return lambda layer: layer is own if type(layer) is type(own) else layer.visible
