import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fibrecore.errors import FibreError
from fibrecore.match.bundle import match_bundle
from fibrecore.match.ends import EndParameters, end_centres, move_ends
from fibrecore.match.parameters import MatchParameters
from fibrecore.measure.curves import length_shares
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.region import SphereRegion
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.tractogram import Tractogram
from fibrecore.phantoms.helix_tube import HelixTube
from fibrecore.progress import FibreWarning
from tests import matching_cases as cases

HELIX = cases.ONE_TURN
TRUTH = HELIX.curve(1000)
STRAIGHT = np.linspace([-20, 0, 0], [20, 0, 0], 41)


@pytest.fixture(scope="module")
def scan():
    return HELIX.scan(30)


@pytest.fixture(scope="module")
def featureless():
    return HelixTube(turns=1, gap=1000).scan()


@pytest.mark.parametrize("energy", ["inverse", "direct"])
def test_a_helix_of_twice_the_radius_ends_within_half_a_voxel(energy):
    helix = HelixTube()
    result = cases.matched(helix.scan(), helix.curve(150, 2), fix_ends=True, energy=energy)
    assert cases.both_ways(result.points, helix.curve(1000)) < helix.voxel_size / 2


def test_snapshots_start_at_the_template_and_keep_ends_and_correspondence(scan):
    template = Tractogram.from_lines([HELIX.curve(80, 1.4)])
    before = template.points.copy()
    snapshots = list(match_bundle(scan, template, parameters=MatchParameters(fix_ends=True)))
    first, last = snapshots[0], snapshots[-1]
    np.testing.assert_array_equal(template.points, before)
    np.testing.assert_array_equal(first.result.points, before)
    np.testing.assert_array_equal(last.result.points[[0, -1]], before[[0, -1]])
    assert last.metrics["energy"] < first.metrics["energy"]
    assert last.metrics["misalignment"] < 0.05 < 0.4 < first.metrics["misalignment"]
    values = last.result.per_point
    np.testing.assert_allclose(values["displacement"], np.linalg.norm(last.result.points - before, axis=1), atol=1e-4)
    np.testing.assert_allclose(length_shares(last.result), values["along"], atol=0.02)
    # A path of small changes of curvature is at least as long as the straight one between start and end.
    curvature = [radius / (radius**2 + (HELIX.pitch / 2 / np.pi) ** 2) for radius in (12, 1.4 * 12)]
    assert values["bending"][30:50].mean() > curvature[0] - curvature[1] > first.result.per_point["bending"].max()
    assert last.result.history[-1].method == "match_bundle"


def test_free_ends_move_onto_the_bundle_without_sliding_or_shrinking(scan):
    result = cases.matched(scan, TRUTH[200:801:10] + np.array([0, 0, 4.5]))
    assert cases.distance(result.points, TRUTH).max() < 1.5
    assert result.lengths[0] == pytest.approx(Tractogram.from_lines([TRUTH[200:801]]).lengths[0], rel=0.08)


@pytest.mark.filterwarnings("ignore:A poor match")
def test_a_bundle_stays_together_under_noise_where_independent_fibres_stray():
    strayed, width = cases.under_noise(cohesion=1, search=0, draws=2)
    assert strayed == 0
    assert width == pytest.approx(1, abs=0.2)
    assert cases.under_noise(cohesion=0, search=0, draws=2)[0] > 0.1


def test_a_bundle_bridges_a_gap_at_which_fact_stops():
    passed, off_axis = cases.across_a_gap()
    assert passed == 0
    assert off_axis < HELIX.voxel_size


def test_a_poor_match_shows_where_it_is():
    result = cases.matched(HelixTube(turns=1, gap=20).scan(), HELIX.curve(101), fix_ends=True)
    misalignment = result.per_point["misalignment"]
    assert misalignment[50] == pytest.approx(2 / 3, abs=0.02)
    assert misalignment[10:30].max() < 0.05


@pytest.mark.filterwarnings("ignore:A poor match")
def test_a_probability_map_draws_a_fibre_and_fluid_repels_it(featureless):
    grid = featureless.grid
    ridge = Image(grid, 80 * np.exp(-((grid.voxel_centres()[..., 1:] - [3, 0]) ** 2).sum(-1) / 18))
    np.testing.assert_allclose(cases.matched(featureless, STRAIGHT, prior=ridge).points[:, 1], 3, atol=0.3)
    fluid = SphereRegion([0, 2, 0], 5)
    assert fluid.contains(STRAIGHT).any()
    assert not fluid.contains(cases.matched(featureless, STRAIGHT, csf=fluid, fix_ends=True).points).any()
    wet = featureless.data.copy()
    wet[fluid.mask_on(grid)] = 1000 * np.exp(-featureless.gradients.bvalues * 3e-3)
    found = cases.matched(dataclasses.replace(featureless, data=wet), STRAIGHT, fix_ends=True, find_csf=True)
    assert not fluid.contains(found.points).any()


def test_a_turned_mirrored_anisotropic_grid_gives_the_same_bundle(scan):
    turn = Rotation.from_rotvec([0.4, 0.2, -0.6]).as_matrix() * [-1, 1, 1]
    affine = np.eye(4)
    affine[:3] = turn @ scan.grid.affine[:3] * [1, 2, 1, 1]
    data = scan.data[:, ::2]
    gradients = Gradients(scan.gradients.bvalues, scan.gradients.directions @ turn.T)
    other = Scan(Grid(data.shape[:3], affine), data, gradients)
    result = cases.matched(other, HELIX.curve(80, 1.4) @ turn.T, fix_ends=True)
    assert cases.both_ways(result.points @ turn, TRUTH) < 1


def test_a_large_template_follows_its_leading_fibres(scan):
    template = cases.tube(HELIX.curve(radius_factor=1.4), 130, radius=2, vertices=40)
    result = cases.matched(scan, template, fix_ends=True, search=3, iterations=30)
    assert len(result) == 130
    assert cases.distance(result.points, TRUTH).max() < HELIX.width / 2
    np.testing.assert_array_equal([line[[0, -1]] for line in result], [line[[0, -1]] for line in template])


def test_sparse_repeated_and_stray_points_are_put_right(scan):
    sparse = np.repeat(HELIX.curve(7), 2, axis=0)
    with pytest.warns(FibreWarning, match="1 of the template's curves"):
        result = cases.matched(scan, Tractogram.from_lines([sparse, sparse[:1]]), fix_ends=True)
    assert len(result) == 1
    assert cases.both_ways(result.points, TRUTH) < 1


@pytest.mark.filterwarnings("ignore:A poor match")
@pytest.mark.parametrize(
    "lines",
    [
        [STRAIGHT] * 3,
        [STRAIGHT[:15], STRAIGHT[16:]],
        [STRAIGHT[:3:2], STRAIGHT[:3:2] + 1],
        [np.concatenate([STRAIGHT, STRAIGHT[::-1]])],
        [HELIX.curve(40) * [1, 1, 0]],
    ],
    ids=["identical", "collinear", "two points", "doubled back", "closed"],
)
@pytest.mark.parametrize("fix_ends", [False, True])
def test_awkward_templates_give_finite_results(scan, lines, fix_ends):
    result = cases.matched(scan, Tractogram.from_lines(lines), fix_ends=fix_ends, search=0, iterations=20)
    assert len(result) == len(lines)
    assert all(np.isfinite(values).all() for values in (result.points, *result.per_point.values()))


def test_a_match_to_nothing_is_warned_of(featureless):
    with pytest.warns(FibreWarning, match="poor match"):
        result = cases.matched(featureless, STRAIGHT, search=3)
    np.testing.assert_allclose(result.points, STRAIGHT, atol=0.01)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([], "no fibres"),
        ([np.zeros((9, 3))], "degenerate"),
        ([np.zeros((1, 3))], "degenerate"),
        ([STRAIGHT * [1, np.nan, 1]], "not finite"),
        ([STRAIGHT + 300], "lies outside the image helix phantom"),
        ([STRAIGHT + np.array([40, 0, 0])], "% of the template lies outside"),
    ],
)
def test_an_unusable_template_is_refused(scan, lines, words):
    with pytest.raises(FibreError, match=words):
        cases.matched(scan, Tractogram.from_lines(lines))


def test_moving_an_end_leaves_the_other_whichever_way_the_fibres_run():
    template = Tractogram.from_lines([STRAIGHT, STRAIGHT[::-1] + np.array([0, 2, 0])])
    moved = move_ends(template, EndParameters(last_z=5))
    np.testing.assert_allclose(end_centres(moved), [[-20, 1, 0], [20, 1, 5]], atol=1e-5)
