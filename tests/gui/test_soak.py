"""Random use of everything that can be clicked."""

import gc
import os
import random

import numpy as np
import psutil
from PyQt6.QtCore import QTimer
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QAbstractButton, QApplication, QComboBox, QSlider

from fibrecore.model.region import SphereRegion
from fibrecore.phantoms.crossing_bundles import crossing_bundles
from fibrescope.document.layers import ScanLayer
from fibrescope.window.demos import DEMOS
from tests.gui.user import LEFT

ACTIONS = 500
SEED = int(os.environ.get("FIBRESCOPE_SOAK_SEED", "0"))


class Monkey:
    def __init__(self, user):
        self.user, self.random = user, random.Random(SEED)
        self.scan = ScanLayer.fitted("crossing", crossing_bundles().scan, mask=SphereRegion([0, 0, 0], 11))
        self._dismisser = QTimer(user.window)
        self._dismisser.timeout.connect(self._dismiss)
        self._dismisser.start(20)

    def act(self):
        QApplication.processEvents()
        if not self.user.document.layers:
            self.reopen()
        weights = {
            self.press_button: 26, self.use_mouse: 18, self.pick_tool: 10, self.switch_panel: 10, self.slide: 7,
            self.choose: 6, self.use_menu: 6, self.undo_or_redo: 6, self.select_layer: 4, self.control_job: 4,
            self.delete_layer: 3, self.reopen: 2,
        }  # fmt: skip
        self.random.choices(list(weights), list(weights.values()))[0]()
        QTest.qWait(self.random.choice([1, 1, 10, 60]))

    def reopen(self):
        self.user.document.reset()
        scan = self.scan
        self.user.window.opener.add(ScanLayer(scan.name, scan.data, scan.style, scan.tensors, scan.maps, scan.extent))
        self.user.wait(lambda: not self.user.workspace.jobs.running)

    def press_button(self):
        window = self.user.window
        buttons = self._usable(QAbstractButton, window.methods, window.properties, window.inspector)
        if buttons := [button for button in buttons if button not in window.methods.tabs.values()]:
            QTest.mouseClick(self.random.choice(buttons), LEFT)

    def use_mouse(self):
        points = [[self.random.gauss(0, 5) for _ in range(3)] for _ in range(self.random.choice([1, 1, 4]))]
        self.user.drag(self.random.choice(self.user.views.shown), points)

    def pick_tool(self):
        self.user.toolbar(self.random.choice([*self.user.workspace.tools, "Seed", "Seed"]))

    def switch_panel(self):
        self.user.panel(self.random.choice(list(self.user.window.methods.panels)))

    def slide(self):
        if sliders := self._usable(QSlider, self.user.window):
            slider = self.random.choice(sliders)
            slider.setValue(slider.value() + self.random.choice([-1, 1]) * max(1, slider.maximum() // 8))

    def choose(self):
        if boxes := [box for box in self._usable(QComboBox, self.user.window) if box.count()]:
            box = self.random.choice(boxes)
            box.setCurrentIndex(self.random.randrange(box.count()))
            box.activated.emit(box.currentIndex())

    def use_menu(self):
        actions = self.user.window.commands.actions
        actions[self.random.choice([name for name in actions if name not in ("Quit", *DEMOS)])].trigger()

    def undo_or_redo(self):
        self.user.window.commands.actions[self.random.choice(["Undo", "Undo", "Redo"])].trigger()

    def select_layer(self):
        self.user.document.select(self.random.choice(self.user.document.layers))

    def delete_layer(self):
        self.select_layer()
        self.user.menu("Delete layer")

    def control_job(self):
        if buttons := self._usable(QAbstractButton, self.user.window.job_list):
            self.random.choice(buttons).click()

    def _usable(self, kind, *parents):
        found = (widget for parent in parents for widget in parent.findChildren(kind))
        return [widget for widget in found if widget.isVisible() and widget.isEnabled()]

    def _dismiss(self):
        if dialog := QApplication.activeModalWidget():
            dialog.reject()


def test_500_random_actions_end_with_no_crash_hang_or_growth(user, caplog):
    monkey, megabytes, objects = Monkey(user), [], []
    for _ in range(5):
        for _ in range(ACTIONS // 5):
            monkey.act()
        user.document.reset()
        user.settle()
        gc.collect()
        megabytes.append(psutil.Process().memory_info().rss / 1e6)
        objects.append(len(QApplication.allWidgets()))
    assert [text for text in user.errors if "Unexpected" in text] == [], caplog.text
    assert [record.getMessage() for record in caplog.records if record.exc_info] == [], caplog.text
    # A kernel compiled on first use is a step; a leak grows in every round.
    assert np.diff(megabytes).min() < 15, megabytes
    assert np.diff(objects).min() < 5, objects
