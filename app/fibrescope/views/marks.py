"""Writing over a picture: orientation letters, titles and colour bars."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen

from fibrescope.views.camera import Camera
from fibrescope.views.colours import Scale, colour_table
from fibrescope.views.pixels import to_image
from fibrescope.views.shapes import rgba_rows

BACKGROUND = QColor("#07090c")
AXIS_COLOURS = ("#ef7b7b", "#7bd88f", "#7ba7ff")
_TEXT = "#dfe5ec"
_BEHIND_TEXT = QColor(7, 9, 12, 170)
_LETTERS = (("L", "R"), ("P", "A"), ("I", "S"))
_Align = Qt.AlignmentFlag


def letter_towards(direction: ArrayLike) -> str:
    direction = np.asarray(direction)
    axis = int(np.abs(direction).argmax())
    return _LETTERS[axis][int(direction[axis] > 0)]


def write(painter: QPainter, box: QRectF, align: Qt.AlignmentFlag, text: str, colour: str = _TEXT) -> None:
    """Text on a dark patch, legible on any picture."""
    font = painter.font()
    font.setPixelSize(12)
    painter.setFont(font)
    if text:
        painter.fillRect(painter.boundingRect(box, align, text).adjusted(-2, 0, 2, 0), _BEHIND_TEXT)
    painter.setPen(QColor(colour))
    painter.drawText(box, align, text)


def paint_title(painter: QPainter, camera: Camera, title: str) -> None:
    write(painter, _inner(camera), _Align.AlignLeft | _Align.AlignTop, title, "#b5c1ce")


def paint_edge_letters(painter: QPainter, camera: Camera) -> None:
    right, up = np.array(camera.right), np.array(camera.up)
    for direction, align in (
        (right, _Align.AlignRight | _Align.AlignVCenter),
        (-right, _Align.AlignLeft | _Align.AlignVCenter),
        (up, _Align.AlignTop | _Align.AlignHCenter),
        (-up, _Align.AlignBottom | _Align.AlignHCenter),
    ):
        write(painter, _inner(camera), align, letter_towards(direction))


def paint_compass(painter: QPainter, camera: Camera) -> None:
    centre = QPointF(44, camera.height - 44)
    for axis, colour in enumerate(AXIS_COLOURS):
        arm = QPointF(camera.right[axis], -camera.up[axis])
        if arm.manhattanLength() < 0.25:
            continue
        painter.setPen(QPen(QColor(colour), 1.5))
        painter.drawLine(centre - arm * 24, centre + arm * 24)
        for side, letter in zip((-1, 1), _LETTERS[axis], strict=True):
            box = QRectF(-10, -10, 20, 20).translated(centre + arm * (33 * side))
            write(painter, box, _Align.AlignCenter, letter, colour)


def paint_colour_bars(painter: QPainter, camera: Camera, scales: Iterable[Scale | None]) -> None:
    for place, scale in enumerate(dict.fromkeys(scale for scale in scales if scale is not None)):
        bar = QRectF(camera.width - 130, camera.height - 30 - 46 * place, 120, 8)
        painter.drawImage(bar, to_image(rgba_rows(colour_table(scale.colour_map), 256)[None]))
        write(painter, bar.adjusted(-300, -18, 0, -8), _Align.AlignRight | _Align.AlignVCenter, scale.title)
        for value, align in ((scale.low, _Align.AlignLeft), (scale.high, _Align.AlignRight)):
            write(painter, bar.adjusted(0, 10, 0, 18), align, f"{value:.3g}" if abs(value) < 1000 else f"{value:.0f}")


def _inner(camera: Camera) -> QRectF:
    return QRectF(8, 6, camera.width - 16, camera.height - 12)
