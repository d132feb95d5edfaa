"""Pictures of the views, to a file or the clipboard."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QApplication, QCheckBox, QDialog, QSpinBox, QWidget

from fibrecore.errors import FibreError
from fibrecore.io.files import atomic
from fibrescope.views.view import View
from fibrescope.widgets import dialogs
from fibrescope.widgets.basics import Choice, Note, button, side_by_side
from fibrescope.widgets.form import add_row, rows_layout
from fibrescope.workspace import Workspace

_WIDEST = 8000


class ScreenshotDialog(QDialog):
    """Kept between uses, so that a series of pictures shares its settings."""

    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self.setWindowTitle("Screenshot")
        self.setModal(True)
        self.view, self.pixels, self.note = Choice(), QSpinBox(), Note()
        self.pixels.setRange(200, _WIDEST)
        self.pixels.setSingleStep(200)
        self.pixels.setValue(2000)
        self.transparent = QCheckBox("Transparent background")
        self.save = button("Save…", self._save, "Write a PNG file.", primary=True)
        self.copy = button("Copy", self.to_clipboard, "Put the picture on the clipboard.")
        layout = rows_layout(self)
        layout.setContentsMargins(14, 14, 14, 14)
        layout.setVerticalSpacing(8)
        add_row(layout, "View", self.view)
        add_row(layout, "Width (pixels)", self.pixels)
        for part in (
            self.transparent,
            self.note,
            side_by_side(button("Cancel", self.reject, "Close."), self.copy, self.save),
        ):
            layout.addRow(part)
        self.save.setDefault(True)
        self.view.currentIndexChanged.connect(self._describe)
        self.pixels.valueChanged.connect(self._describe)
        self.setMinimumWidth(320)

    def ask(self) -> None:
        views = self._workspace.views
        self.view.offer({"": "All views"} | {name: name for name, view in views.named.items() if view in views.shown})
        self._describe()
        self.show()

    def to_clipboard(self) -> None:
        def deliver(image: QImage) -> None:
            if clipboard := QApplication.clipboard():
                clipboard.setImage(image)
                self._workspace.notify(f"Copied a picture of {image.width()} × {image.height()} pixels.")

        self.accept()
        self._workspace.jobs.start("Drawing the picture", self._exposure(), deliver)

    def _views(self) -> list[View]:
        views = self._workspace.views
        chosen = views.named.get(self.view.currentData() or "")
        return [chosen] if chosen and chosen in views.shown else views.shown

    def _describe(self) -> None:
        bounds, width = self._workspace.views.bounds_of(self._views()), self.pixels.value()
        self.note.say(f"{width} × {round(width * bounds.height() / bounds.width())} pixels")

    def _exposure(self) -> Callable[[], QImage]:
        return self._workspace.views.exposure(
            self._views(), self.pixels.value(), transparent=self.transparent.isChecked()
        )

    def _save(self) -> None:
        self.accept()
        if path := dialogs.ask_save(self.parentWidget() or self, "Save screenshot", "screenshot", {"PNG": "*.png"}):
            expose = self._exposure()
            self._workspace.write(path, lambda: _save_png(expose(), path))


def _save_png(image: QImage, path: Path) -> None:
    with atomic(path) as temporary:
        temporary.touch()
        if not image.save(str(temporary), "PNG"):
            raise FibreError(f"{path}: the picture cannot be written; is the disk full?")
