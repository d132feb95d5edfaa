"""Choose, save and delete the presets of a method."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtWidgets import QHBoxLayout, QInputDialog, QWidget

from fibrecore.errors import FibreError, describe
from fibrecore.regularize import presets
from fibrescope.widgets.basics import Choice, icon_button
from fibrescope.widgets.form import Form
from fibrescope.workspace import Workspace

_CUSTOM = ""


class PresetBar(QWidget):
    """Acts on whichever form `current` returns."""

    def __init__(self, workspace: Workspace, current: Callable[[], Form[Any]]) -> None:
        super().__init__()
        self._workspace, self._current = workspace, current
        self._known: dict[str, Any] = {}
        self.choice = Choice()
        self.save = icon_button("content-save-outline", self._save, "Save these settings as a preset")
        self.delete = icon_button("delete-outline", self._delete, "Delete this saved preset")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for control in (self.choice, self.save, self.delete):
            layout.addWidget(control)
        self.choice.activated.connect(self._apply)

    def reload(self) -> None:
        kind = type(self._current().value)
        self._known = {}
        for name in presets.preset_names(kind):
            try:
                self._known[name] = presets.load_preset(kind, name)
            except FibreError as error:
                self._known[name] = error
        self.follow()

    def follow(self, preferred: str = "") -> None:
        """Name the preset that the form now holds."""
        value = self._current().value
        names = [preferred, self.choice.currentData(), *self._known]
        match = next((name for name in names if self._known.get(name) == value), _CUSTOM)
        labels = {name: name.capitalize() if presets.is_built_in(type(value), name) else name for name in self._known}
        self.choice.offer(labels | ({} if match else {_CUSTOM: "Custom"}))
        self.choice.setCurrentIndex(self.choice.findData(match))
        self.delete.setEnabled(bool(match) and not presets.is_built_in(type(value), match))

    def _apply(self) -> None:
        preset = self._known.get(self.choice.currentData())
        if isinstance(preset, FibreError):
            self._workspace.error(str(preset))
        elif preset is not None:
            self._current().set_value(preset)
        self.follow()

    def _save(self) -> None:
        name, accepted = QInputDialog.getText(self, "Save preset", "Name (an earlier preset of that name is replaced):")
        if accepted:
            self._change(lambda: presets.save_preset(self._current().value, name.strip()), name.strip())

    def _delete(self) -> None:
        self._change(lambda: presets.delete_preset(type(self._current().value), self.choice.currentData()))

    def _change(self, action: Callable[[], object], name: str = "") -> None:
        try:
            action()
        except (FibreError, OSError) as error:
            self._workspace.error(describe(error))
        self.reload()
        self.follow(name)
