"""Between numpy arrays and Qt images."""

import numpy as np
from PyQt6.QtGui import QImage


def to_image(rgba: np.ndarray, *, premultiplied: bool = False) -> QImage:
    """A copy of (rows, columns, 4) uint8, in the format that Qt draws fastest."""
    rgba = np.ascontiguousarray(rgba)
    layout = QImage.Format.Format_RGBA8888_Premultiplied if premultiplied else QImage.Format.Format_RGBA8888
    borrowed = QImage(rgba.data, rgba.shape[1], rgba.shape[0], 4 * rgba.shape[1], layout)
    return borrowed.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)


def to_array(image: QImage) -> np.ndarray:
    """(rows, columns, 4) uint8 RGBA."""
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    bits = image.constBits()
    assert bits is not None
    return np.frombuffer(bits.asstring(image.sizeInBytes()), np.uint8).reshape(image.height(), image.width(), 4)


def blank(width: int, height: int) -> QImage:
    image = QImage(width, height, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(0)
    return image
