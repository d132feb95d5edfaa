import numpy as np
import pytest
from dipy.reconst.shm import real_sh_tournier
from scipy.spatial.transform import Rotation

from fibrecore.errors import FibreError
from fibrecore.model import harmonics
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.region import BoxRegion, MaskRegion, SphereRegion
from fibrecore.model.scan import Gradients
from fibrecore.model.sphere import hemisphere
from fibrecore.model.tractogram import Tractogram


def skewed_grid(shape=(40, 30, 24)):
    """Oblique, mirrored and anisotropic."""
    linear = Rotation.from_euler("xyz", [20, -15, 30], degrees=True).as_matrix() * [-1, 1.5, 2]
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = linear, -linear @ (np.array(shape) - 1) / 2
    return Grid(shape, affine)


def test_harmonics_are_mrtrixs_as_dipy_defines_them():
    directions = hemisphere(60).vertices
    theta, phi = np.arccos(directions[:, 2]), np.arctan2(directions[:, 1], directions[:, 0])
    assert np.allclose(harmonics.basis(8, directions), real_sh_tournier(8, theta, phi, legacy=False)[0])


@pytest.mark.parametrize("count", [40, 100, 300])
def test_orientations_are_evenly_spread(count):
    directions = hemisphere(count).directions
    gaps = np.arccos(np.abs(directions @ directions.T - np.eye(count)).max(1))
    assert gaps.min() > 0.8 * np.sqrt(2 * np.pi / count)


def test_sampling_reproduces_a_linear_function_on_a_skewed_grid():
    grid = skewed_grid()
    image = Image(grid, grid.voxel_centres() @ [1.0, -2.0, 0.5])
    points = np.random.default_rng(0).uniform(-8, 8, (50, 3))
    assert np.allclose(image.sample(points), points @ [1, -2, 0.5], atol=1e-4)
    assert image.sample([500, 0, 0]) == 0


@pytest.mark.parametrize("region", [SphereRegion([1, 2, 3], 9), BoxRegion([1, 2, 3], [12.3, 15.2, 9.1])])
def test_a_region_on_a_grid_has_its_own_volume(region):
    grid = skewed_grid()
    mask = MaskRegion(grid, region.mask_on(grid))
    assert mask.volume_ml == pytest.approx(region.volume_ml, rel=0.03)
    assert np.array_equal(mask.mask, region.contains(grid.voxel_centres()))


def test_a_singular_transform_is_refused():
    with pytest.raises(FibreError, match="not invertible"):
        Grid((2, 2, 2), np.zeros((4, 4)))


def test_jittered_b_values_form_shells():
    b = np.array([0, 5, 995, 1005, 1010, 1990, 2020.0])
    shells = Gradients(b, np.zeros((7, 3))).shells
    assert [shell.volumes.tolist() for shell in shells] == [[2, 3, 4], [5, 6]]


def test_selection_keeps_lengths_and_values():
    lines = [[[0, 0, 0], [3, 4, 0]], [[1, 1, 1]], [[0, 0, 0], [0, 0, 1], [0, 2, 1]]]
    plain = Tractogram.from_lines(lines)
    tracts = Tractogram(plain.points, plain.offsets, per_point={"index": np.arange(6)})
    assert tracts.lengths.tolist() == [5, 0, 3]
    picked = tracts.select(np.array([2, 0]))
    assert picked.lengths.tolist() == [3, 5]
    assert picked.per_point["index"].tolist() == [3, 4, 5, 0, 1]
    assert len(Tractogram.from_lines([]).lengths) == 0
