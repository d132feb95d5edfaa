"""What a view can draw, as plain arrays in world millimetres.

A colour is a name such as "#ffd54f", or one uint8 row (RGB or RGBA) for each point.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fibrecore.model.sphere import hemisphere
from fibrecore.model.tractogram import Tractogram

Colour = str | np.ndarray


@dataclass(frozen=True, eq=False)
class Lines:
    """Polylines laid out as a tractogram's are. `width` is in pixels; with a `radius` in mm they are tubes in 3-D."""

    points: np.ndarray
    offsets: np.ndarray
    colour: Colour
    width: float = 1.0
    radius: float = 0.0
    opacity: float = 1.0

    @classmethod
    def segments(cls, starts: ArrayLike, ends: ArrayLike, colour: Colour, width: float = 1.0) -> "Lines":
        """Separate strokes. An array of colours has one row a stroke."""
        points = np.stack([np.reshape(starts, (-1, 3)), np.reshape(ends, (-1, 3))], axis=1).reshape(-1, 3)
        colour = colour if isinstance(colour, str) else np.repeat(colour, 2, axis=0)
        return cls(points, np.arange(0, len(points) + 1, 2), colour, width)

    @classmethod
    def through(cls, points: ArrayLike, colour: Colour, width: float = 1.0, radius: float = 0.0) -> "Lines":
        points = np.reshape(points, (-1, 3))
        return cls(points, np.array([0, len(points)]), colour, width, radius)

    @functools.cached_property
    def rgba(self) -> np.ndarray:
        return rgba_rows(self.colour, len(self.points), self.opacity)

    def thinned(self, most_points: int) -> "Lines":
        """Plain lines with about that many points: every other point first, then fewer lines."""
        if len(self.points) <= most_points:
            return Lines(self.points, self.offsets, self.colour, 1.0, 0.0, self.opacity)
        values = {} if isinstance(self.colour, str) else {"colour": self.colour}
        stride = 2 if len(self.points) > 8 * len(self.offsets) else 1
        every = -(-len(self.points) // (most_points * stride))
        kept = Tractogram(self.points, self.offsets, per_point=values).select(
            np.arange(0, len(self.offsets) - 1, every)
        )
        keep = (np.arange(len(kept.points)) - np.repeat(kept.offsets[:-1], kept.counts)) % stride == 0
        offsets = np.concatenate([[0], np.cumsum(keep)])[kept.offsets]
        colour = kept.per_point["colour"][keep] if values else self.colour
        return Lines(kept.points[keep], offsets, colour, 1.0, 0.0, self.opacity)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Shaded triangles. A `fine` mesh is left out while the mouse moves."""

    points: np.ndarray
    faces: np.ndarray
    colour: Colour
    opacity: float = 1.0
    normals: np.ndarray | None = None
    fine: bool = False

    @classmethod
    def ball(cls, centre: ArrayLike, radius: float, colour: Colour, opacity: float = 1.0) -> "Mesh":
        sphere = hemisphere(150)
        return cls(np.asarray(centre) + radius * sphere.vertices, sphere.faces, colour, opacity, sphere.vertices)


@dataclass(frozen=True, eq=False)
class Dots:
    """Round marks, `size` pixels across."""

    points: np.ndarray
    colour: Colour
    size: float = 8.0


@dataclass(frozen=True, eq=False)
class Poster:
    """An RGBA picture (rows, columns, 4) on a flat quadrilateral: top left, top right, bottom right, bottom left."""

    points: np.ndarray
    pixels: np.ndarray


Shape = Lines | Mesh | Dots | Poster


def rgba_rows(colour: Colour, count: int, opacity: float = 1.0) -> np.ndarray:
    """Any colour as (count, 4) uint8."""
    rows = np.full((count, 4), 255, np.uint8)
    given = _named(colour) if isinstance(colour, str) else colour
    rows[:, : given.shape[-1]] = given
    if opacity < 1:
        rows[:, 3] = rows[:, 3] * np.float32(opacity)
    return rows


@functools.lru_cache(maxsize=64)
def _named(name: str) -> np.ndarray:
    from PyQt6.QtGui import QColor

    return np.array(QColor(name).getRgb(), np.uint8)
