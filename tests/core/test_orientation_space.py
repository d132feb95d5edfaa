"""The geometry of R³×S², and total-variation and curvature flow on it, against closed forms."""

import numpy as np
import pytest

from fibrecore.errors import FibreError
from fibrecore.model import harmonics
from fibrecore.model.grid import Grid
from fibrecore.model.odf import OdfField
from fibrecore.model.step import final
from fibrecore.orientation_space.flow import TotalVariationFlow
from fibrecore.orientation_space.front import Front
from fibrecore.orientation_space.geometry import Space
from fibrecore.orientation_space.tv import TvParameters, smooth_tv
from fibrecore.reconstruct.peaks import find_peaks
from tests.crossings import crossing

RADIAN = 8.6


def space_of(shape, voxel_size=1.0):
    return Space(Grid.centred(shape, voxel_size), np.ones(shape, bool), 238, RADIAN)


def positions(space):
    return space.grid.to_world(space.voxels)


def arc(space, axis):
    return RADIAN * np.radians(space.angles_to(axis))


def curvature_flow(space, level, duration):
    front = Front(space, np.arange(len(space.voxels)), np.broadcast_to(level, space.shape))
    steps = int(np.ceil(duration / front.longest_step(1.0)))
    for _ in range(steps):
        still = np.zeros(space.shape, np.uint8), np.zeros(256, np.float32), np.ones(space.count, bool)
        front.advance(duration / steps, 1.0, *still)
    return front


def volume(front, blur=1.0):
    """In mm³ times steradians."""
    return float(((front.level / blur + 0.5).clip(0, 1) @ front.space.areas).sum()) * front.space.grid.voxel_volume


@pytest.mark.parametrize("degree", [2, 4])
def test_harmonics_are_eigenfunctions_of_the_spheres_laplacian(degree):
    space = space_of((1, 1, 1))
    links = space.links
    for harmonic in harmonics.basis(4, space.directions)[:, harmonics.degrees(4) == degree].T:
        laplacian = (links.orientation_weights * (harmonic[links.orientations] - harmonic[:, None])).sum(1)
        error = laplacian * RADIAN**2 / -(degree * (degree + 1)) - harmonic
        assert np.sqrt((error**2).mean() / (harmonic**2).mean()) < 0.06


def test_variation_has_the_metric_of_the_space():
    space = space_of((40, 2, 2), (2, 1, 3))
    ramp = np.broadcast_to(3 * positions(space)[:, :1], space.shape).astype(np.float32, order="C")
    assert TotalVariationFlow(space, ramp, 1.0).variation == pytest.approx(3, rel=0.02)
    for axis in np.eye(3):
        # The mean of |∇cos²θ| = |sin 2θ| over the sphere is 2/3.
        lobe = np.broadcast_to((space.directions @ axis) ** 2, space.shape).astype(np.float32, order="C")
        assert TotalVariationFlow(space, lobe, 1.0).variation == pytest.approx(2 / 3 / RADIAN, rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_flow_conserves_the_weighted_mean_and_lowers_variation(seed):
    random = np.random.default_rng(seed)
    grid = Grid.centred((7, 6, 5), random.uniform(1, 3, 3))
    space = Space(grid, random.random(grid.shape) < 0.7, 238, random.uniform(3, 30))
    values = (random.random(space.shape) ** 4 + space.directions[:, 2] ** 2).astype(np.float32)
    flow = TotalVariationFlow(space, values.copy(), 0.1)
    variations = [flow.variation]
    for _ in range(20):
        flow.advance()
        variations.append(flow.variation)
    assert space.mean(flow.values) == pytest.approx(space.mean(values), rel=1e-6)
    assert (np.diff(variations) < 0).all() and variations[-1] < 0.5 * variations[0]
    assert values.min() <= flow.values.min() and flow.values.max() <= values.max()


def test_a_slab_keeps_its_edges_and_sinks_at_its_perimeter_over_its_volume():
    space = space_of((30, 1, 1))
    inside = np.abs(positions(space)[:, 0]) < 5
    flow = TotalVariationFlow(space, np.outer(inside, np.ones(238)).astype(np.float32), 0.002)
    flow.advance(2000)
    drop = 1 - flow.values[inside].mean()
    # Differences on both sides count a sharp jump √2 times, until it has spread over a few voxels.
    assert 1 <= drop / (flow.time * 2 / 10) <= np.sqrt(2)
    profile = flow.values[:15, 0]
    assert np.ptp(profile[8:12]) > 0.9 * np.ptp(profile)


def test_a_sphere_in_five_dimensions_shrinks_as_the_closed_form_says():
    space = space_of((17, 17, 17))
    distance = np.hypot(np.linalg.norm(positions(space), axis=1, keepdims=True), arc(space, (1, 2, 3)))
    radius = (volume(curvature_flow(space, 6 - distance, 8)) * RADIAN**2 * 15 / (8 * np.pi**2)) ** 0.2
    assert radius == pytest.approx(np.sqrt(6**2 - 2 * 8), rel=0.025)


def test_a_sphere_over_every_orientation_has_half_the_mean_curvature():
    space = space_of((15, 15, 15))
    front = curvature_flow(space, 5.5 - np.linalg.norm(positions(space), axis=1, keepdims=True), 10)
    assert (volume(front) / (2 * np.pi) * 3 / (4 * np.pi)) ** (1 / 3) == pytest.approx(np.sqrt(5.5**2 - 10), rel=0.02)


@pytest.mark.parametrize("axis", [(0, 0, 1), (1, 0, 0), (1, 2, 0), (1, 0, 1)])
def test_a_cap_of_orientations_shrinks_alike_anywhere_on_the_sphere(axis):
    space = space_of((1, 1, 1))
    front = curvature_flow(space, RADIAN - arc(space, axis), 80)
    angle = np.arccos(1 - volume(front, 1.5) / (2 * np.pi))
    assert angle == pytest.approx(np.arccos(np.cos(1) * np.exp(80 / (4 * RADIAN**2))), abs=0.04)


def test_a_cube_in_five_dimensions_rounds_off_and_shrinks():
    space = space_of((17, 17, 17))
    x, y, z = space.directions.T
    turns = RADIAN * np.abs(np.arctan2([x, y], np.abs(z))).max(0)
    cube = 4.6 - np.maximum(np.abs(positions(space)).max(1, keepdims=True), turns)
    stages = [curvature_flow(space, cube, duration) for duration in (0.01, 9, 30)]

    def cornered(front):
        """The reach along a diagonal over that along an axis: √3 for a cube and 1 for a ball."""
        inside = positions(space)[front.projection > 0]
        return np.linalg.norm(inside, axis=1).max() / np.abs(inside).max()

    assert cornered(stages[0]) > 1.7 and cornered(stages[1]) < 1.25
    assert volume(stages[1]) < 0.5 * volume(stages[0])
    assert stages[2].projection.max() < 0


def test_the_band_becomes_a_distance_and_a_step_visits_nothing_else():
    visited = []
    for side in (21, 31):
        space = space_of((side,) * 3)
        distance = np.hypot(np.linalg.norm(positions(space), axis=1, keepdims=True), arc(space, (0, 1, 0)))
        rows = np.flatnonzero(distance.min(1) < 5)
        front = Front(space, rows, np.where(distance[rows] < 5, 0.5, -np.inf))
        for _ in range(10):
            front.advance(0.5, 0.0, np.zeros(space.shape, np.uint8), np.zeros(256, np.float32), np.ones(238, bool))
        near = np.abs(distance - 5) < 2
        assert np.abs(front.level - (5 - distance))[near].mean() < 0.35
        assert ((front.level > 0) == (distance < 5)).all()
        visited.append(len(front.awake))
    assert visited[0] == visited[1] < 21**3 / 2


def test_smoothing_corrects_orientations_and_keeps_the_mean_odf():
    phantom, field = crossing(90)
    own = (phantom.bundles[0].mask & ~phantom.bundles[1].mask)[field.mask]

    def error(odfs):
        return np.degrees(
            np.arccos(np.abs(find_peaks(odfs).directions[own, 0] @ phantom.directions[0]).clip(0, 1))
        ).mean()

    before = field.coefficients.copy()
    snapshots = list(smooth_tv(field, parameters=TvParameters(iterations=6)))
    result = snapshots[-1].result
    assert error(result) < 0.6 * error(field)
    assert result.coefficients[:, 0].mean() == pytest.approx(field.coefficients[:, 0].mean(), rel=1e-3)
    assert (np.diff([snapshot.metrics["total variation"] for snapshot in snapshots]) < 0).all()
    assert np.array_equal(field.coefficients, before) and result.tensors is None
    replayed = final(smooth_tv(field, parameters=TvParameters(**snapshots[1].result.history[-1].parameters)))
    assert np.array_equal(replayed.coefficients, snapshots[1].result.coefficients)


def test_smoothing_copes_with_one_voxel_and_refuses_none():
    grid = Grid.centred((1, 1, 1))
    field = OdfField(grid, np.ones(grid.shape, bool), np.zeros((1, 15), np.float32), np.zeros(1), "csd")
    assert not final(smooth_tv(field)).coefficients.any()
    with pytest.raises(FibreError, match="no ODFs"):
        final(smooth_tv(field.within(~field.mask)))
