"""Open whatever the user hands over: by menu, by dropping it, or as an argument."""

import functools
from collections.abc import Sequence
from pathlib import Path

from PyQt6.QtWidgets import QWidget

from fibrecore.errors import FibreError
from fibrecore.io.files import split_suffix
from fibrecore.io.images import load_image
from fibrecore.io.odfs import load_odf
from fibrecore.io.scans import load_scan
from fibrecore.io.tracts import TRACT_SUFFIXES, load_tracts
from fibrescope.document.layers import ImageLayer, Layer, OdfLayer, ScanLayer, TractLayer
from fibrescope.document.origin import Origin
from fibrescope.widgets import dialogs
from fibrescope.workspace import Workspace


class Opener:
    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        self._workspace, self._parent = workspace, parent

    def ask_file(self) -> None:
        patterns = " ".join([*dialogs.IMAGES.values(), *dialogs.TRACTS.values()])
        if path := dialogs.ask_open(self._parent, "Open", {"Scans, images and tracts": patterns}):
            self.open([path])

    def ask_folder(self) -> None:
        if path := dialogs.ask_folder(self._parent, "Open a DICOM or BIDS folder"):
            self.open([path])

    def open(self, paths: Sequence[Path]) -> None:
        for path in paths:
            self._workspace.jobs.start(f"Opening {path.name}", functools.partial(_read, path), self.add)

    def add(self, layer: Layer) -> None:
        """Put a newly read layer in its place: an image goes under the scan, which then lets it show through."""
        document = self._workspace.document
        layer.name = document.unused_name(layer.name)
        scans = document.of(ScanLayer)
        if isinstance(layer, ImageLayer) and scans:
            document.undo_stack.beginMacro(f"Add {layer.name}")
            document.add(layer, document.layers.index(scans[0]))
            document.restyle(scans[-1], see_through=True)
            document.undo_stack.endMacro()
        else:
            document.add(layer)
        if isinstance(layer, ScanLayer):
            self._workspace.scan_opened.emit(layer)


def _read(path: Path) -> Layer:
    name, suffix = split_suffix(path)
    source = {"path": str(path.resolve())}
    if suffix in TRACT_SUFFIXES:
        return TractLayer(name, load_tracts(path), origin=Origin("load_tracts", source))
    image = load_image(path)
    if image.data.ndim == 3:
        return ImageLayer(name, image, origin=Origin("load_image", source))
    try:
        return OdfLayer(name, load_odf(path), origin=Origin("load_odf", source))
    except FibreError:
        return ScanLayer.fitted(name, load_scan(path), Origin("load_scan", source))
