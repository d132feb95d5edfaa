"""Choosing an image among the layers, or opening one for the purpose."""

from collections.abc import Callable

from PyQt6.QtWidgets import QHBoxLayout, QWidget

from fibrecore.io.files import split_suffix
from fibrecore.io.images import load_image
from fibrecore.model.image import Image
from fibrescope.document.layers import ImageLayer
from fibrescope.document.origin import Origin
from fibrescope.widgets import dialogs
from fibrescope.widgets.basics import icon_button
from fibrescope.widgets.layer_choice import LayerChoice
from fibrescope.workspace import Workspace


class ImageInput(QWidget):
    """An image opened here stays hidden, since an atlas does not lie on the subject."""

    def __init__(self, workspace: Workspace, what: str, changed: Callable[[], None]) -> None:
        super().__init__()
        self._workspace, self._title = workspace, f"Open {what}"
        self.choice = LayerChoice(workspace.document, ImageLayer, none="None")
        self.browse = icon_button("folder-open-outline", self._open, self._title)
        self.choice.changed.connect(changed)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.choice)
        layout.addWidget(self.browse)

    @property
    def layer(self) -> ImageLayer | None:
        return self.choice.layer

    def _open(self) -> None:
        path, document = dialogs.ask_open(self, self._title, dialogs.IMAGES), self._workspace.document
        if path is None:
            return

        def add(image: Image) -> None:
            origin = Origin(load_image.__name__, {"path": str(path.resolve())})
            layer = ImageLayer(document.unused_name(split_suffix(path)[0]), image, visible=False, origin=origin)
            document.add(layer, select=False)
            self.choice.choose(layer)

        self._workspace.jobs.start(f"Opening {path.name}", lambda: load_image(path), add)
