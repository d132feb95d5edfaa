"""The document in 3-D."""

import functools
from collections.abc import Mapping
from typing import Any

from fibrescope.document.document import Document
from fibrescope.document.layers import ImageLayer, OdfLayer, RegionLayer, ScanLayer, TractLayer
from fibrescope.document.viewpoint import Viewpoint
from fibrescope.views.contents import Annotation, items_of
from fibrescope.views.solid import visuals
from fibrescope.views.solid.renderer import Model, Part
from fibrescope.views.solid.scene_view import SceneView


class VolumeView(SceneView):
    def __init__(self, document: Document, annotations: Mapping[str, Annotation]) -> None:
        super().__init__("3-D")
        self._document, self._annotations = document, annotations

    @property
    def viewpoint(self) -> Viewpoint:
        return self._document.viewpoint

    def look(self, **changes: Any) -> None:
        self._document.look(**changes)

    def parts(self) -> Mapping[str, Part]:
        items = items_of(self._document, lambda layer: layer.visible)
        grid, crosshair = self._document.grid, self.viewpoint.crosshair
        slices = [visuals.whole_slice(grid, crosshair, axis) for axis in range(3)]
        shown = {axis: slices[axis] for axis in range(3) if self._document.planes[axis]}
        images = [item.layer for item in items if isinstance(item.layer, ImageLayer | ScanLayer)]
        look = tuple(item.token for item in items if item.layer in images)
        glyphs = [item.layer.style for item in items if isinstance(item.layer, OdfLayer) and item.layer.style.in_3d]
        veil = max((style.veil for style in glyphs), default=0.0)
        parts = {
            f"slice {axis}": Part((look, camera, veil), functools.partial(visuals.slice_model, images, camera, veil))
            for axis, camera in shown.items()
            if images
        }
        for item in items:
            if isinstance(item.layer, TractLayer | RegionLayer):
                parts[item.layer.id] = Part(item.token, functools.partial(visuals.layer_model, item))
            elif isinstance(item.layer, ScanLayer) and not shown:
                parts[item.layer.id] = Part(item.layer.data, functools.partial(visuals.glass_brain, item.layer))
            elif isinstance(item.layer, OdfLayer) and item.layer.style.in_3d:
                planes = tuple(shown.values()) or (slices[2],)
                build = functools.partial(visuals.odf_model, item, planes, crosshair)
                parts[item.layer.id] = Part((item.token, planes, crosshair), build)
        for name, note in self._annotations.items():
            parts[name] = Part(note, functools.partial(Model, note.shapes))
        return parts
