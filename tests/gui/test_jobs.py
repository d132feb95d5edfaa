import shutil
import subprocess
import sys
import threading
import time

from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QLabel

from fibrecore.model.step import Snapshot
from fibrecore.progress import report
from fibrescope.jobs.latest import Latest
from fibrescope.opening.questions import GradientDialog
from tests import reference
from tests.gui.scenes import open_halves


def counting():
    for number in range(1, 100_000):
        time.sleep(0.005)
        yield Snapshot(number, number, 100_000)


def test_a_job_pauses_steps_and_stops_with_its_result(user):
    results = []
    job = user.workspace.jobs.start("Counting", counting, results.append)
    user.wait(lambda: job.last)
    row = user.window.job_list.rows[0]
    user.click(row.pause)
    QTest.qWait(400)
    reached = job.last.iteration
    user.click(row.step)
    user.wait(lambda: job.last.iteration > reached)
    QTest.qWait(100)
    user.click(row.stop)
    user.settle()
    assert results == [reached + 1]
    assert not user.window.job_list.rows


def test_a_cancelled_or_superseded_job_delivers_nothing(user):
    results = []
    user.workspace.jobs.start("First", counting, results.append, key="count")
    job = user.workspace.jobs.start("Second", counting, results.append, key="count")
    user.wait(lambda: job.last)
    (row,) = user.window.job_list.rows
    user.click(row.cancel)
    user.settle()
    assert results == []


def test_latest_skips_stale_work_and_can_interrupt(user):
    results, gate = [], threading.Event()
    latest = Latest(results.append, results.append)
    latest.submit(lambda: gate.wait() and "first")
    for name in ("skipped", "newest"):
        latest.submit(lambda name=name: name)
    gate.set()
    user.settle()

    def endless():
        while True:
            report()

    latest.submit(endless)
    latest.submit(lambda: "after", interrupt=True)
    user.settle()
    assert results == ["first", "newest", "after"]


def test_failures_are_explained_and_the_work_stays(user, tmp_path):
    open_halves(user)
    layers = list(user.document.layers)
    user.workspace.jobs.start("Dividing", lambda: 1 / 0)
    user.settle()
    for suffix in (".nii.gz", ".bval"):
        shutil.copy(reference.data(f"brain-toshiba/ortho{suffix}"), tmp_path)
    shutil.copy(reference.data("brain-siemens/dwi.bvec"), tmp_path / "ortho.bvec")
    user.open(tmp_path / "ortho.nii.gz")
    assert "division by zero" in user.errors[0]
    assert len(user.window.messages.cards) == 1
    question = user.window.findChild(GradientDialog)
    said = " ".join(label.text() for label in question.findChildren(QLabel))
    assert all(word in said for word in ("ortho.bvec", "21", "13"))
    question.reject()
    assert user.document.layers == layers


def test_an_unsupported_model_says_why_and_cannot_run(user):
    open_halves(user)
    panel = user.panel("Model")
    user.enter(panel.form, model="csd")
    assert "15 directions" in panel.advice.text()
    assert not panel.fit.isEnabled()


_CLOSE_DURING_A_JOB = """
from PyQt6.QtCore import QTimer
from fibrescope import main

def start_and_close(start=main.start):
    application, window = start()
    window.workspace.jobs.start("Never ending", lambda: [None for _ in iter(int, 1) if False])
    QTimer.singleShot(300, window.close)
    return application, window

main.start = start_and_close
main.main([])
"""


def test_closing_during_a_job_exits_cleanly(themed):
    ended = subprocess.run([sys.executable, "-c", _CLOSE_DURING_A_JOB], capture_output=True, text=True, timeout=120)
    assert ended.returncode == 0
    assert "Traceback" not in ended.stderr and "Fatal" not in ended.stderr
