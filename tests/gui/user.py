"""Drives the real window with mouse events. Tests, benchmarks and the screenshots in the docs share it."""

import time

import numpy as np
from PyQt6.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from PyQt6.QtGui import QMouseEvent, QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QAbstractButton, QApplication, QCheckBox, QFileDialog, QLineEdit, QScrollArea

from fibrescope.document.layers import ScanLayer
from fibrescope.jobs.threads import idle
from fibrescope.views.pixels import to_array
from fibrescope.window.main_window import MainWindow

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
PLAIN = Qt.KeyboardModifier.NoModifier


class User:
    def __init__(self, window=None, size=(1366, 768)):
        self.window = window or MainWindow()
        self.workspace, self.document, self.views = (
            self.window.workspace,
            self.window.document,
            self.window.workspace.views,
        )
        self.messages = []
        self.workspace.message.connect(self.messages.append)
        self.window.resize(*size)
        self.window.show()
        QTest.qWaitForWindowExposed(self.window)

    @property
    def errors(self):
        return [message.text for message in self.messages if message.level == "error"]

    def wait(self, condition, seconds=240):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"timed out; messages: {[message.text for message in self.messages]}"
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            time.sleep(0.002)

    def settle(self):
        """Until no job runs and every view shows its final picture."""
        for _ in range(2):
            QTest.qWait(10)
            self.wait(lambda: idle() and self.views.at_rest)

    def open(self, *paths):
        self.window.opener.open(list(paths))
        self.settle()

    def open_scan(self, scan, mask=None):
        """As if this `Scan` had been read from a file. Its ODFs are then fitted, as on any opening."""
        layer = ScanLayer.fitted(scan.name, scan, mask=mask)
        self.window.opener.add(layer)
        self.settle()
        return layer

    def panel(self, title):
        self.click(self.window.methods.tabs[title])
        return self.window.methods.panels[title]

    def toolbar(self, name):
        """Click a toolbar button, such as "Seed" or "Undo"."""
        commands = self.window.commands
        self.click(commands.toolbar.widgetForAction(commands.actions[name]))

    def menu(self, name):
        action = self.window.commands.actions[name]
        assert action.isEnabled(), f"{name} is disabled"
        action.trigger()

    def click(self, widget):
        QApplication.processEvents()
        assert widget.isVisible() and widget.isEnabled(), f"{widget} cannot be clicked"
        parent = widget.parentWidget()
        while parent is not None and not isinstance(parent, QScrollArea):
            parent = parent.parentWidget()
        if parent is not None:
            parent.ensureWidgetVisible(widget)
        centre = widget.rect().center()
        QTest.mouseClick(widget, LEFT, pos=QPoint(8, centre.y()) if isinstance(widget, QCheckBox) else centre)

    def click_text(self, text, within=None):
        """Click the visible button with this text."""
        buttons = (within or self.window).findChildren(QAbstractButton)
        self.click(next(button for button in buttons if button.text() == text and button.isVisible()))

    def choose(self, box, data):
        """Pick the entry of a combo box that holds `data`, by clicking it in the open list."""
        index = box.model().index(box.findData(data), 0)
        assert index.isValid(), f"{data!r} is not offered"
        box.showPopup()
        box.view().scrollTo(index)
        QTest.mouseClick(box.view().viewport(), LEFT, pos=box.view().visualRect(index).center())
        if box.view().isVisible():  # Qt ignores a release that follows the opening too closely
            QTest.keyClick(box.view(), Qt.Key.Key_Return)
        assert box.currentData() == data

    def enter(self, form, **values):
        """Type or pick values in a form."""
        for name, value in values.items():
            box = form.editors[name].box
            if not box.isVisible() and form.more.isVisible() and not form.more.isChecked():
                self.click(form.more)
            if isinstance(value, bool):
                if box.isChecked() != value:
                    self.click(box)
            elif isinstance(value, str):
                self.choose(box, value)
            else:
                box.selectAll()
                QTest.keyClicks(box, "auto" if value is None else str(value))
                QTest.keyClick(box, Qt.Key.Key_Return)

    def click_at(self, view, point, modifiers=PLAIN):
        self.drag(view, [point], modifiers=modifiers)

    def drag(self, view, points, button=LEFT, modifiers=PLAIN, each=None):
        """Press at the first world point, move through the others and release. `each` is called after every move."""
        QApplication.processEvents()
        self.drag_pixels(view, view.camera.project(np.asarray(points, float))[:, :2], button, modifiers, each)

    def drag_pixels(self, widget, pixels, button=LEFT, modifiers=PLAIN, each=None):
        def send(kind, place, changed, held):
            place = QPointF(*map(float, place))
            QApplication.sendEvent(
                widget, QMouseEvent(kind, place, widget.mapToGlobal(place), changed, held, modifiers)
            )
            QApplication.processEvents()

        none = Qt.MouseButton.NoButton
        send(QEvent.Type.MouseButtonPress, pixels[0], button, button)
        for place in pixels[1:]:
            send(QEvent.Type.MouseMove, place, none, button)
            if each:
                each()
        send(QEvent.Type.MouseButtonRelease, pixels[-1], button, none)

    def wheel(self, view, notches, modifiers=PLAIN):
        middle, turn = QPointF(view.rect().center()), QPoint(0, 120 * notches)
        phase, none = Qt.ScrollPhase.NoScrollPhase, Qt.MouseButton.NoButton
        QApplication.sendEvent(view, QWheelEvent(middle, middle, QPoint(), turn, none, modifiers, phase, False))

    def on_dialog(self, answer, kind=object):
        """Call `answer(dialog)` when the next modal dialog of this kind is up."""

        def look():
            dialog = QApplication.activeModalWidget()
            if dialog is not None and isinstance(dialog, kind):
                timer.stop()
                answer(dialog)

        timer = QTimer(self.window)
        timer.timeout.connect(look)
        timer.start(10)

    def will_choose_file(self, path):
        """Type this path into the next file dialog."""

        def answer(dialog):
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
            dialog.accept()

        self.on_dialog(answer, QFileDialog)

    def pixels(self, widget):
        """What is on screen, (rows, columns, 3)."""
        return to_array(widget.grab().toImage())[..., :3].astype(int)

    def screenshot(self, path):
        self.settle()
        assert self.window.grab().save(str(path))

    def leave(self):
        self.document.reset()
        self.window.close()
        self.wait(idle)
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
