import nibabel as nib
import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget

from fibrecore.io.images import save_image
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrescope.document.layers import RegionLayer
from fibrescope.document.styles import RegionStyle
from tests.gui.scenes import colour_at, open_halves


@pytest.fixture
def drawer(user):
    open_halves(user)
    user.enter(user.panel("Regions").form, role="none")
    return user


def region(user):
    return user.document.current(RegionLayer).data


def test_a_sphere_is_placed_moved_resized_and_undone(drawer):
    user, axial = drawer, drawer.views.axial
    user.toolbar("Exclude")
    user.click_at(axial, [10, 6, 0])
    user.settle()
    assert np.allclose(region(user).centre, [10, 6, 0])
    assert colour_at(user, axial, [11.5, 7.5, 0])[0] > 50
    user.drag(user.views.coronal, np.linspace([10, 6, 0], [4, 6, 8], 5))
    assert np.allclose(region(user).centre, [4, 6, 8])
    rim = np.subtract(user.views.coronal.camera.right, (0, 0, 1)) / np.sqrt(2)
    user.drag(user.views.coronal, [[4, 6, 8] + 4 * rim, [4, 6, 8] + 7 * rim])
    user.settle()
    assert region(user).radius == pytest.approx(7)
    assert "1.44 ml" in user.window.properties.facts.text()
    for _ in range(2):
        user.toolbar("Undo")
    assert np.allclose([*region(user).centre, region(user).radius], [10, 6, 0, 4])
    user.toolbar("Undo")
    assert not user.document.of(RegionLayer)
    user.toolbar("Redo")
    assert user.document.current(RegionLayer).style.role == "exclude"


def test_a_box_is_placed_dragged_and_resized_in_3d(drawer):
    user, view = drawer, drawer.views.volume
    user.menu("Front")
    user.settle()
    user.toolbar("Box")
    user.click_at(view, [8, 0, 8])
    assert np.allclose(region(user).centre, [8, 0, 8], atol=0.5)
    start = region(user).centre
    user.drag(view, [start, start + np.array([-5, 0, -3])])
    assert np.allclose(region(user).centre - start, [-5, 0, -3])
    fixed, corner = region(user).corners[[0, 7]]
    user.drag(view, [corner, corner + np.array([4, 0, 2])])
    assert np.allclose(region(user).size, [24, 20, 22])
    assert np.allclose(region(user).corners[0], fixed)


def test_brush_eraser_and_undo(drawer):
    user, axial = drawer, drawer.views.axial
    user.toolbar("Brush")
    user.drag(axial, np.linspace([-10, 0, 0], [10, 0, 0], 4))
    painted = region(user)
    assert painted.contains([[-10, 0, 0], [0, 2, 0], [10, 0, 0]]).all()
    assert not painted.contains([[0, 8, 0], [0, 0, 2]]).any()
    user.enter(user.panel("Regions").form, depth="3-D ball")
    user.click_at(axial, [0, 14, 0])
    assert region(user).contains([0, 14, 2])
    user.toolbar("Eraser")
    user.click_at(axial, [0, 0, 0])
    assert region(user).contains([[0, 0, 0], [10, 0, 0]]).tolist() == [False, True]
    for _ in range(2):
        user.toolbar("Undo")
    assert region(user) is painted


def test_lasso_fill_copy_and_morphology(drawer):
    user, axial, panel = drawer, drawer.views.axial, drawer.panel("Regions")
    outline = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    user.toolbar("Lasso")
    user.drag(axial, 9 * outline)
    user.drag(axial, 5 * outline, modifiers=Qt.KeyboardModifier.ControlModifier)
    assert region(user).mask.sum() == 81 - 25
    user.toolbar("Fill")
    user.click_at(axial, [0, 0, 0])
    user.settle()
    assert region(user).mask.sum() == 81
    for control, count in ((panel.erode, 49), (panel.copy_on, 98), (panel.dilate, 98 + 98 + 56)):
        user.click(control)
        user.settle()
        assert region(user).mask.sum() == count
    assert user.document.viewpoint.crosshair[2] == pytest.approx(2)


def test_threshold_and_an_empty_range(drawer):
    user, panel = drawer, drawer.panel("Regions")
    user.click(panel.threshold)
    user.settle()
    assert region(user).mask.all()
    panel.low.setValue(0.9)
    user.click(panel.trim)
    user.settle()
    assert "No voxel of FA is from 0.9 to 1" in user.errors[0]
    assert region(user).mask.all()


def test_a_label_on_another_grid_is_imported_and_exported(drawer, tmp_path):
    user, grid = drawer, Grid.centred((40, 40, 40), 1)
    labels = np.where(grid.voxel_centres()[..., 0] > 0, 7, 3).astype(np.int16)
    save_image(Image(grid, labels), tmp_path / "atlas.nii")
    user.will_choose_file(tmp_path / "atlas.nii")
    user.click(user.panel("Regions").load)
    user.on_dialog(lambda dialog: (dialog.findChild(QListWidget).item(1).setSelected(True), dialog.accept()))
    user.settle()
    assert region(user).contains([[5, 0, 0], [-5, 0, 0]]).tolist() == [True, False]
    user.enter(user.window.properties.forms[RegionStyle], role="end")
    assert user.document.regions("end")[0].name == "atlas 7"
    user.will_choose_file(tmp_path / "region")
    user.menu("Export region")
    user.settle()
    assert np.array_equal(nib.load(tmp_path / "region.nii.gz").get_fdata(), labels == 7)


def test_the_ruler_measures_millimetres(drawer):
    drawer.toolbar("Ruler")
    drawer.drag(drawer.views.sagittal, [[0, 0, 0], [0, 12, 16]])
    assert drawer.workspace.tool.millimetres == pytest.approx(20)
