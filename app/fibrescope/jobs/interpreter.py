"""Keep Python's own machinery from stalling or crashing the GUI thread."""

import gc
import sys

from PyQt6.QtCore import QObject, QTimer

from fibrescope.jobs.threads import idle

_TICK_MS = 100
_FULL_COLLECTION_TICKS = 600


class Housekeeper(QObject):
    """Collects garbage on the GUI thread only: a worker that happened to do so would destroy Qt objects there."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        # Compiling a kernel is seconds of pure Python. At the default 5 ms, every call into Qt would wait that long.
        sys.setswitchinterval(0.0003)
        gc.disable()
        gc.freeze()
        self._ticks = 0
        timer = QTimer(self)
        timer.timeout.connect(self._collect)
        timer.start(_TICK_MS)

    def _collect(self) -> None:
        self._ticks += 1
        # A full collection takes a tenth of a second once kernels are compiled, so it is rare and waits for a lull.
        if self._ticks >= _FULL_COLLECTION_TICKS and idle() and gc.get_count()[2] > 0:
            self._ticks = 0
            gc.collect()
        elif gc.get_count()[0] > 200:
            gc.collect(1)
