"""Small controls with the application's look. Users' text stays text in all of them."""

import functools
import html
from collections.abc import Callable, Mapping
from typing import Any

import qtawesome
from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QIcon
from PyQt6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QPushButton, QSizePolicy, QToolButton, QWidget

ACCENT = "#4aa3df"
TEXT = "#d8dee6"
MUTED = "#93a0ae"
WARNING = "#f0b957"


@functools.cache
def icon(name: str, colour: str = TEXT) -> QIcon:
    """A Material Design icon by name."""
    return qtawesome.icon(f"mdi6.{name}", color=colour, color_disabled="#59636e")


def tip(text: str) -> str:
    """Tooltip markup that wraps and shows `text` literally."""
    return f"<p>{html.escape(text)}</p>"


class Note(QLabel):
    """Wrapped plain text that takes no room while it is empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self._colour = ""
        self.say(text)

    def say(self, text: str, *, warning: bool = False) -> None:
        self.setText(text)
        if (colour := WARNING if warning else MUTED) != self._colour:
            self._colour = colour
            self.setStyleSheet(f"color: {colour}")
        if not text or self.parent() is not None:
            self.setVisible(bool(text))


class Choice(QComboBox):
    """A combo box that long entries cannot widen."""

    def __init__(self, entries: Mapping[Any, str] | None = None) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.offer(entries or {})

    def offer(self, entries: Mapping[Any, str]) -> None:
        """Silently replace the entries (value: label), keeping the current one if it is among them."""
        if [(self.itemData(row), self.itemText(row)) for row in range(self.count())] == list(entries.items()):
            return
        current = self.currentData()
        with QSignalBlocker(self):
            self.clear()
            for value, label in entries.items():
                self.addItem(label, value)
            self.setCurrentIndex(max(self.findData(current), 0))


def heading(text: str) -> QLabel:
    label = QLabel(text)
    label.setObjectName("heading")
    return label


def button(text: str, action: Callable[[], object], help: str, *, primary: bool = False) -> QPushButton:
    control = QPushButton(text)
    control.setToolTip(tip(help))
    control.setProperty("primary", primary)
    control.clicked.connect(lambda: action())
    return control


def icon_button(name: str, action: Callable[[], object], help: str) -> QToolButton:
    control = QToolButton()
    control.setIcon(icon(name))
    control.setToolTip(tip(help))
    control.setAccessibleName(help)
    control.setAutoRaise(True)
    control.clicked.connect(lambda: action())
    return control


def side_by_side(*controls: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for control in controls:
        layout.addWidget(control)
    return row
