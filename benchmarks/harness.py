"""What benchmarks share."""

import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Figure:
    """One measurement. `at_most` or `at_least` is its target; `beside` holds a peer's result or context."""

    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    beside: str = ""

    @property
    def met(self) -> bool:
        under = self.at_most is None or self.value <= self.at_most
        return under and (self.at_least is None or self.value >= self.at_least)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time. Call `work` once before if it compiles kernels."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)[len(times) // 2]


def run_process(*command: object) -> tuple[float, float]:
    """Wall seconds and peak resident gigabytes of a command, which must succeed."""
    start = time.perf_counter()
    process = psutil.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
        except psutil.Error:
            break
        time.sleep(0.005)
    if process.wait():
        raise RuntimeError(f"{command[0]} failed")
    return time.perf_counter() - start, peak / 1e9
