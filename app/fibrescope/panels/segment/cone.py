"""Choosing a cone of orientations on a small sphere."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from fibrecore.model.sphere import unit
from fibrecore.parameters import Parameters, parameter
from fibrescope.widgets.basics import MUTED, button, side_by_side, tip
from fibrescope.workspace import Workspace

_RADIUS, _MARGIN = 42, 15
# Seen from the front: screen right, screen up and towards the viewer, as world directions.
_VIEW = np.array([(-1.0, 0, 0), (0, 0, 1), (0, 1, 0)])
_AXES = {"Left–right": (1, 0, 0), "Front–back": (0, 1, 0), "Up–down": (0, 0, 1)}


@dataclass(frozen=True, kw_only=True)
class ConeOptions(Parameters):
    limited: bool = parameter(
        False, "Keep to a cone of orientations", "Parts bundles that run together somewhere, and saves time."
    )
    angle: float = parameter(45.0, "Cone angle", "From the cone's axis to its edge.", unit="°", low=10, high=90)
    x: float = parameter(0.0, "Axis x", "The cone's axis.", low=-1, high=1)
    y: float = parameter(0.0, "Axis y", "The cone's axis.", low=-1, high=1)
    z: float = parameter(1.0, "Axis z", "The cone's axis.", low=-1, high=1)

    @property
    def axis(self) -> np.ndarray:
        return np.array([self.x, self.y, self.z])


class ConeSphere(QWidget):
    """Half a sphere holds every orientation. Those in the cone are lit, in the colours of the direction maps."""

    picked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self._cone = ConeOptions()
        self.setFixedSize(2 * (_RADIUS + _MARGIN), 2 * (_RADIUS + _MARGIN))
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setToolTip(tip("Orientations, seen from the front. Click or drag to aim the cone."))

    def show_cone(self, cone: ConeOptions) -> None:
        self._cone = cone
        self.update()

    def place_of(self, direction: np.ndarray) -> QPointF:
        right, up, towards = (_VIEW @ unit(direction)).tolist()
        return QRectF(self.rect()).center() + QPointF(right, -up) * (_RADIUS if towards >= 0 else -_RADIUS)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and event.buttons() & Qt.MouseButton.LeftButton:
            offset = (event.position() - QRectF(self.rect()).center()) / _RADIUS
            self.picked.emit(_direction_at(np.array(offset.x()), np.array(-offset.y())))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        size = round(4 * _RADIUS * self.devicePixelRatioF())
        right, up = np.meshgrid(np.linspace(-1, 1, size), np.linspace(1, -1, size))
        directions = _direction_at(right, up)
        lit = np.abs(directions @ unit(self._cone.axis)) >= np.cos(np.radians(self._cone.angle))
        colours = np.where(lit[..., None], 40 + 215 * np.abs(directions), 48 + 30 * np.abs(directions))
        pixels = np.dstack([colours, 255 * (np.hypot(right, up) <= 1)]).astype(np.uint8).tobytes()
        disc = QRectF(_MARGIN, _MARGIN, 2 * _RADIUS, 2 * _RADIUS)
        with QPainter(self) as painter:
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(disc, QImage(pixels, size, size, QImage.Format.Format_RGBA8888))
            painter.setPen(QColor(MUTED))
            flag = Qt.AlignmentFlag
            for letter, side in zip(
                "RLSI", (flag.AlignLeft, flag.AlignRight, flag.AlignTop, flag.AlignBottom), strict=True
            ):
                across = flag.AlignVCenter if letter in "RL" else flag.AlignHCenter
                painter.drawText(self.rect(), side | across, letter)
            painter.setPen(QPen(QColor("white"), 1.5))
            painter.drawEllipse(self.place_of(self._cone.axis), 3.5, 3.5)


class ConeControl(QWidget):
    """A switch that unfolds the angle, the sphere and buttons for the three main axes."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.form = workspace.form(ConeOptions)
        self.sphere = ConeSphere()
        buttons = QWidget()
        column = QVBoxLayout(buttons)
        column.setContentsMargins(8, 0, 0, 0)
        column.setSpacing(2)
        for name, axis in _AXES.items():
            column.addWidget(
                button(name, functools.partial(self._aim, np.array(axis)), "Aim the cone along this axis.")
            )
        self._picker = side_by_side(self.sphere, buttons)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.form)
        layout.addWidget(self._picker)
        self.sphere.picked.connect(self._aim)
        self.form.changed.connect(self._show)
        workspace.document.was_reset.connect(self._show)
        self._show()

    def _aim(self, axis: np.ndarray) -> None:
        x, y, z = axis.round(3).tolist()
        self.form.set_value(dataclasses.replace(self.form.value, x=x, y=y, z=z))

    def _show(self) -> None:
        cone = self.form.value
        self.form.set_hidden(("x", "y", "z") if cone.limited else ("x", "y", "z", "angle"))
        self._picker.setVisible(cone.limited)
        self.sphere.show_cone(cone)


def _direction_at(right: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Beyond the disc it is the nearest direction on the rim."""
    return unit(np.stack([right, up, np.sqrt(np.maximum(1 - right**2 - up**2, 0))], axis=-1) @ _VIEW)
