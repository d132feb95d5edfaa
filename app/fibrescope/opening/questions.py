"""The dialogs that ask what a file could not say. Each emits the work that goes on with the opening."""

import functools
import re
from pathlib import Path

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from fibrescope.opening.reading import GradientsWanted, Next, Pick
from fibrescope.widgets import dialogs
from fibrescope.widgets.basics import Note, button, side_by_side, tip

_WIDTH = 620
_TABLES = {"Gradient files": "*bval* *bvec* *.b *.txt *.csv *.tsv"}


class Question(QDialog):
    answered = pyqtSignal(object)

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(_WIDTH)
        self.column = QVBoxLayout(self)
        self.column.setSpacing(10)
        self.confirm = button("Open", self._confirm, "Go on opening the file.", primary=True)

    def add_buttons(self, *others: QPushButton) -> None:
        row = QHBoxLayout()
        for other in others:
            row.addWidget(other)
        row.addStretch()
        row.addWidget(button("Cancel", self.reject, "Open nothing."))
        row.addWidget(self.confirm)
        self.column.addLayout(row)
        self.confirm.setDefault(True)

    def answer(self, *works: Next) -> None:
        for work in works:
            self.answered.emit(work)
        self.accept()

    def _confirm(self) -> None:
        raise NotImplementedError


class PickDialog(Question):
    def __init__(self, parent: QWidget, pick: Pick) -> None:
        super().__init__(parent, pick.title)
        self._pick = pick
        self.rows = rows = QTreeWidget()
        rows.setColumnCount(2)
        rows.setHeaderHidden(True)
        rows.setRootIsDecorated(False)
        rows.setAllColumnsShowFocus(True)
        rows.setStyleSheet("QTreeView::item { padding: 4px 6px; }")
        if header := rows.header():
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        if pick.several:
            rows.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.confirm.setEnabled(False)
        rows.itemSelectionChanged.connect(lambda: self.confirm.setEnabled(bool(rows.selectedItems())))
        rows.itemDoubleClicked.connect(lambda: self.confirm.click())
        for option in pick.options:
            item = QTreeWidgetItem(rows, [option.label, option.detail])
            if option.suggested:
                rows.setCurrentItem(item)
        rows.setMinimumHeight(rows.sizeHintForRow(0) * min(len(pick.options), 12) + 8)
        self.column.addWidget(Note(pick.text))
        self.column.addWidget(rows, 1)
        self.add_buttons()
        self.resize(_WIDTH, rows.minimumHeight() + 110)

    def _confirm(self) -> None:
        chosen = sorted(self.rows.indexOfTopLevelItem(item) for item in self.rows.selectedItems())
        self.answer(*(self._pick.options[index].work for index in chosen))


class GradientDialog(Question):
    def __init__(self, parent: QWidget, wanted: GradientsWanted) -> None:
        super().__init__(parent, "Choose the gradient files")
        self._wanted = wanted
        self.fields = {"bval": QLineEdit(), "bvec": QLineEdit()}
        self.browse: dict[str, QPushButton] = {}
        problem, form = Note(), QFormLayout()
        self.column.addWidget(problem)
        problem.say(wanted.problem, warning=True)
        for kind, label, hint in (
            ("bvec", "Directions", "A bvec file, or an MRtrix table of x, y, z, b"),
            ("bval", "b-values", "A bval file; not needed with an MRtrix table"),
        ):
            field = self.fields[kind]
            field.setPlaceholderText(hint)
            field.setToolTip(tip(hint))
            field.textChanged.connect(lambda: self.confirm.setEnabled(any(map(self._path, self.fields))))
            self.browse[kind] = button("Browse…", functools.partial(self._browse, kind), f"Find the {kind} file.")
            form.addRow(label, side_by_side(field, self.browse[kind]))
        self.column.addLayout(form)
        self.confirm.setEnabled(False)
        help = "Show its volumes without fitting anything."
        self.add_buttons(button("Open as a plain image", lambda: self.answer(wanted.as_image), help))

    def _browse(self, kind: str) -> None:
        if path := dialogs.ask_open(self, f"Choose the {kind} file", _TABLES):
            self.fields[kind].setText(str(path))
            other = "bval" if kind == "bvec" else "bvec"
            twin = path.with_name(re.sub(kind, other, path.name, flags=re.IGNORECASE))
            if twin != path and twin.is_file() and not self._path(other):
                self.fields[other].setText(str(twin))

    def _path(self, kind: str) -> Path | None:
        text = self.fields[kind].text().strip().strip('"')
        return Path(text).expanduser() if text else None

    def _confirm(self) -> None:
        self.answer(functools.partial(self._wanted.work, self._path("bval"), self._path("bvec")))
