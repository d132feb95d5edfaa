"""Shapes as VTK actors. Only the render thread comes here."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkImageData, vtkPolyData
from vtkmodules.vtkRenderingCore import vtkActor, vtkPolyDataMapper, vtkTexture

from fibrecore.model.sphere import frames, unit
from fibrescope.views.shapes import Dots, Lines, Mesh, Poster, Shape, rgba_rows

_MOST_TUBE_POINTS = 250_000


def new_actor() -> vtkActor:
    actor, mapper = vtkActor(), vtkPolyDataMapper()
    mapper.SetColorModeToDirectScalars()
    actor.SetMapper(mapper)
    return actor


def dress(actor: vtkActor, shape: Shape) -> None:
    """Make an actor show `shape`. Reusing actors spares building their shaders again."""
    if isinstance(shape, Lines) and shape.radius > 0:
        shape = _tubes(shape)
    mesh, points = vtkPolyData(), vtkPoints()
    points.SetData(numpy_to_vtk(np.asarray(shape.points, np.float32).reshape(-1, 3), deep=True))
    mesh.SetPoints(points)
    count, values, look = mesh.GetNumberOfPoints(), mesh.GetPointData(), actor.GetProperty()
    if isinstance(shape, Poster):
        mesh.SetPolys(_cells(np.array([0, 4]), np.arange(4)))
        values.SetTCoords(numpy_to_vtk(np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32), deep=True))
    else:
        colours = rgba_rows(shape.colour, count, getattr(shape, "opacity", 1.0))
        values.SetScalars(numpy_to_vtk(colours[:, :3] if (colours[:, 3] == 255).all() else colours, deep=True))
    if isinstance(shape, Lines):
        mesh.SetLines(_cells(shape.offsets, np.arange(count)))
    elif isinstance(shape, Dots):
        mesh.SetVerts(_cells(np.array([0, count]), np.arange(count)))
    elif isinstance(shape, Mesh):
        mesh.SetPolys(_cells(np.arange(0, shape.faces.size + 1, 3), shape.faces.ravel()))
        normals = _normals(shape) if shape.normals is None else shape.normals
        values.SetNormals(numpy_to_vtk(normals.astype(np.float32), deep=True))
    actor.SetTexture(_texture(shape.pixels) if isinstance(shape, Poster) else None)
    # An opaque slice writes depth, which picking needs; its clear pixels are discarded.
    actor.SetForceOpaque(isinstance(shape, Poster))
    look.SetLighting(isinstance(shape, Mesh))
    look.SetRenderPointsAsSpheres(isinstance(shape, Dots))
    look.SetAmbient(0.25 if isinstance(shape, Mesh) else 0)
    look.SetDiffuse(0.75 if isinstance(shape, Mesh) else 1)
    look.SetSpecular(0.15 if isinstance(shape, Mesh) else 0)
    look.SetSpecularPower(25)
    actor.GetMapper().SetInputData(mesh)


def set_pixel_sizes(actor: vtkActor, shape: Shape, zoom: float) -> None:
    if isinstance(shape, Lines):
        actor.GetProperty().SetLineWidth(shape.width * zoom)
    elif isinstance(shape, Dots):
        actor.GetProperty().SetPointSize(shape.size * zoom)


def _cells(offsets: np.ndarray, members: np.ndarray) -> vtkCellArray:
    cells = vtkCellArray()
    cells.SetData(*(numpy_to_vtkIdTypeArray(np.asarray(part, np.int64), deep=True) for part in (offsets, members)))
    return cells


def _texture(pixels: np.ndarray) -> vtkTexture:
    image, texture = vtkImageData(), vtkTexture()
    image.SetDimensions(pixels.shape[1], pixels.shape[0], 1)
    image.GetPointData().SetScalars(numpy_to_vtk(pixels.reshape(-1, 4), deep=True))
    texture.SetInputData(image)
    texture.SetColorModeToDirectScalars()
    texture.SetWrap(vtkTexture.ClampToEdge)
    return texture


def _normals(mesh: Mesh) -> np.ndarray:
    a, b, c = (mesh.points[corner] for corner in mesh.faces.T)
    areas = np.repeat(np.cross(b - a, c - a), 3, axis=0)
    return unit(np.column_stack([np.bincount(mesh.faces.ravel(), part, len(mesh.points)) for part in areas.T]))


def _tubes(lines: Lines) -> Mesh:
    """Built here because VTK's tube filter holds the interpreter, and with it the window, while it runs."""
    radius = lines.radius
    lines = lines.thinned(_MOST_TUBE_POINTS)
    points, sides = np.asarray(lines.points, np.float32), 8 if len(lines.points) < 20_000 else 4
    joined = np.ones(len(points), bool)
    joined[lines.offsets[1:] - 1] = False
    steps = np.diff(points, axis=0, append=points[-1:]) * joined[:, None]
    tangents = unit(steps + np.roll(steps, 1, axis=0))
    # A reference that the line's ends lie across keeps the ring from twisting along it.
    counts = np.diff(lines.offsets)
    last = np.maximum(lines.offsets[1:] - 1, 0)
    first = np.minimum(lines.offsets[:-1], last)
    across = unit(np.cross(tangents[first], tangents[last]) + 0.05 * frames(tangents[first])[:, 1])
    normals = unit(np.cross(tangents, np.repeat(across, counts, axis=0)))
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False, dtype=np.float32)[:, None]
    rings = normals[:, None] * np.cos(angles) + np.cross(tangents, normals)[:, None] * np.sin(angles)
    here = np.flatnonzero(joined)[:, None] * sides + np.arange(sides)
    beside = np.roll(here, -1, axis=1)
    faces = np.stack([here, beside, here + sides, beside, beside + sides, here + sides], axis=-1).reshape(-1, 3)
    colour = lines.colour if isinstance(lines.colour, str) else np.repeat(lines.colour, sides, axis=0)
    return Mesh((points[:, None] + radius * rings).reshape(-1, 3), faces, colour, lines.opacity, rings.reshape(-1, 3))
