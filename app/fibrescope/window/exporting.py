"""Writing a layer to a file."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QWidget

from fibrecore.io.images import save_image
from fibrecore.io.odfs import save_odf
from fibrecore.io.tracts import save_tracts
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.odf import OdfField
from fibrecore.model.region import Region
from fibrecore.reconstruct.peaks import find_peaks
from fibrecore.regions.strokes import as_mask
from fibrescope.document.layers import ImageLayer, Layer, OdfLayer, RegionLayer, ScanLayer, TractLayer
from fibrescope.widgets import dialogs
from fibrescope.workspace import Workspace


class Exporter:
    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        self._workspace, self._document, self._parent = workspace, workspace.document, parent

    def tracts(self) -> None:
        self._export_kind(
            TractLayer, "There are no tracts to export yet. Take the Seed tool and click in white matter."
        )

    def region(self) -> None:
        self._export_kind(RegionLayer, "There is no region to export yet.")

    def odfs(self) -> None:
        self._export_kind(OdfLayer, "There are no ODFs to export yet. Fit them in the Model panel.")

    def peaks(self) -> None:
        if layer := self._document.current(OdfLayer):
            self._write("peaks", f"{layer.name} peaks", dialogs.VOLUMES, functools.partial(_save_peaks, layer.data))
        else:
            self._workspace.notify("There are no ODFs to take peaks from yet. Fit them in the Model panel.")

    def selected(self) -> None:
        if self._document.selected:
            self._export(self._document.selected)

    def _export_kind(self, kind: type[Layer], absent: str) -> None:
        if layer := self._document.current(kind):
            self._export(layer)
        else:
            self._workspace.notify(absent)

    def _export(self, layer: Layer) -> None:
        grid = self._document.grid
        if isinstance(layer, TractLayer) and not len(layer.data):
            self._workspace.notify(f"{layer.name} has no streamlines to export.", "warning")
        elif isinstance(layer, TractLayer):
            tracts = layer.data if layer.data.grid else dataclasses.replace(layer.data, grid=grid)
            self._write("tracts", layer.name, dialogs.TRACTS, functools.partial(save_tracts, tracts))
        elif isinstance(layer, RegionLayer):
            self._write("region", layer.name, dialogs.VOLUMES, functools.partial(_save_region, layer.data, grid))
        elif isinstance(layer, OdfLayer):
            self._write("ODFs", layer.name, dialogs.VOLUMES, functools.partial(save_odf, layer.data))
        elif isinstance(layer, ScanLayer):
            name = f"{layer.name} {layer.style.show}"
            self._write(layer.style.show, name, dialogs.VOLUMES, functools.partial(save_image, layer.shown))
        elif isinstance(layer, ImageLayer):
            self._write("image", layer.name, dialogs.VOLUMES, functools.partial(save_image, layer.data))

    def _write(self, what: str, name: str, kinds: dict[str, str], save: Callable[[Path], None]) -> None:
        if path := dialogs.ask_save(self._parent, f"Export {what}", name, kinds):
            self._workspace.write(path, lambda: save(path))


def _save_region(region: Region, grid: Grid, path: Path) -> None:
    mask = as_mask(region, grid)
    save_image(Image(mask.grid, mask.mask), path)


def _save_peaks(field: OdfField, path: Path) -> None:
    save_image(find_peaks(field).vectors(), path)
