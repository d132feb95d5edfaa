"""What the user is asked before work could be lost, and when a file has gone."""

from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QMessageBox, QWidget

from fibrescope.widgets import dialogs

SAVE, DISCARD, CANCEL = "Save", "Don't save", "Cancel"
FIND, SKIP = "Find…", "Open without it"
_ROLES = {
    SAVE: QMessageBox.ButtonRole.AcceptRole,
    FIND: QMessageBox.ButtonRole.AcceptRole,
    DISCARD: QMessageBox.ButtonRole.DestructiveRole,
    SKIP: QMessageBox.ButtonRole.DestructiveRole,
    CANCEL: QMessageBox.ButtonRole.RejectRole,
}


def ask_to_save(parent: QWidget, name: str | None) -> str:
    """SAVE, DISCARD or CANCEL."""
    text = f"Save the changes to {name}?" if name else "Save this work as a project?"
    return _ask(parent, "Unsaved work", f"{text}\n\nWhat is not saved will be lost.", SAVE, DISCARD)


def ask_for_source(parent: QWidget, layer: str, lost: Path) -> Path | str:
    """Where the file is now, or SKIP or CANCEL."""
    text = f"The layer “{layer}” is read from a file that is no longer there:\n\n{lost}"
    while (answer := _ask(parent, "Missing file", text, FIND, SKIP)) == FIND:
        title = f"Find {lost.name}"
        if found := dialogs.ask_open(parent, title, {"Files of its kind": f"*{lost.suffix}"}):
            return found.resolve()
    return answer


def _ask(parent: QWidget, title: str, text: str, *answers: str) -> str:
    """The first answer is the default."""
    box = QMessageBox(QMessageBox.Icon.NoIcon, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = [box.addButton(answer, _ROLES[answer]) for answer in (*answers, CANCEL)]
    box.setDefaultButton(buttons[0])
    box.setEscapeButton(buttons[-1])
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return answers[buttons.index(clicked)] if clicked in buttons[:-1] else CANCEL
