"""A line over the views that goes away by itself when what it says no longer holds."""

from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtWidgets import QLabel, QWidget

from fibrescope.widgets.basics import ACCENT, WARNING

_WIDEST = 560


class Banner(QLabel):
    def __init__(self, over: QWidget) -> None:
        super().__init__(over)
        self._over = over
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()
        over.installEventFilter(self)

    def say(self, text: str, *, warning: bool = False) -> None:
        if text == self.text():
            return
        self.setText(text)
        fill, edge = ("#453a20", WARNING) if warning else ("#24384a", ACCENT)
        self.setStyleSheet(f"background: {fill}; border: 1px solid {edge}; border-radius: 5px; padding: 6px")
        self._place()
        self.setVisible(bool(text))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _place(self) -> None:
        width = min(self._over.width() - 24, _WIDEST)
        height = self.heightForWidth(width)
        self.setGeometry((self._over.width() - width) // 2, self._over.height() - height - 26, width, height)
        self.raise_()
