"""A real window in another process is killed, and this one recovers its work."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from fibrescope.project.autosave import autosave_folder, find_leftovers
from fibrescope.project.file import read_project
from tests.cohort_samples import write_subject
from tests.gui.project_steps import painted, save


@pytest.fixture(autouse=True)
def own_state(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@contextlib.contextmanager
def doomed(activity, folder):
    """Yields a function that reads its next report: the time, and how many voxels are painted."""
    write_subject(folder / "dwi.nii.gz")
    command = [sys.executable, "-m", "tests.gui.doomed", activity, str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[2]) as child:
        try:
            yield lambda: tuple(map(float, child.stdout.readline().split()))
        finally:
            child.kill()


def autosaves():
    return list(autosave_folder().glob("*/index.json"))


def saved_voxels(folder):
    layers = read_project(folder / "work.fibrescope").state.layers
    return np.sum([layer.data.mask for layer in layers if layer.kind == "region"])


def recover(user):
    if not user.messages:
        user.menu("Recover unsaved work")
    user.click_text("Recover")
    user.settle()
    assert not user.errors and user.window.windowTitle() == "work.fibrescope* – Fibrescope"


def test_killed_while_painting(user, tmp_path):
    with doomed("painting", tmp_path) as report:
        reports = [report()]
        while not autosaves():
            reports.append(report())
        assert not find_leftovers(), "the work of a running window is not to be taken"
    first_stroke, (_, saved) = reports[1][0], reports[0]
    assert time.time() - first_stroke < 30
    assert saved_voxels(tmp_path) == saved
    recover(user)
    assert painted(user.document) >= max(count for moment, count in reports if moment < first_stroke + 5) > saved
    assert autosaves(), "a second crash now would lose nothing either"
    save(user)
    assert saved_voxels(tmp_path) == painted(user.document) and not list(autosave_folder().iterdir())


def test_killed_during_a_job(user, tmp_path):
    with doomed("job", tmp_path) as report:
        (_, saved), (_, latest) = report(), report()
        time.sleep(0.5)
        user.wait(autosaves)
    assert saved_voxels(tmp_path) == saved < latest
    recover(user)
    assert painted(user.document) == latest
    assert [layer.name for layer in user.document.layers] == ["dwi", "Tensor ODFs", "Region"]


def test_killed_during_a_save(user, tmp_path):
    with doomed("saving", tmp_path) as report:
        (_, saved), (_, latest) = report(), report()
        user.wait(lambda: any(part.stat().st_size > 10**6 for part in tmp_path.glob(".*.part.fibrescope")))
    (part,) = tmp_path.glob(".*.part.fibrescope")
    part.unlink()
    user.open(tmp_path / "work.fibrescope")
    assert painted(user.document) == saved < latest and user.messages
    recover(user)
    assert painted(user.document) == latest


def test_a_leftover_can_be_discarded(user):
    (autosave_folder() / "whole").mkdir(parents=True)
    (autosave_folder() / "whole" / "index.json").write_text("{}")
    (autosave_folder() / "never finished" / "arrays").mkdir(parents=True)
    user.menu("Recover unsaved work")
    assert len(user.messages) == 1
    user.click_text("Discard")
    user.settle()
    assert not list(autosave_folder().iterdir())
