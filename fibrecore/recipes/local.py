"""Run tasks in processes of their own on this machine, so that a crash or running out of memory costs one subject."""

import multiprocessing
import os
import signal
import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from fibrecore.parallel import thread_count
from fibrecore.progress import report
from fibrecore.recipes.outcome import Outcome
from fibrecore.recipes.task import Task

_REPORT_SECONDS = 0.1


def run_locally(tasks: Sequence[Task], jobs: int) -> Generator[tuple[Task, Outcome], None, None]:
    """As they finish, `jobs` at a time."""
    waiting = list(tasks)[::-1]
    threads = max(1, thread_count() // max(1, min(jobs, len(tasks))))
    busy: dict[Connection, tuple[_Worker, Task]] = {}
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker, task = idle.pop() if idle else _Worker(threads), waiting.pop()
                busy[worker.line] = worker, task
                worker.give(task)
            report()
            ready = wait(list(busy), _REPORT_SECONDS)
            for worker, task in [entry for line, entry in busy.items() if line in ready]:
                if (outcome := worker.listen(task)) is not None:
                    del busy[worker.line]
                    idle += [] if worker.line.closed else [worker]
                    yield task, outcome
    finally:
        for worker in (*idle, *(worker for worker, _ in busy.values())):
            worker.end()


class _Worker:
    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.line, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, threads), daemon=True)
        self._process.start()
        theirs.close()

    def give(self, task: Task) -> None:
        # If it has died, `listen` says so.
        with suppress(OSError):
            self.line.send(task)

    def listen(self, task: Task) -> Outcome | None:
        try:
            message = self.line.recv()
        except (EOFError, OSError):
            self.end()
            return task.failed(f"Its process ended (status {self._process.exitcode}), perhaps for lack of memory.")
        if isinstance(message, Outcome):
            return message
        report(f"{task.subject.label}: {message[0]}", message[1])
        return None

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.line.close()


def _serve(line: Connection, threads: int) -> None:
    # Ctrl+C reaches the whole group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["FIBRECORE_THREADS"] = str(threads)
    reported = 0.0

    def progress(stage: str, fraction: float | None) -> None:
        nonlocal reported
        if time.monotonic() - reported > _REPORT_SECONDS:
            reported = time.monotonic()
            try:
                line.send((stage, fraction))
            except OSError:
                raise SystemExit from None  # the parent has gone

    with suppress(EOFError, OSError):
        while True:
            line.send(line.recv().run(progress))
