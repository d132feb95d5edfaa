"""Saving, in the real window, a project of `brain-siemens`, its ODFs, a painted region and 200,000 streamlines of 100
points. A stall is the longest gap between the ticks of a 1 ms timer on the GUI thread. Recovery loses at most the
autosave's interval and the time of one autosave."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.harness import Figure
from tests import reference


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        homes = dict.fromkeys(("XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_DATA_HOME"), folder)
        output = subprocess.check_output([sys.executable, "-m", "benchmarks.projects", folder], env=os.environ | homes)
    times = json.loads(output.splitlines()[-1])
    yield Figure("Save", times["save"], "s", beside=f"{times['size'] / 1e6:.0f} MB")
    yield Figure("Reopen", times["reopen"], "s")
    yield Figure("First autosave", times["first"], "s")
    yield Figure("Autosave after a brush stroke", times["later"], "s")
    yield Figure("Most work lost in a crash", times["interval"] + times["first"], "s", at_most=30)
    yield Figure("Longest stall while saving or autosaving", 1000 * times["stall"], "ms", at_most=100)


def _measure(folder: Path) -> dict[str, float]:
    from fibrescope.main import start

    _application, window = start()

    import numpy as np
    from PyQt6.QtCore import Qt, QTimer

    from fibrecore.model.tractogram import Tractogram
    from fibrescope.document.layers import TractLayer
    from fibrescope.jobs.threads import idle
    from fibrescope.project.autosave import INTERVAL_MS
    from fibrescope.tools.regions import DrawingOptions
    from tests.gui.project_steps import paint
    from tests.gui.user import User

    user, projects, gaps = User(window), window.projects, [0.0]
    projects.autosave.timer.setInterval(10**6)
    user.open(reference.data("brain-siemens/dwi.nii.gz"))
    user.document.settings[DrawingOptions.__name__] = {"role": "none"}
    points = np.random.default_rng(0).random((20_000_000, 3), np.float32)
    user.document.add(TractLayer("Tracts", Tractogram(points, np.arange(0, len(points) + 1, 100)), visible=False))

    def timed(action: Callable[[], object]) -> float:
        user.settle()
        ticks, timer = [time.perf_counter()], QTimer()
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
        timer.start(1)
        action()
        user.wait(idle)
        timer.stop()
        gaps.append(float(np.diff([*ticks, time.perf_counter()]).max()))
        return time.perf_counter() - ticks[0]

    times = {"interval": INTERVAL_MS / 1000, "first": timed(projects.autosave.write)}
    paint(user)
    times["later"] = timed(projects.autosave.write)
    projects.path = path = folder / "large.fibrescope"
    times |= {"save": timed(projects.save), "stall": max(gaps), "size": path.stat().st_size}
    projects.close()
    times["reopen"] = timed(lambda: projects.open(path))
    assert not user.errors and len(user.document.layers) == 4
    return times


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]))), flush=True)
    os._exit(0)
