"""VTK, off screen and in a thread of its own, so that slow software OpenGL never holds the window."""

import functools
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import vtkmodules.vtkRenderingOpenGL2  # noqa: F401  (registers the OpenGL classes)
from PyQt6.QtGui import QImage
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkFloatArray, vtkUnsignedCharArray
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

from fibrescope.views.camera import Camera
from fibrescope.views.colours import Scale
from fibrescope.views.pixels import to_image
from fibrescope.views.shapes import Lines, Mesh, Shape
from fibrescope.views.solid import actors

_QUICK_POINTS = 15_000
_DEPTH_MM = 1500.0


@dataclass(frozen=True, eq=False)
class Model:
    shapes: Sequence[Shape]
    scale: Scale | None = None


@dataclass(frozen=True, eq=False)
class Part:
    """Something in a scene. `build` runs in the render thread, and again only when `token` changes."""

    token: Hashable
    build: Callable[[], Model]


@dataclass(frozen=True, eq=False)
class Frame:
    """`depths` are millimetres towards the viewer at each pixel, and NaN over the background."""

    camera: Camera
    image: QImage
    depths: np.ndarray
    scales: Sequence[Scale | None]


def start_renderer() -> Future[Frame]:
    """Open the OpenGL context. Loading its driver holds the interpreter, so wait for it before the window shows."""
    camera = Camera((0, 0, 0), (1, 0, 0), (0, 1, 0), 1, 8, 8)
    return _thread().submit(lambda: _stage().render(None, {}, camera, 1, True))


def render(scene: Hashable, parts: Mapping[str, Part], camera: Camera, zoom: float, *, quick: bool) -> Frame:
    """Blocks until the frame is made. A `quick` one has fewer and plainer lines, and no fine meshes."""
    return _thread().submit(lambda: _stage().render(scene, parts, camera, zoom, quick)).result()


def forget(scene: Hashable) -> None:
    _thread().submit(lambda: _stage().forget(scene))


@functools.cache
def _thread() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, thread_name_prefix="render")


@dataclass
class _Built:
    """A part's model, and for each quality the actors and what they were last dressed in."""

    token: Hashable = None
    model: Model | None = None
    cast: dict[bool, list[Any]] = field(default_factory=lambda: {True: [], False: []})
    dressed: dict[bool, Sequence[Shape]] = field(default_factory=dict)


class _Stage:
    """One window and one renderer serve every scene: actors of the others are hidden."""

    def __init__(self) -> None:
        self._window, self._renderer = vtkRenderWindow(), vtkRenderer()
        if sys.platform == "darwin":
            self._window.SetConnectContextToNSView(False)  # views belong to Cocoa's main thread
        self._window.SetOffScreenRendering(True)
        self._window.SetMultiSamples(0)
        self._window.SetAlphaBitPlanes(True)
        self._window.SwapBuffersOff()
        self._window.AddRenderer(self._renderer)
        self._renderer.SetBackground(0, 0, 0)
        self._renderer.SetBackgroundAlpha(0)
        self._scenes: dict[Hashable, dict[str, _Built]] = {}
        self._showing: list[Any] = []

    def render(self, scene: Hashable, parts: Mapping[str, Part], camera: Camera, zoom: float, quick: bool) -> Frame:
        built = self._scenes.setdefault(scene, {})
        for name in built.keys() - parts.keys():
            self._dismiss(built.pop(name))
        for actor in self._showing:
            actor.VisibilityOff()
        self._showing = []
        for name, part in parts.items():
            self._show(built.setdefault(name, _Built()), part, 1 if quick else zoom, quick)
        size = camera.magnified(zoom)
        self._aim(size)
        self._renderer.SetUseOIT(not quick)  # exact transparency doubles the cost of a frame
        self._window.Render()
        colours, depths = vtkUnsignedCharArray(), vtkFloatArray()
        self._window.GetRGBACharPixelData(0, 0, size.width - 1, size.height - 1, 0, colours, 0)
        self._window.GetZbufferData(0, 0, size.width - 1, size.height - 1, depths)
        image = to_image(vtk_to_numpy(colours).reshape(size.height, size.width, 4)[::-1], premultiplied=True)
        share = vtk_to_numpy(depths).reshape(size.height, size.width)[::-1]
        scales = [entry.model.scale for entry in built.values() if entry.model]
        return Frame(camera, image, np.where(share < 1, (1 - 2 * share) * _DEPTH_MM, np.float32("nan")), scales)

    def forget(self, scene: Hashable) -> None:
        for entry in self._scenes.pop(scene, {}).values():
            self._dismiss(entry)

    def _show(self, entry: _Built, part: Part, zoom: float, quick: bool) -> None:
        if entry.model is None or entry.token != part.token:
            entry.model, entry.token, entry.dressed = part.build(), part.token, {}
        cast = entry.cast[quick]
        if quick not in entry.dressed:
            shapes = [shape for shape in entry.model.shapes if len(shape.points)]
            entry.dressed[quick] = _simplified(shapes) if quick else shapes
            for place, shape in enumerate(entry.dressed[quick]):
                if place == len(cast):
                    cast.append(actors.new_actor())
                    self._renderer.AddActor(cast[place])
                actors.dress(cast[place], shape)
        for actor, shape in zip(cast, entry.dressed[quick], strict=False):
            actors.set_pixel_sizes(actor, shape, zoom)
            actor.VisibilityOn()
            self._showing.append(actor)

    def _dismiss(self, entry: _Built) -> None:
        for actor in entry.cast[True] + entry.cast[False]:
            self._renderer.RemoveActor(actor)

    def _aim(self, camera: Camera) -> None:
        self._window.SetSize(camera.width, camera.height)
        eye = self._renderer.GetActiveCamera()
        eye.ParallelProjectionOn()
        eye.SetPosition(*(camera.centre + (_DEPTH_MM + 1) * camera.towards))
        eye.SetFocalPoint(*camera.centre)
        eye.SetViewUp(*camera.up)
        eye.SetParallelScale(camera.height / camera.scale / 2)
        eye.SetClippingRange(1, 2 * _DEPTH_MM + 1)


def _simplified(shapes: Sequence[Shape]) -> list[Shape]:
    kept = (shape for shape in shapes if not (isinstance(shape, Mesh) and shape.fine))
    return [
        shape.thinned(_QUICK_POINTS) if isinstance(shape, Lines) and len(shape.points) > 3000 else shape
        for shape in kept
    ]


@functools.cache
def _stage() -> _Stage:
    return _Stage()
