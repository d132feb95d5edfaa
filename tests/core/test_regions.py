import numpy as np
import pytest

from fibrecore.errors import FibreError
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.region import MaskRegion
from fibrecore.regions import editing
from fibrecore.regions.strokes import Slab, brush_mask, lasso_mask
from tests.core.test_model import skewed_grid

GRID = Grid.centred((21, 21, 7), (1, 1, 3))
MIDDLE = Slab.of(GRID, 2, [0, 0, 0])


def square(low, high):
    mask = np.zeros(GRID.shape, bool)
    mask[low:high, low:high, 3] = True
    return MaskRegion(GRID, mask)


def test_a_ball_stroke_has_the_volume_of_a_capsule():
    grid = skewed_grid()
    mask = brush_mask(grid, np.array([-6.0, 0, 0]), np.array([6.0, 0, 0]), 6)
    assert mask.sum() * grid.voxel_volume == pytest.approx(np.pi * 36 * (12 + 8), rel=0.03)


@pytest.mark.parametrize("axis", range(3))
def test_a_flat_stroke_stays_in_its_slice_of_an_oblique_grid(axis):
    grid = skewed_grid()
    slab = Slab.of(grid, axis, [1, 1, 1])
    voxels = np.argwhere(brush_mask(grid, slab.point, slab.point, 5, slab))
    assert len(voxels) > 15
    assert set(voxels[:, axis]) == {grid.nearest([1, 1, 1])[0][axis]}


def test_a_tiny_brush_still_marks_a_voxel():
    point = np.array([0.4, 0.4, 0])
    assert brush_mask(GRID, point, point, 0.1, MIDDLE).sum() == 1


def test_a_lasso_takes_the_voxels_that_it_surrounds():
    outline = np.array([[-2.5, -2.5, 0], [2.5, -2.5, 0], [2.5, 2.5, 0], [-2.5, 2.5, 0]])
    assert np.array_equal(lasso_mask(GRID, outline, MIDDLE), square(8, 13).mask)


def test_fill_closes_an_outline():
    ring = MaskRegion(GRID, square(5, 16).mask & ~square(6, 15).mask)
    assert np.array_equal(editing.filled(ring, [0, 0, 0], MIDDLE, None, 0).mask, square(5, 16).mask)


def test_fill_follows_the_image_where_there_is_no_outline():
    image = Image(GRID, 1.0 + square(7, 14).mask + square(0, 3).mask)
    assert np.array_equal(editing.filled(square(0, 0), [0, 0, 0], MIDDLE, image, 0.3).mask, square(7, 14).mask)


def test_a_flat_region_is_eroded_within_its_slice_and_dilated_in_space():
    assert np.array_equal(editing.eroded(square(5, 16)).mask, square(6, 15).mask)
    assert editing.dilated(square(10, 11)).mask.sum() == 7


def test_a_slice_is_copied_one_step():
    copied = editing.copied_to_next_slice(square(5, 9), MIDDLE, -1).mask
    assert copied.sum((0, 1)).tolist() == [0, 0, 16, 16, 0, 0, 0]
    with pytest.raises(FibreError, match="nothing in this slice"):
        editing.copied_to_next_slice(square(5, 9), Slab.of(GRID, 2, [0, 0, 6]), 1)
