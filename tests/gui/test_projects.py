import contextlib
import os
import shutil
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from fibrecore.io.images import save_image
from fibrecore.model.image import Image
from fibrescope.document.layers import ScanLayer, TractLayer
from fibrescope.project.autosave import autosave_folder
from fibrescope.project.file import read_project
from tests import samples
from tests.cohort_samples import assert_same, write_subject
from tests.gui.project_steps import paint, painted, rest, save, will_answer
from tests.stored import FOLDER


@pytest.fixture
def study(user, tmp_path):
    """A saved project with a scan, a painted seed and its tracts."""
    folder = tmp_path / "étude"
    user.open(write_subject(folder / "scans" / "dwi.nii.gz"))
    paint(user)
    rest(user)
    save(user, folder / "work")
    return folder / "work.fibrescope"


def reopen(user, path):
    user.menu("Close")
    user.open(path)
    rest(user)


def test_a_project_reopens_the_same_after_its_folder_is_moved(user, study, tmp_path):
    document, model = user.document, user.panel("Model")
    user.enter(model.form, model="qball")
    user.drag_pixels(user.views.named["3-D"], [(100, 100), (160, 130)])
    user.wheel(user.views.axial, 2)
    document.restyle(document.current(TractLayer), colour_by="bundle")
    user.toolbar("Navigate")
    rest(user)
    assert user.window.windowTitle() == "work.fibrescope* – Fibrescope"
    save(user)
    layers, viewpoint, selected = list(document.layers), document.viewpoint, document.selected.id
    user.window.messages.clear()
    pictures = [user.pixels(view) for view in user.views.named.values()]
    moved = study.parent.rename(tmp_path / "elsewhere")
    for layer in layers:
        layer.origin = layer.origin and layer.origin.method

    reopen(user, moved / study.name)
    assert not user.errors and user.window.windowTitle() == "work.fibrescope – Fibrescope"
    assert (document.viewpoint, document.selected.id, model.form.value.model) == (viewpoint, selected, "qball")
    for before, after in zip(layers, document.layers, strict=True):
        assert before.origin == (after.origin and after.origin.method)
        assert_same(*([one.id, one.name, one.visible, one.style, one.data] for one in (before, after)))
    for view, picture in zip(user.views.named.values(), pictures, strict=True):
        assert np.abs(user.pixels(view) - picture).mean() < 0.5
    source = document.current(TractLayer).origin.inputs["field"].origin.inputs["scan"].origin
    assert source.parameters["path"] == str(moved / "scans" / "dwi.nii.gz")


def test_a_missing_source_is_asked_for(user, study, tmp_path):
    count, moved = painted(user.document), (study.parent / "scans").rename(tmp_path / "archive")
    asked = will_answer(user, "Cancel")
    reopen(user, study)
    assert "dwi.nii.gz" in asked[0] and not user.document.layers

    will_answer(user, "Open without it")
    reopen(user, study)
    assert not user.document.of(ScanLayer) and painted(user.document) == count
    save(user)

    will_answer(user, "Find…")
    user.will_choose_file(moved / "dwi.nii.gz")
    reopen(user, study)
    assert len(user.document.of(ScanLayer)) == 1 and user.window.projects.unsaved
    save(user)
    reopen(user, study)
    assert len(user.document.of(ScanLayer)) == 1 and not user.errors


def test_another_scan_of_the_same_name_is_not_taken_silently(user, study, tmp_path):
    scan = user.document.of(ScanLayer)[0].data
    write_subject(tmp_path / "other" / "scans" / "dwi.nii.gz", 0.6e-3)
    reopen(user, Path(shutil.copy(study, tmp_path / "other")))
    assert_same(user.document.of(ScanLayer)[0].data, scan)
    assert not any(message.level == "warning" for message in user.messages)
    write_subject(study.parent / "scans" / "dwi.nii.gz", 0.6e-3)
    reopen(user, study)
    assert any("dwi.nii.gz: has changed" in message.text for message in user.messages)


def test_a_scan_whose_file_has_gone_is_saved_inside(user, study):
    scan = user.document.of(ScanLayer)[0].data
    shutil.rmtree(study.parent / "scans")
    save(user)
    reopen(user, study)
    assert_same(user.document.of(ScanLayer)[0].data, scan)


def test_a_damaged_project_leaves_the_open_work_alone(user, study):
    layers, damaged = list(user.document.layers), study.with_name("cut.fibrescope")
    damaged.write_bytes(study.read_bytes()[:5000])
    user.will_choose_file(damaged)
    user.menu("Open project")
    user.settle()
    assert len(user.errors) == 1 and f"{damaged}: damaged" in user.errors[0]
    assert user.document.layers == layers


def test_format_1_shows_in_the_window(user):
    user.open(FOLDER / "project-1.fibrescope")
    assert len(user.document.layers) == 9 and user.document.selected.name == "Mask ü"
    assert user.panel("Model").form.value.denoise and not user.messages


def test_quitting_with_unsaved_work_asks(user, study):
    paint(user, 6)
    rest(user)
    asked = will_answer(user, "Cancel")
    user.menu("Quit")
    user.settle()
    assert "work.fibrescope" in asked[0] and user.window.isVisible()
    will_answer(user, "Save")
    user.menu("Quit")
    user.wait(lambda: not user.window.isVisible())
    masks = [layer.data.mask for layer in read_project(study).state.layers if layer.kind == "region"]
    assert np.sum(masks) == painted(user.document)


def test_work_that_is_given_up_leaves_nothing_to_recover(user, study):
    before = study.read_bytes()
    paint(user, 6)
    rest(user)
    user.window.projects.autosave.write()
    user.settle()
    assert list(autosave_folder().glob("*/index.json"))
    will_answer(user, "Don't save")
    user.menu("Quit")
    user.wait(lambda: not user.window.isVisible() and not list(autosave_folder().iterdir()))
    assert study.read_bytes() == before


def test_only_looking_at_a_scan_is_no_work(user, tmp_path):
    user.open(write_subject(tmp_path / "dwi.nii.gz"))
    user.menu("Quit")
    assert not user.window.isVisible()


@contextlib.contextmanager
def full_disk():
    """The kernel refuses to write beyond 100 kB of any file, part of the way through a write."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@contextlib.contextmanager
def read_only(path):
    """Permissions do not bind root, so root becomes nobody meanwhile."""
    pytest.importorskip("pwd")
    mode, identity = path.stat().st_mode, os.geteuid()
    path.chmod(mode & 0o555)
    os.seteuid(identity or 65534)
    try:
        yield
    finally:
        os.seteuid(identity)
        path.chmod(mode)


@pytest.mark.parametrize("obstacle", ["full disk", "read-only folder", "read-only file"])
def test_a_save_that_fails_keeps_the_old_file_and_the_window(user, study, obstacle):
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(shutil.copy(study, name))
        reopen(user, path)
        folder.chmod(0o777)
        path.chmod(0o666)
        before = path.read_bytes()
        paint(user, 6)
        rest(user)
        user.window.projects.autosave.timer.stop()
        will_answer(user, "Save")
        with full_disk() if obstacle == "full disk" else read_only(folder if "folder" in obstacle else path):
            user.menu("Quit")
            user.settle()
        assert len(user.errors) == 1 and str(path) in user.errors[0] and "Save as" in user.errors[0]
        assert path.read_bytes() == before and list(folder.iterdir()) == [path]
        assert user.window.isVisible() and user.window.projects.unsaved


def test_a_failing_autosave_says_so_once_and_then_catches_up(user, study):
    paint(user, 6)
    rest(user)
    autosave = user.window.projects.autosave
    with full_disk():
        for _ in range(2):
            autosave.write()
            user.settle()
    assert sum("Autosave has stopped" in message.text for message in user.messages) == 1
    assert autosave.timer.isActive()
    autosave.write()
    user.settle()
    (index,) = autosave_folder().glob("*/index.json")
    assert len(read_project(index.parent).state.layers) == len(user.document.layers)


def everything_in(*paths):
    content = b""
    for file in (file for path in paths for file in (path, *path.rglob("*")) if file.is_file()):
        content += file.name.encode() + file.read_bytes()
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                content += b"".join(map(archive.read, archive.namelist()))
    return content.lower()


def test_nothing_stored_names_a_dicom_patient(user, tmp_path):
    home, project = tmp_path / "Quimby_Ramona" / "visit", tmp_path / "Quimby_Ramona" / "work.fibrescope"
    home.mkdir(parents=True)
    samples.copy_dicom(home / "Nickname", 8, SeriesNumber=4, PatientName="Quimby^Ramona", PatientID="ZX9917")
    user.open(home / "Nickname")
    scan = user.document.of(ScanLayer)[0].data
    images = [tmp_path / "zx9917_t1.nii", tmp_path / "atlas.nii", home.parent / "later.nii"]
    for path in images:
        save_image(Image(scan.grid, scan.data[..., 0]), path)
    user.open(*images[:2])
    user.document.edit(user.document.layers[-1], "Rename", name="ODFs of Ramona")

    for reopened in (False, True):
        save(user, None if reopened else project)
        user.document.modified.emit()
        user.window.projects.autosave.write()
        user.panel("Cohort")
        user.will_choose_file(tmp_path / f"recipe{reopened}.yaml")
        user.menu("Export recipe")
        user.settle()
        stored = everything_in(project, autosave_folder(), tmp_path / f"recipe{reopened}.yaml")
        assert not [word for word in (b"quimby", b"ramona", b"zx9917", b"nickname") if word in stored]
        assert stored.count(b'"fibrescope-project"') == 2 and b"fit_odfs" in stored and b"atlas.nii" in stored
        save(user)
        shutil.rmtree(home, ignore_errors=True)
        reopen(user, project)
        assert_same(user.document.of(ScanLayer)[0].data, scan)
        user.open(images[2])
    assert not user.errors


def test_files_given_with_a_project_are_added_to_it(user, study, tmp_path):
    grid = user.document.grid
    save_image(Image(grid, np.ones(grid.shape, np.float32)), tmp_path / "t1.nii")
    user.menu("Close")
    user.open(tmp_path / "t1.nii", study)
    assert painted(user.document)
    assert user.document.layers[0].name == "t1"
