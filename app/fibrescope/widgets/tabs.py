"""A row of buttons that chooses among the pages of a panel."""

from collections.abc import Mapping

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QButtonGroup, QHBoxLayout, QPushButton, QWidget

from fibrescope.widgets.basics import tip


class Tabs(QWidget):
    """`tabs` are tooltips by title. `chosen` follows the user's clicks; `mark` shows the page that is open."""

    chosen = pyqtSignal(str)

    def __init__(self, tabs: Mapping[str, str]) -> None:
        super().__init__()
        self._buttons = {title: QPushButton(title) for title in tabs}
        group, row = QButtonGroup(self), QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        for title, tab in self._buttons.items():
            tab.setCheckable(True)
            tab.setToolTip(tip(tabs[title]))
            tab.setStyleSheet("padding: 4px 2px")
            tab.setMinimumWidth(tab.fontMetrics().horizontalAdvance(title) + 16)
            tab.clicked.connect(lambda _, title=title: self.chosen.emit(title))
            group.addButton(tab)
            row.addWidget(tab)

    def __getitem__(self, title: str) -> QPushButton:
        return self._buttons[title]

    def mark(self, title: str) -> None:
        self._buttons[title].setChecked(True)
