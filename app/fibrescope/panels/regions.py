"""Options of the drawing tools, and operations on the selected region."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QDoubleSpinBox, QListWidget, QVBoxLayout, QWidget

from fibrecore.errors import FibreError
from fibrecore.io.files import split_suffix
from fibrecore.io.images import load_image
from fibrecore.model.image import Image
from fibrecore.model.region import MaskRegion
from fibrecore.regions import editing
from fibrecore.regions.strokes import Slab, as_mask
from fibrescope.document.layers import RegionLayer
from fibrescope.document.origin import Origin
from fibrescope.panels.panel import Panel
from fibrescope.tools.regions import DrawingOptions, region_layer
from fibrescope.views.flat.plane import SLICE_NAMES
from fibrescope.widgets import dialogs
from fibrescope.widgets.basics import Choice, Note, button, heading, side_by_side
from fibrescope.workspace import Workspace


class RegionsPanel(Panel):
    title = "Regions"
    icon = "brush"
    summary = "Draw with the tools in the toolbar. A region's role, name and colour are set under Properties."

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.form = workspace.form(DrawingOptions)
        self.new = button("New region", self._start_new, "Start an empty region and take up the brush.")
        self.load = button("Import…", self._import, "Read a mask, or labels of a label image, on any grid.")
        self.add(self.form, side_by_side(self.new, self.load), heading("Selected region"))

        self.selection = Note()
        self.dilate = button("Dilate", lambda: self._apply("Dilate", editing.dilated), "Grow by one voxel.")
        self.erode = button("Erode", lambda: self._apply("Erode", editing.eroded), "Shrink by one voxel.")
        self.axis = Choice({axis: SLICE_NAMES[axis] for axis in (2, 1, 0)})
        self.copy_back = button("Copy to previous", lambda: self._copy(-1), "Copy this slice of it back, and go there.")
        self.copy_on = button("Copy to next", lambda: self._copy(1), "Copy this slice of it forward, and go there.")
        self.add(self.selection, side_by_side(self.dilate, self.erode))
        self.add_labelled("Slices", self.axis, "Which slices the region is copied between.")
        self.add(side_by_side(self.copy_back, self.copy_on), heading("Threshold"))

        self.map = Choice()
        self.low, self.high = QDoubleSpinBox(), QDoubleSpinBox()
        for box, value in ((self.low, 0.3), (self.high, 1.0)):
            box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
            box.setDecimals(4)
            box.setRange(-1e6, 1e6)
            box.setValue(value)
            box.setMinimumWidth(60)
        self.threshold = button("New from range", self._threshold, "Make a region of the voxels in this range.")
        self.trim = button(
            "Trim selected", self._trim, "Keep the voxels of the selected region that are in this range."
        )
        self.add_labelled("Map", self.map, "The image to threshold.")
        self.add_labelled("From, to", side_by_side(self.low, self.high), "In the map's units; MD is in mm²/s.")
        self.add(side_by_side(self.threshold, self.trim))
        for signal in (self.document.selection_changed, self.document.layers_changed, self.document.layer_changed):
            signal.connect(self._refresh)
        self._refresh()

    @property
    def _selected(self) -> RegionLayer | None:
        layer = self.document.selected
        return layer if isinstance(layer, RegionLayer) and not layer.transient else None

    def _refresh(self) -> None:
        layer = self._selected
        self.selection.say(layer.name if layer else "Select a region in the layer list.")
        self.map.offer({name: name for name in self.document.scalar_maps()})
        for control in (self.dilate, self.erode, self.copy_back, self.copy_on):
            control.setEnabled(layer is not None)
        self.threshold.setEnabled(self.map.count() > 0)
        self.trim.setEnabled(self.map.count() > 0 and layer is not None)

    def _start_new(self) -> None:
        grid = self.document.grid
        self.document.add(region_layer(self.document, MaskRegion(grid, np.zeros(grid.shape, bool))))
        self.workspace.use_tool(self.workspace.tools["Brush"])

    def _apply(self, title: str, operation: Callable[[MaskRegion], MaskRegion]) -> None:
        if layer := self._selected:
            region, grid = layer.data, self.document.grid
            self.workspace.change(layer, title, lambda: operation(as_mask(region, grid)))

    def _copy(self, step: int) -> None:
        axis = self.axis.currentData()
        slab = Slab.of(self.document.grid, axis, self.document.viewpoint.crosshair)
        self._apply("Copy slice", lambda region: editing.copied_to_next_slice(region, slab, step))
        views = self.workspace.views
        (views.sagittal, views.coronal, views.axial)[axis].step(step)

    def _in_range(self) -> Callable[[], MaskRegion]:
        name, low, high = self.map.currentData(), self.low.value(), self.high.value()
        image = self.document.scalar_maps()[name].data

        def work() -> MaskRegion:
            region = editing.thresholded(image, low, high)
            if not region.mask.any():
                span = f"{image.data.min():.3g} to {image.data.max():.3g}"
                raise FibreError(f"No voxel of {name} is from {low:g} to {high:g}; its values run from {span}.")
            return region

        return work

    def _threshold(self) -> None:
        name = f"{self.map.currentData()} {self.low.value():g} to {self.high.value():g}"
        self.workspace.jobs.start("Thresholding", self._in_range(), lambda region: self._add(region, name, None))

    def _trim(self) -> None:
        in_range = self._in_range()
        self._apply("Trim", lambda region: MaskRegion(region.grid, region.mask & in_range().mask_on(region.grid)))

    def _import(self) -> None:
        if path := dialogs.ask_open(self, "Import a mask or a label image", dialogs.IMAGES):
            self.workspace.jobs.start(
                f"Opening {path.name}", lambda: _read(path), lambda read: self._choose(path, *read)
            )

    def _choose(self, path: Path, image: Image, labels: list[int]) -> None:
        name, source = split_suffix(path)[0], {"path": str(path.resolve())}
        chosen = _ask_labels(self, labels) if len(labels) > 1 else labels
        if chosen is None:
            return
        if chosen != labels:
            name, source = f"{name} {', '.join(map(str, chosen))}", source | {"labels": ",".join(map(str, chosen))}
        self.workspace.jobs.start(
            f"Importing {path.name}",
            lambda: MaskRegion(image.grid, image.data != 0 if chosen == labels else np.isin(image.data, chosen)),
            lambda region: self._add(region, name, Origin("load_mask", source)),
        )

    def _add(self, region: MaskRegion, name: str, origin: Origin | None) -> None:
        layer = region_layer(self.document, region, name=name)
        layer.origin = origin
        self.document.add(layer)


def _read(path: Path) -> tuple[Image, list[int]]:
    image = load_image(path)
    if image.data.ndim != 3:
        raise FibreError(f"{path}: a region must be a 3-D image, and this has {image.data.shape[3]} volumes.")
    if not image.data.any():
        raise FibreError(f"{path}: every voxel is zero, so the region would be empty.")
    return image, editing.labels_of(image)


def _ask_labels(parent: QWidget, labels: list[int]) -> list[int] | None:
    dialog, listed = QDialog(parent), QListWidget()
    dialog.setWindowTitle("Choose labels")
    listed.setSelectionMode(QListWidget.SelectionMode.MultiSelection)
    listed.addItems([f"Label {label}" for label in labels])
    answers = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
    answers.accepted.connect(dialog.accept)
    answers.rejected.connect(dialog.reject)
    layout = QVBoxLayout(dialog)
    for part in (Note("Click the labels that make up the region. With none chosen, all are taken."), listed, answers):
        layout.addWidget(part)
    accepted = dialog.exec()
    chosen = sorted(labels[index.row()] for index in listed.selectedIndexes())
    dialog.deleteLater()
    return (chosen or labels) if accepted else None
