"""One function a layer kind, each turning a layer into shapes. They run in the render thread."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtGui import QPainter

from fibrecore.model.grid import Grid
from fibrecore.model.region import BoxRegion, MaskRegion, SphereRegion
from fibrecore.model.segmentation import Segmentation
from fibrescope.document.layers import ImageLayer, OdfLayer, RegionLayer, ScanLayer, TractLayer
from fibrescope.document.styles import DIRECTION
from fibrescope.document.viewpoint import Vector, Viewpoint, vector
from fibrescope.views.camera import Camera
from fibrescope.views.contents import Item
from fibrescope.views.flat.plane import slice_camera
from fibrescope.views.flat.visuals import draw_image, rows_on_plane
from fibrescope.views.glyph_look import glyph_mesh, peak_lines
from fibrescope.views.pixels import blank, to_array
from fibrescope.views.shapes import Lines, Mesh, Poster, Shape
from fibrescope.views.solid.renderer import Model
from fibrescope.views.tract_look import tract_lines

_POSTER_PIXELS = 512
_GLASS_MM = 5.5
_MOST_GLYPHS = 700
_BOX_SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


def whole_slice(grid: Grid, crosshair: Vector, axis: int) -> Camera:
    """A camera that sees all of the grid's slice through the crosshair."""
    span = float((grid.voxel_size * grid.shape).max())
    viewpoint = Viewpoint(crosshair=crosshair, centres=(vector(grid.centre),) * 3, span=span)
    return slice_camera(grid, viewpoint, axis, _POSTER_PIXELS, _POSTER_PIXELS)


def slice_model(images: Sequence[ImageLayer | ScanLayer], camera: Camera, veil: float) -> Model:
    picture = blank(camera.width, camera.height)
    with QPainter(picture) as painter:
        for layer in images:
            for patch in draw_image(layer, camera, brain_only=True).patches:
                patch.paint(painter, camera)
    pixels = to_array(picture).copy()
    cover = pixels[..., 3:].astype(np.uint16)
    pixels[..., :3] = pixels[..., :3] * cover * ((1 - veil) / 255)
    pixels[..., 3:] = 255 * (cover > 20)
    return Model(
        [Poster(camera.unproject([0, camera.width, camera.width, 0], [0, 0, camera.height, camera.height]), pixels)]
    )


def odf_model(item: Item, slices: Sequence[Camera], crosshair: Vector) -> Model:
    layer = item.layer
    assert isinstance(layer, OdfLayer)
    field, style = layer.data, layer.style
    rows = np.unique(np.concatenate([rows_on_plane(field, camera, item.covered_by) for camera in slices]))
    if not len(rows):
        return Model([])
    if style.show == "peaks" or style.colour_by != DIRECTION:
        lines, scale = peak_lines(layer, rows, 1.5)
        return Model([lines], scale)
    distance = np.linalg.norm(field.grid.to_world(field.voxels[rows]) - crosshair, axis=1)
    rows = np.sort(rows[np.argsort(distance)[:_MOST_GLYPHS]])
    shapes: list[Shape] = [glyph_mesh(layer, rows, 100)]
    return Model([*shapes, peak_lines(layer, rows, 1)[0]] if style.show == "both" else shapes)


def layer_model(item: Item) -> Model:
    layer = item.layer
    if isinstance(layer, TractLayer):
        lines, scale = tract_lines(layer, item.scalar)
        return Model([lines], scale)
    assert isinstance(layer, RegionLayer)
    region, colour, opacity = layer.data, layer.style.colour, layer.style.opacity
    if isinstance(region, SphereRegion):
        return Model([Mesh.ball(region.centre, region.radius, colour, opacity)])
    if isinstance(region, BoxRegion):
        sides = region.corners[_BOX_SIDES]
        faces = (np.arange(0, 24, 4)[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])).reshape(-1, 3)
        edges = Lines.segments(sides, np.roll(sides, 1, axis=1), colour, 1.5)
        return Model([edges, Mesh(sides.reshape(-1, 3), faces, colour, opacity / 4)])
    if isinstance(region, Segmentation):
        return Model([Mesh(region.vertices, region.faces, colour, opacity)])
    assert isinstance(region, MaskRegion)
    return Model([Mesh(*layer.memo("surface", region, lambda: _surface(region)), colour, opacity)])


def glass_brain(layer: ScanLayer) -> Model:
    """The brain's outline, for bearings while no slice is shown."""
    from scipy.ndimage import gaussian_filter
    from skimage.measure import marching_cubes

    grid, margin = layer.data.grid, 4
    step = max(1, round(_GLASS_MM / grid.voxel_size.max()))
    level = gaussian_filter(np.pad(layer.tensors.mask, margin * step).astype(np.float32), 0.6 * step + 0.3)
    vertices, faces, _, _ = marching_cubes(level, level.max() / 2, step_size=step, gradient_direction="ascent")
    return Model([Mesh(grid.to_world(vertices - margin * step), faces, "#b9c8dc", 0.09)])


def _surface(region: MaskRegion) -> tuple[np.ndarray, np.ndarray]:
    from scipy.ndimage import find_objects, gaussian_filter
    from skimage.measure import marching_cubes

    boxes = find_objects(region.mask.view(np.uint8))
    if not boxes:
        return np.empty((0, 3)), np.empty((0, 3), int)
    inside = np.pad(region.mask[boxes[0]], 2).astype(np.float32)
    # Blurring rounds the voxels off; the share left sharp keeps every voxel on its own side of the surface.
    level = 0.51 * inside + 0.49 * gaussian_filter(inside, 0.9)
    vertices, faces, _, _ = marching_cubes(level, 0.5, gradient_direction="ascent")
    return region.grid.to_world(vertices + [side.start - 2 for side in boxes[0]]), faces
