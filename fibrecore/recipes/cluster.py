"""Run tasks on a dask.distributed cluster whose workers see the same files as we do."""

import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from fibrecore.errors import FibreError
from fibrecore.io.files import excerpt
from fibrecore.progress import report, warn
from fibrecore.recipes.outcome import Outcome
from fibrecore.recipes.task import Task

CONNECT_SECONDS = 10.0
# Workers of a queueing system can be long in coming.
PATIENCE_SECONDS = 900.0
_POLL_SECONDS = 0.1
_COUNT_SECONDS = 3.0


def run_on_cluster(tasks: Sequence[Task], address: str) -> Generator[tuple[Task, Outcome], None, None]:
    """As they finish. The scheduler gives the subject of a lost worker to another."""
    with _connected(address) as client:
        pending = {client.submit(_run, task, pure=False): task for task in tasks}
        counted = staffed = time.monotonic()
        cause, warned = None, False
        while pending and not cause:
            report(f"{len(tasks) - len(pending)} of {len(tasks)} on the cluster", 1 - len(pending) / len(tasks))
            time.sleep(_POLL_SECONDS)
            for future in [future for future in pending if future.done()]:
                task = pending.pop(future)
                yield task, _outcome(future, task)
            if pending and time.monotonic() - counted > _COUNT_SECONDS:
                counted, workers = time.monotonic(), _count_workers(client)
                if workers is None:
                    cause = "The scheduler was lost."
                elif workers:
                    staffed = counted
                elif counted - staffed > PATIENCE_SECONDS:
                    cause = "The cluster had no workers."
                elif not warned:
                    warned = True
                    warn(f"{address} has no workers; waiting up to {PATIENCE_SECONDS / 60:.0f} minutes for one.")
        for task in pending.values():
            yield task, task.finished() or task.failed(str(cause))


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise FibreError("A scheduler needs dask: pip install 'fibrescope[cluster]'.") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FibreError(f"{address}: no dask scheduler answers there; an address is tcp://HOST:PORT.") from error
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=CONNECT_SECONDS)


def _run(task: Task) -> Outcome:
    # The worker that had it before may have been lost just after finishing.
    return task.finished() or task.run()


def _count_workers(client: Any) -> int | None:
    try:
        return len(client.nthreads())
    except Exception:
        return None


def _outcome(future: Any, task: Task) -> Outcome:
    from distributed import KilledWorker

    if future.cancelled():
        return task.finished() or task.failed("The scheduler was lost, or cancelled it.")
    try:
        return future.result()
    except KilledWorker:
        return task.failed("Every worker that tried it died, perhaps for lack of memory.")
    except Exception as error:
        return task.finished() or task.failed(f"The cluster could not run it: {excerpt(repr(error), 200)}")
