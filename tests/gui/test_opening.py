import shutil

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QLabel

from fibrecore.io.images import load_image, save_image
from fibrecore.io.odfs import load_odf
from fibrecore.io.scans import load_scan, save_scan
from fibrecore.io.tracts import save_tracts
from fibrecore.model.image import Image
from fibrecore.reconstruct.fit import fit_odfs
from fibrescope.document.layers import ImageLayer, OdfLayer, ScanLayer, TractLayer
from tests import reference, samples
from tests.samples import assert_same_scan, copy_dicom


def question(user):
    user.wait(QApplication.activeModalWidget, 60)
    return QApplication.activeModalWidget()


def pick(user, label):
    dialog = question(user)
    (item,) = dialog.rows.findItems(label, Qt.MatchFlag.MatchStartsWith)
    QTest.mouseClick(dialog.rows.viewport(), Qt.MouseButton.LeftButton, pos=dialog.rows.visualItemRect(item).center())
    user.click(dialog.confirm)
    user.settle()


@pytest.fixture
def mirrored(tmp_path):
    """A brain whose bvec file has y reversed."""
    for suffix in (".nii.gz", ".bval"):
        shutil.copy(reference.data(f"brain-toshiba/ortho{suffix}"), tmp_path)
    np.savetxt(tmp_path / "ortho.bvec", np.loadtxt(reference.data("brain-toshiba/ortho.bvec")) * [[1], [-1], [1]])
    return tmp_path / "ortho.nii.gz"


def test_a_flipped_table_is_shown_fixed_saved_and_undone(user, mirrored, tmp_path):
    user.open(*sorted(tmp_path.iterdir()))
    user.wait(lambda: user.messages, 60)
    user.settle()
    (scan,), (odfs,) = user.document.of(ScanLayer), user.document.of(OdfLayer)
    wrong, right = (scan.data, odfs.data), reference.scan("brain-toshiba/ortho")
    assert "flip y" in user.messages[0].text
    user.click_text("Show evidence")
    view = user.window.opener.gradients.view
    user.settle()
    given, fixed = (user.pixels(picture)[20:140, 20:120] for picture in view.slices)
    assert given.std() > 10 and np.abs(given - fixed).mean() > 3
    user.click(view.fix)
    user.settle()
    assert_same_scan(scan.data, right)
    assert_same_scan(load_scan(**scan.origin.parameters), right)
    np.testing.assert_allclose(odfs.data.coefficients, fit_odfs(right).coefficients, atol=1e-3)
    assert odfs.origin.inputs["scan"].origin is scan.origin
    user.will_choose_file(tmp_path / "fixed.bvec")
    user.click_text("Save table…")
    user.settle()
    assert_same_scan(load_scan(mirrored, bvec=tmp_path / "fixed.bvec"), right)
    user.toolbar("Undo")
    assert (scan.data, odfs.data) == wrong
    assert not user.errors


def test_one_click_fixes_and_a_closed_scan_is_left_alone(user, mirrored):
    user.open(mirrored)
    user.wait(lambda: user.messages, 60)
    fix = user.messages[0].actions["Fix"]
    user.settle()
    user.document.remove(user.document.of(OdfLayer)[0])
    user.click_text("Fix")
    user.settle()
    assert_same_scan(user.document.of(ScanLayer)[0].data, reference.scan("brain-toshiba/ortho"))
    assert len(user.document.of(OdfLayer)) == 1
    fix()
    assert "closed or corrected" in user.messages[-1].text


def test_a_correct_table_is_quiet_until_asked(user):
    tests = []
    user.workspace.jobs.started.connect(lambda job: tests.append(job.title))
    user.open(reference.data("brain-toshiba/ortho.nii.gz"))
    user.wait(lambda: "Testing the gradient table" in tests, 60)
    user.settle()
    assert not user.messages
    user.window.opener.gradients.check_current()
    user.settle()
    view = user.window.opener.gradients.view
    assert "fits the anatomy" in view.verdict.text()
    assert not view.fix.isVisible()


def test_gradient_files_are_asked_for_until_they_fit(user, tmp_path):
    scan = samples.scan()
    save_scan(scan, tmp_path / "other.nii")
    save_image(Image(scan.grid, scan.data), tmp_path / "lone.nii")
    (tmp_path / "short.txt").write_text("1 0 0 1000\n" * 5)
    user.open(tmp_path / "lone.nii")
    dialog = question(user)
    assert not dialog.confirm.isEnabled()
    QTest.keyClicks(dialog.fields["bvec"], str(tmp_path / "short.txt"))
    user.click(dialog.confirm)
    user.settle()
    dialog = question(user)
    assert any("has 5 gradients" in label.text() for label in dialog.findChildren(QLabel))
    user.will_choose_file(tmp_path / "other.bvec")
    user.click(dialog.browse["bvec"])
    user.click(dialog.confirm)
    user.settle()
    (layer,) = user.document.of(ScanLayer)
    assert_same_scan(layer.data, scan)
    assert_same_scan(load_scan(**layer.origin.parameters), scan)
    user.open(tmp_path / "lone.nii")
    user.click_text("Open as a plain image", question(user))
    user.settle()
    assert user.document.of(ImageLayer)[0].data.data.shape[3] == 13


def test_a_series_is_chosen_and_the_patient_is_not_shown(user, tmp_path):
    folder = "Quillfeather Oda"
    person = {"PatientName": "Quillfeather^Oda", "PatientID": "77123456"}
    files = copy_dicom(tmp_path / folder, 7, SeriesNumber=4, **person)
    copy_dicom(tmp_path / folder, 8, SeriesNumber=9, SeriesDescription="<b>DTI</b> 77123456", **person)
    shown = []
    user.workspace.jobs.started.connect(lambda job: shown.append(job.title))
    user.will_choose_file(tmp_path / folder)
    user.toolbar("Open folder")
    pick(user, "Series 9 <b>DTI</b> ***")
    (layer,) = user.document.of(ScanLayer)
    assert len(layer.data.gradients) == 8
    shown += [layer.name, layer.data.name, *(message.text for message in user.messages)]
    assert not any(word in text for text in shown for word in ("Quillfeather", "77123456"))
    assert_same_scan(load_scan(**layer.origin.parameters), layer.data)
    user.open(*files)
    assert [layer.origin.parameters["series"] for layer in user.document.of(ScanLayer)] == ["9", "4"]


def test_a_scan_is_chosen_from_a_bids_folder(user, tmp_path):
    for subject, name in (("01", "plain"), ("02", "mirrored")):
        (tmp_path / f"sub-{subject}/dwi").mkdir(parents=True)
        save_scan(samples.scan(name), tmp_path / f"sub-{subject}/dwi/sub-{subject}_dwi.nii.gz")
    user.open(tmp_path)
    pick(user, "sub-02")
    assert_same_scan(user.document.of(ScanLayer)[0].data, samples.scan("mirrored"))


def test_a_convention_is_asked_for_only_where_the_file_does_not_tell(user, tmp_path):
    fod = reference.data("formats/fod.mif")
    save_image(load_image(fod), tmp_path / "fod.nii")
    user.open(fod, reference.data("formats/peaks.mif"), reference.data("formats/tracks.tck"))
    assert (len(user.document.of(OdfLayer)), len(user.document.of(TractLayer))) == (2, 1)
    user.open(tmp_path / "fod.nii")
    assert not question(user).confirm.isEnabled()
    pick(user, "MRtrix harmonics")
    layer = user.document.selected
    assert np.array_equal(layer.data.coefficients, load_odf(fod).coefficients)
    assert np.array_equal(load_odf(**layer.origin.parameters).coefficients, layer.data.coefficients)
    assert not user.errors


def test_tracts_that_do_not_say_where_they_lie(user, tmp_path):
    tracts = samples.tracts("mirrored")
    save_tracts(tracts, tmp_path / "a.vtk", space="lps")
    (tmp_path / "a.vtk").write_bytes((tmp_path / "a.vtk").read_bytes().replace(b"SPACE=LPS", b""))
    save_tracts(tracts, tmp_path / "b.trk")
    content = (tmp_path / "b.trk").read_bytes()
    (tmp_path / "b.trk").write_bytes(content[:440] + bytes(64) + content[504:])
    save_image(Image(tracts.grid, np.ones(tracts.grid.shape)), tmp_path / "t1.nii")
    user.open(tmp_path / "a.vtk")
    pick(user, "LPS")
    user.open(tmp_path / "b.trk")
    assert "Open the image that it was made on first" in user.errors[0]
    user.open(tmp_path / "t1.nii")
    user.open(tmp_path / "b.trk")
    pick(user, "t1")
    first, second = user.document.of(TractLayer)
    np.testing.assert_allclose([first.data.points, second.data.points], [tracts.points] * 2, atol=1e-3)


def test_bad_files_get_one_message_and_closing_dismisses_questions(user, tmp_path):
    save_scan(samples.scan(), tmp_path / "a.nii")
    (tmp_path / "cut.nii").write_bytes((tmp_path / "a.nii").read_bytes()[:900])
    user.open(tmp_path / "cut.nii")
    user.open(tmp_path / "a.bvec")
    assert ["cut.nii: cut short" in user.errors[0], "goes with a scan" in user.errors[1]] == [True, True]
    (tmp_path / "a.bvec").unlink()
    user.open(tmp_path / "a.nii")
    question(user)
    user.document.reset()
    user.settle()
    assert QApplication.activeModalWidget() is None
    assert not user.document.layers
