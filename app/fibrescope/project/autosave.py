"""A copy of unsaved work, kept up to date in the background, and finding those that a crash has left."""

import functools
import os
import shutil
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import platformdirs
from PyQt6.QtCore import QLockFile, QObject, QTimer, pyqtSignal

from fibrecore.errors import describe
from fibrecore.io.archive import INDEX, ArchiveFolder
from fibrescope.document.privacy import Discretion
from fibrescope.jobs.threads import spawn
from fibrescope.project.file import save_copy
from fibrescope.project.state import ProjectState

INTERVAL_MS = 10_000


@dataclass(frozen=True)
class Leftover:
    """The autosave of a window that is no longer running."""

    folder: Path
    time: datetime


def autosave_folder() -> Path:
    return platformdirs.user_state_path("fibrescope", appauthor=False) / "autosave"


def find_leftovers() -> list[Leftover]:
    """Newest first. Those that died before their first copy was whole are cleared away."""
    found = []
    for folder in autosave_folder().glob("*/"):
        if folder.is_dir() and (lock := claim(folder)):
            try:
                found.append(Leftover(folder, datetime.fromtimestamp((folder / INDEX).stat().st_mtime)))
            except OSError:
                remove(folder, lock)
            lock.unlock()
    return sorted(found, key=lambda leftover: leftover.time, reverse=True)


def claim(folder: Path) -> QLockFile | None:
    """None while a running window holds the folder."""
    lock = QLockFile(f"{folder}.lock")
    lock.setStaleLockTime(0)
    return lock if lock.tryLock(0) else None


def remove(folder: Path, lock: QLockFile) -> None:
    with suppress(OSError):
        (folder / INDEX).unlink()
    shutil.rmtree(folder, ignore_errors=True)
    lock.unlock()


class Autosave(QObject):
    """Writes what `capture` returns at most `INTERVAL_MS` after each `touch`, however steadily those come."""

    failed = pyqtSignal(str)

    def __init__(self, capture: Callable[[], tuple[ProjectState, Discretion]], parent: QObject) -> None:
        super().__init__(parent)
        self._capture = capture
        self._copy = _Copy()
        self._writing = self._warned = False
        self.timer = QTimer(self)
        self.timer.setSingleShot(True)
        self.timer.setInterval(INTERVAL_MS)
        self.timer.timeout.connect(self.write)

    def touch(self) -> None:
        if not self.timer.isActive():
            self.timer.start()

    def write(self) -> None:
        if self._writing:
            self.touch()
        else:
            self._writing = True
            spawn(functools.partial(self._write, self._copy, *self._capture()))

    def inherit(self, folder: Path, lock: QLockFile) -> None:
        """A leftover that has been recovered stays until our own copy stands in for it."""
        self._copy.inherited.append((folder, lock))

    def discard(self) -> None:
        """The work is saved or given up. The copy stops being one at once, and its files go in the background."""
        self.timer.stop()
        copy, self._copy = self._copy, _Copy()
        if copy.withdraw():
            spawn(copy.delete)

    def _write(self, copy: "_Copy", state: ProjectState, discretion: Discretion) -> Callable[[], None]:
        try:
            copy.write(state, discretion)
        except Exception as error:
            return functools.partial(self._finish, None if copy.withdrawn else describe(error))
        return functools.partial(self._finish, None)

    def _finish(self, problem: str | None) -> None:
        self._writing = False
        if problem:
            self.touch()
            if not self._warned:
                self.failed.emit(f"Autosave has stopped working, so save your work. {problem}")
        self._warned = bool(problem)


class _Copy:
    def __init__(self) -> None:
        self.archive = ArchiveFolder(autosave_folder() / uuid.uuid4().hex)
        self.inherited: list[tuple[Path, QLockFile]] = []
        self.withdrawn = self._used = False
        self._lock: QLockFile | None = None
        self._turn = threading.Lock()

    def write(self, state: ProjectState, discretion: Discretion) -> None:
        self._used = True
        with self._turn:
            if self.withdrawn:
                return
            # Private, as it may hold a scan.
            os.makedirs(self.archive.path.parent, mode=0o700, exist_ok=True)
            self._lock = self._lock or claim(self.archive.path)
            save_copy(state, self.archive, discretion)
            while self.inherited:
                remove(*self.inherited.pop())

    def withdraw(self) -> bool:
        """Whether there is anything to delete."""
        self.withdrawn = True
        for folder in (self.archive.path, *(folder for folder, _ in list(self.inherited))):
            with suppress(OSError):
                (folder / INDEX).unlink()
        return self._used or bool(self.inherited)

    def delete(self) -> Callable[[], None]:
        with self._turn:
            for folder, lock in [*self.inherited, *([(self.archive.path, self._lock)] if self._lock else [])]:
                remove(folder, lock)
        return lambda: None
