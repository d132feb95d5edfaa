"""Starting threads, and getting back to the GUI thread."""

import functools
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

from PyQt6.QtCore import QObject, Qt, pyqtSignal, pyqtSlot

_NICENESS = 4
_unfinished = _threads = 0
_waiting: SimpleQueue[Callable[[], Callable[[], None]]] = SimpleQueue()


class _Mailbox(QObject):
    posted = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @pyqtSlot(object)
    def _deliver(self, call: Callable[[], None]) -> None:
        call()


@functools.cache
def _mailbox() -> _Mailbox:
    return _Mailbox()


def post(call: Callable[[], None]) -> None:
    """From a thread made by `spawn`: run `call` on the GUI thread."""
    with suppress(RuntimeError):  # the application has ended
        _mailbox().posted.emit(call)


def spawn(work: Callable[[], Callable[[], None]]) -> None:
    """Run `work` at once in another thread, then what it returns on the GUI thread. `work` must not raise."""
    global _unfinished, _threads
    _mailbox()  # made here, so that it belongs to the GUI thread
    _unfinished += 1
    _waiting.put(work)
    # Threads are used again: starting one waits for it to run, which takes milliseconds while the cores are busy.
    if _threads < _unfinished:
        _threads += 1
        threading.Thread(target=_serve, daemon=True).start()


def idle() -> bool:
    """Whether every thread has ended and its result has been delivered."""
    return _unfinished == 0


def _serve() -> None:
    # Only Linux has a priority for each thread. With every core busy, the GUI thread still gets its turn at once.
    if sys.platform == "linux":
        os.nice(_NICENESS)
    while True:
        post(functools.partial(_finish, _waiting.get()()))


def _finish(deliver: Callable[[], None]) -> None:
    global _unfinished
    _unfinished -= 1
    deliver()
