"""Picking one lobe of a glyph with the mouse."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fibrecore.model.odf import OdfField
from fibrescope.document.layers import OdfLayer
from fibrescope.jobs.latest import Latest
from fibrescope.views.camera import Camera
from fibrescope.views.shapes import Dots, Lines, Shape
from fibrescope.views.view import Pointer
from fibrescope.workspace import Tool, Workspace

_SMALLEST_GLYPH_PIXELS = 10
_FAINTEST_LOBE = 0.25


@dataclass(frozen=True, eq=False)
class Lobe:
    position: np.ndarray
    direction: np.ndarray

    def shapes(self, length: float, colour: str) -> list[Shape]:
        ends = self.position + np.outer((-length / 2, length / 2), self.direction)
        return [Lines.through(ends, colour, 2.5), Dots(self.position[None], colour, 6)]


def lobe_under(field: OdfField, world: np.ndarray, camera: Camera) -> Lobe | None:
    """The lobe that is drawn nearest a point, or the largest where glyphs are too small to aim at."""
    from fibrecore.reconstruct.maxima import harmonic_maxima

    row = int(field.rows_at(world))
    if row < 0:
        return None
    directions, heights = (
        rows[0] for rows in harmonic_maxima(field.coefficients[row : row + 1], 3, _FAINTEST_LOBE, 20)
    )
    if not heights.any():
        return None
    centre, radius = field.grid.to_world(field.voxels[row]), field.grid.voxel_size.min() / 2
    tips = directions[heights > 0] * (radius * heights[heights > 0, None] / heights[0])
    drawn = camera.project(centre + np.linspace(-1, 1, 21)[:, None, None] * tips)[..., :2]
    misses = np.linalg.norm(drawn - camera.project(world)[:2], axis=-1).min(0)
    aimed = 2 * radius * camera.scale >= _SMALLEST_GLYPH_PIXELS and misses[0] > misses.min() + 0.5
    return Lobe(centre, directions[misses.argmin() if aimed else 0].astype(float))


class LobeTool(Tool):
    title = "Pick a lobe"
    hint = "Click a glyph's lobe to grow its bundle. Zoom in to choose between the lobes of a crossing."

    def __init__(
        self, workspace: Workspace, source: Callable[[], OdfLayer | None], picked: Callable[[Lobe], None]
    ) -> None:
        super().__init__(workspace)
        self._source, self._picked = source, picked
        self._revealed: OdfLayer | None = None
        self._hovering: Latest[list[Shape]] = Latest(self._mark, workspace.error)
        self._picking: Latest[Lobe | None] = Latest(self._deliver, workspace.error)

    def activate(self) -> None:
        if (layer := self._source()) and not layer.visible:
            self._revealed = layer
            self.document.update(layer, visible=True)

    def deactivate(self) -> None:
        self.hover(None)
        if self._revealed in self.document.layers:
            self.document.update(self._revealed, visible=False)
        self._revealed = None

    def hover(self, pointer: Pointer | None) -> None:
        layer = self._source()
        if layer is None or pointer is None or pointer.world is None or pointer.view.axis is None:
            self._hovering.cancel()
            self._mark([])
            return
        field, world, camera = layer.data, pointer.world, pointer.view.camera

        def shapes() -> list[Shape]:
            lobe = lobe_under(field, world, camera)
            return lobe.shapes(max(1.5 * field.grid.voxel_size.min(), 30 / camera.scale), "#ffffff") if lobe else []

        self._hovering.submit(shapes)

    def click(self, pointer: Pointer) -> None:
        if (layer := self._source()) and pointer.world is not None:
            self._picking.submit(functools.partial(lobe_under, layer.data, pointer.world, pointer.view.camera))

    def _deliver(self, lobe: Lobe | None) -> None:
        if lobe is None:
            self.workspace.error("The seed has no signal: there is no lobe at this point.")
        else:
            self._picked(lobe)

    def _mark(self, shapes: list[Shape]) -> None:
        self.workspace.views.annotate("lobe under the mouse", shapes)
