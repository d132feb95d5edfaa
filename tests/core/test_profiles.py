import csv
import dataclasses

import numpy as np
import pytest

from fibrecore.errors import FibreError
from fibrecore.io.tables import save_profile
from fibrecore.measure.profiles import ProfileParameters, profile_tracts
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.tractogram import Tractogram
from fibrecore.progress import FibreWarning
from tests import matching_cases as cases

GRID = Grid.centred((30, 30, 30), 2)
RAMPS = {name: Image(GRID, GRID.voxel_centres()[..., axis]) for axis, name in enumerate("xy")}


def line(start, end, count, y=0):
    return np.linspace([start, y, 0], [end, y, 0], count)


@pytest.mark.parametrize("hand", [1, -1])
def test_curvature_and_torsion_of_a_helix(hand):
    helix = cases.ONE_TURN
    rise = helix.pitch / 2 / np.pi
    profile = profile_tracts(Tractogram.from_lines([helix.curve(300) * [hand, 1, 1]]))
    np.testing.assert_allclose(profile.mean["curvature"], helix.radius / (helix.radius**2 + rise**2), rtol=0.02)
    np.testing.assert_allclose(profile.mean["torsion"], hand * rise / (helix.radius**2 + rise**2), rtol=0.05)


def test_streamlines_of_any_direction_and_sampling_share_nodes():
    tracts = Tractogram.from_lines([line(20, -20, 7, y=-1), line(-20, 20, 90, y=3), line(0, 0, 1), np.zeros((0, 3))])
    profile = profile_tracts(tracts, RAMPS, ProfileParameters(nodes=11))
    np.testing.assert_allclose(profile.mean["x"], np.linspace(-20, 20, 11), atol=1e-4)
    np.testing.assert_allclose([profile.mean["y"], profile.sd["y"]], [[1] * 11, [2] * 11], atol=1e-4)
    np.testing.assert_allclose(profile.distance, np.linspace(0, 40, 11), atol=1e-4)
    np.testing.assert_allclose([profile.mean["curvature"], profile.mean["torsion"]], 0, atol=1e-4)
    assert (profile.fibres == 2).all()


def test_the_profile_is_dipys():
    from dipy.data import get_fnames
    from dipy.stats.analysis import afq_profile
    from nibabel.streamlines import load

    fornix = load(get_fnames(name="fornix")).streamlines
    grid = Grid((140, 140, 110), np.eye(4))
    image = Image(grid, np.sin(grid.voxel_centres() / 9).sum(-1))
    ours = profile_tracts(Tractogram.from_lines(fornix), {"map": image}).mean["map"]
    theirs = afq_profile(image.data, fornix, grid.affine, orient_by=fornix[0])
    assert min(np.abs(ours - theirs).max(), np.abs(ours[::-1] - theirs).max()) < 1e-3


def test_a_template_coordinate_outranks_length_and_carried_values_are_profiled():
    along = np.linspace(1, 0, 21)
    points = np.column_stack([20 * along**2, np.zeros((21, 2))])
    tracts = dataclasses.replace(Tractogram.from_lines([points]), per_point={"along": along, "displacement": 3 * along})
    profile = profile_tracts(tracts, RAMPS, ProfileParameters(nodes=3))
    np.testing.assert_allclose([profile.mean["x"], profile.mean["displacement"]], [[0, 5, 20], [0, 1.5, 3]], atol=1e-4)
    by_length = profile_tracts(tracts, RAMPS, ProfileParameters(nodes=3, correspondence="length"))
    np.testing.assert_allclose(by_length.mean["x"], [0, 10, 20], atol=1e-4)


def test_partial_fibres_count_only_where_they_run():
    tracts = Tractogram.from_lines([line(-20, 20, 41), line(0, 20, 21, y=2), line(20, 0, 21, y=4)])
    profile = profile_tracts(tracts, RAMPS, ProfileParameters(nodes=9, correspondence="nearest"))
    assert profile.fibres.tolist() == [1] * 4 + [3] * 5
    np.testing.assert_allclose(profile.mean["y"], [0] * 4 + [2] * 5, atol=1e-4)


def test_a_scan_gives_its_tensor_maps():
    profile = profile_tracts(Tractogram.from_lines([cases.ONE_TURN.curve()]), scan=cases.ONE_TURN.scan())
    np.testing.assert_allclose(profile.mean["fa"], 0.8, atol=0.02)
    np.testing.assert_allclose(profile.mean["md"], 2.3e-3 / 3, rtol=0.02)


def test_what_lies_outside_a_map_is_an_empty_cell_and_names_stay_text(tmp_path):
    with pytest.warns(FibreWarning, match="outside this map"):
        profile = profile_tracts(
            Tractogram.from_lines([line(0, 40, 9)]), {"=a,b": RAMPS["x"]}, ProfileParameters(nodes=3)
        )
    save_profile(profile, tmp_path / "table.csv")
    with open(tmp_path / "table.csv") as file:
        assert [row["'=a,b"] for row in csv.DictReader(file)] == ["0", "20", ""]


@pytest.mark.parametrize(
    ("lines", "maps", "words"),
    [
        ([], {}, "no streamline"),
        ([line(100, 140, 9)], RAMPS, "wholly outside"),
        ([line(0, 9, 9)], {"rgb": Image(GRID, GRID.voxel_centres())}, "rgb: a profile needs a 3-D map"),
        ([line(0, 9, 9)], {"torsion": RAMPS["x"]}, "rename"),
    ],
)
def test_what_cannot_be_profiled_is_refused(lines, maps, words):
    with pytest.raises(FibreError, match=words):
        profile_tracts(Tractogram.from_lines(lines), maps)
