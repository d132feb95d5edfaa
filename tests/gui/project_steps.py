"""What the tests of projects and recipes have a user do."""

import numpy as np
from PyQt6.QtWidgets import QMessageBox

from fibrecore.model.region import MaskRegion
from fibrescope.document.layers import RegionLayer


def paint(user, height=0.0):
    user.toolbar("Brush")
    user.drag(user.views.coronal, [(-4, 0, height), (0, 0, height), (4, 0, height)])


def painted(document):
    return sum(int(np.sum(one.data.mask)) for one in document.of(RegionLayer) if isinstance(one.data, MaskRegion))


def rest(user):
    """Also until the live tracts have caught up."""
    user.settle()
    user.wait(lambda: not user.window.methods.panels["Track"].live.busy)
    user.settle()


def save(user, path=None):
    if path:
        user.will_choose_file(path)
    user.menu("Save as" if path else "Save")
    user.settle()


def will_answer(user, text):
    """Click this button of the next question. The list that is returned gets the question."""
    asked = []

    def answer(box):
        asked.append(box.text())
        user.click_text(text, box)

    user.on_dialog(answer, QMessageBox)
    return asked
