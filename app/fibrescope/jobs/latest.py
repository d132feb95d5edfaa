"""Quick work that follows the mouse."""

import functools
import logging
from collections.abc import Callable
from typing import Generic, TypeVar

from fibrecore.errors import Cancelled, FibreError, describe
from fibrecore.progress import Monitor, monitored
from fibrescope.jobs.threads import spawn

Result = TypeVar("Result")


class Latest(Generic[Result]):
    """Runs one piece of work at a time; of those that arrive meanwhile, only the newest waits its turn.

    A running piece finishes and is delivered, so a steady stream of requests still gives a steady stream of results.
    """

    def __init__(self, on_result: Callable[[Result], None], on_error: Callable[[str], None]) -> None:
        self._on_result, self._on_error = on_result, on_error
        self._waiting: Callable[[], Result] | None = None
        self._running: _Run | None = None

    def submit(self, work: Callable[[], Result], *, interrupt: bool = False) -> None:
        """With `interrupt`, the running piece is cancelled and its result dropped."""
        if interrupt:
            self.cancel()
        self._waiting = work
        self._start()

    def cancel(self) -> None:
        self._waiting = None
        if self._running:
            self._running.cancelled = True

    def _start(self) -> None:
        if self._running is None and self._waiting is not None:
            work, self._waiting, self._running = self._waiting, None, _Run()
            spawn(functools.partial(self._execute, work, self._running))

    def _execute(self, work: Callable[[], Result], run: "_Run") -> Callable[[], None]:
        try:
            with monitored(run):
                deliver: Callable[[], None] = functools.partial(self._on_result, work())
        except (Exception, Cancelled) as error:
            if not isinstance(error, FibreError | Cancelled):
                logging.getLogger(__name__).exception("Background work failed")
            deliver = functools.partial(self._on_error, describe(error))
        return functools.partial(self._finish, run, deliver)

    def _finish(self, run: "_Run", deliver: Callable[[], None]) -> None:
        self._running = None
        self._start()
        if not run.cancelled:
            deliver()


class _Run(Monitor):
    cancelled = False

    def update(self, stage: str | None, fraction: float | None) -> None:
        if self.cancelled:
            raise Cancelled
