"""The main job from end to end, by mouse, on a real brain."""

import subprocess

import nibabel as nib
import numpy as np
from PyQt6.QtGui import QImage

from fibrescope.document.layers import OdfLayer, ScanLayer, TractLayer
from tests import reference

CALLOSUM, INTERNAL_CAPSULE = (0, 25, 36), (22, 22, 18)


def seed_at(user, point):
    user.document.look_at_all()
    user.document.look(crosshair=point)
    user.toolbar("Seed")
    user.click_at(user.views.coronal, point)
    live = user.window.methods.panels["Track"].live
    user.wait(lambda: live.ready and not live.busy)
    user.settle()
    return user.document.current(TractLayer).data


def test_open_regularize_seed_and_export(user, tmp_path):
    user.will_choose_file(reference.data("brain-toshiba/ortho.nii.gz"))
    user.click(user.window.welcome.open)
    user.settle()
    assert user.document.of(ScanLayer)
    assert all(np.ptp(user.pixels(view), axis=2).max() > 150 for view in user.views.named.values())

    coloured = user.pixels(user.views.coronal)
    user.click(user.panel("Model").fit)
    user.settle()
    assert np.abs(user.pixels(user.views.coronal) - coloured).mean() > 2
    fitted = user.document.current(OdfLayer)

    user.click(user.panel("Regularize").apply)
    (row,) = user.window.job_list.rows
    user.wait(lambda: row.job.iterative)
    user.click(row.pause)
    user.wait(lambda: row.job.last)
    assert any(layer.transient and isinstance(layer, OdfLayer) for layer in user.document.layers)
    user.click(row.pause)
    user.settle()
    regularized = user.document.current(OdfLayer)
    assert regularized.origin.method == "infer_curves"
    assert regularized.origin.inputs["field"].layer == fitted.id

    arch = seed_at(user, CALLOSUM)
    assert np.mean([line[:, 0].min() < -10 and line[:, 0].max() > 10 for line in arch]) > 0.7
    user.toolbar("Undo")
    tract = seed_at(user, INTERNAL_CAPSULE)
    assert np.mean([np.ptp(line[:, 2]) > 60 for line in tract]) > 0.4

    for name in ("tract.tck", "tract.trk"):
        user.will_choose_file(tmp_path / name)
        user.toolbar("Export tracts")
        user.settle()
        assert np.allclose(nib.streamlines.load(tmp_path / name).streamlines.get_data(), tract.points, atol=0.01)
    anatomy = reference.data("brain-toshiba/ortho_mask.nii.gz")
    sample = [reference.program("tcksample"), "tract.tck", anatomy, "inside.txt", "-stat_tck", "mean", "-quiet"]
    subprocess.run(sample, cwd=tmp_path, check=True)
    assert np.loadtxt(tmp_path / "inside.txt").mean() > 0.95

    user.toolbar("Screenshot")
    user.will_choose_file(tmp_path / "picture.png")
    user.click(user.window.commands.screenshot.save)
    user.settle()
    assert QImage(str(tmp_path / "picture.png")).width() == 2000
    assert user.errors == []
