"""Progress bars and warnings on standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from fibrecore.model.step import Snapshot, final
from fibrecore.progress import Monitor, monitored, report

Result = TypeVar("Result")


class _Warnings(Monitor):
    def warn(self, message: str) -> None:
        print("fibrecore: warning:", message, file=sys.stderr)


class _Bar(_Warnings):
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        self.progress = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
        )
        self._task = self.progress.add_task("", total=1, visible=False)

    def update(self, stage: str | None, fraction: float | None) -> None:
        if stage:
            self.progress.update(self._task, description=stage, completed=min(fraction or 0, 0.999), visible=True)


@contextmanager
def terminal_progress() -> Iterator[None]:
    """A bar on a terminal; in a pipe or a log, warnings only."""
    if sys.stderr.isatty():
        bar = _Bar()
        with bar.progress, monitored(bar):
            yield
    else:
        with monitored(_Warnings()):
            yield


def iterate(snapshots: Iterable[Snapshot[Result]], title: str) -> Result:
    """Run an iterative method to its end, with progress."""

    def announced() -> Iterator[Snapshot[Result]]:
        for snapshot in snapshots:
            report(f"{title} {snapshot.iteration}/{snapshot.total}", snapshot.iteration / max(snapshot.total, 1))
            yield snapshot

    return final(announced())
