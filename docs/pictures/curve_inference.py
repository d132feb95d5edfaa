import numpy as np

from tests import reference


def picture(user):
    user.open(reference.data("brain-toshiba/ortho.nii.gz"))
    panel = user.panel("Regularize")
    user.document.look(crosshair=(15, 15, 39))
    user.choose(panel.plane, 1)
    user.enter(panel.form, crossings=1.5)
    user.click(panel.compare)
    user.document.look(span=48)
    user.click_text("Inspect")
    user.settle()
    peaks, view = panel.runner.layer.data.geometry, user.views.after
    places = peaks.grid.to_world(peaks.voxels)
    offsets = places - user.document.viewpoint.crosshair
    in_sight = (np.abs(offsets @ view.camera.towards) < 1.5) & (np.linalg.norm(offsets, axis=1) < 18)
    in_plane = 1 - np.abs(peaks.directions[:, :2] @ view.camera.towards).max(1)
    user.click_at(view, places[(peaks.amplitudes[:, 1] * in_plane * in_sight).argmax()])
