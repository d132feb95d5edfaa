import numpy as np
import pytest

from fibrecore.errors import FibreError
from fibrecore.model.grid import Grid
from fibrecore.model.region import BoxRegion, MaskRegion, SphereRegion
from fibrecore.model.sphere import unit
from fibrecore.progress import FibreWarning
from fibrecore.track import growth
from fibrecore.track.seeding import uniform_seeds, weighted_seeds
from fibrecore.track.streamlines import TrackParameters, track_streamlines
from tests import reference
from tests.track_fields import GRID, along_x, around_z, awkward_grid, peak_field, radius

both = pytest.mark.parametrize("integrator", ["smooth", "fact"])
MIDDLE = SphereRegion((0, 0, 0), 3)


def track(field, seeds=MIDDLE, mask=None, count=40, regions=None, **settings):
    parameters = TrackParameters(count=count, **settings)
    return track_streamlines(field, seeds, mask, **(regions or {}), parameters=parameters)


def half_ring(points):
    return (points[..., 1] > 0) & (radius(points) > 4)


@both
def test_a_uniform_field_gives_straight_lines_on_any_grid(integrator):
    direction = unit(np.array([1.0, 2, -1]))
    field = peak_field(lambda _: direction, grid=awkward_grid(), mask=SphereRegion((0, 0, 0), 30).contains)
    tracts = track(field, integrator=integrator, step=0.7, follow_edges=False)
    assert len(tracts) == 40
    for line in tracts:
        assert np.abs(np.diff(line, axis=0) @ direction) == pytest.approx(0.7, abs=1e-4)
    assert tracts.lengths == pytest.approx(59, abs=4)


def test_the_smooth_integrator_holds_a_circle_better_than_fact():
    field = peak_field(around_z, grid=awkward_grid(), mask=half_ring)

    def drift(integrator):
        tracts = track(field, SphereRegion((0, 15, 0), 2), integrator=integrator, follow_edges=False)
        assert tracts.lengths == pytest.approx(15 * np.pi, abs=9)
        return np.mean([np.ptp(radius(line)) for line in tracts])

    assert drift("smooth") < 0.3
    assert drift("smooth") < 0.7 * drift("fact")


def test_inferred_curvature_keeps_a_tight_bend_from_a_straight_rival():
    def values(points):
        curvature = np.column_stack([1 / radius(points), np.zeros(len(points))])
        inward = np.stack([-unit(points * (1, 1, 0)), 0 * points], 1)
        return {"curvature": np.float32(curvature), "normal": np.float32(inward)}

    def rival(points):
        # 25° off the circle, so that in the voxels ahead it fits the heading better than the true peak does.
        return np.where(points[:, :1] > -3, unit(around_z(points)) - 0.47 * unit(points * (1, 1, 0)), 0)

    field = peak_field(around_z, rival, grid=Grid.centred((16, 16, 5), 3.0), mask=half_ring, values=values)

    def drift(use_curvature):
        tracts = track(field, SphereRegion((-7, 3, 0), 1), use_curvature=use_curvature, follow_edges=False)
        return np.mean([np.ptp(radius(line)) for line in tracts])

    assert drift(True) < 0.7 * drift(False)


@both
def test_a_crossing_is_passed_on_the_weaker_peak(integrator):
    def stronger(points):
        return np.where(np.abs(points[:, :1]) < 8, (0.3, 1, 0), (1, 0, 0))

    field = peak_field(stronger, lambda points: np.where(np.abs(points[:, :1]) < 8, (1, 0, 0), 0))
    assert track(field, SphereRegion((-25, 0, 0), 3), integrator=integrator).lengths == pytest.approx(79, abs=1.5)


@pytest.mark.parametrize(("width", "fa", "length"), [(6, 0.7, 79), (18, 0.7, 32), (6, 0.02, 38)])
def test_a_short_gap_is_crossed_unless_its_fa_is_low(width, fa, length):
    def gap(points):
        return np.abs(points[:, 0] - 1) < width / 2

    field = peak_field(
        lambda p: np.where(gap(p)[:, None], (0, 1, 0), (1, 0, 0)), fa=lambda p: np.where(gap(p), fa, 0.7)
    )
    assert track(field, SphereRegion((-25, 0, 0), 3)).lengths == pytest.approx(length, abs=2.5)


@both
def test_following_every_peak_takes_both_sides_of_a_fork(integrator):
    def side(points):
        return np.where(points[:, :1] > 0, (1, 0.6, 0), 0)

    field, seed = peak_field(along_x, side), SphereRegion((-20, 0, 0), 1)
    plain, forked = (track(field, seed, count=1, integrator=integrator, branch=branch) for branch in (False, True))
    assert [np.ptp(line[:, 1]) < 1 for line in plain] == [True]
    assert 1 < len(forked) <= 15
    assert np.array_equal(forked[0], plain[0])
    assert max(np.ptp(line[:, 1]) for line in forked) > 15


@both
def test_streamlines_stop_at_the_fa_limit(integrator):
    field = peak_field(along_x, fa=lambda points: 0.8 - np.abs(points[:, 0]) / 50)
    assert track(field, integrator=integrator, min_fa=0.4).lengths == pytest.approx(39, abs=2)
    assert track(field, integrator=integrator, min_fa=0.2).lengths == pytest.approx(59, abs=2)


def test_the_automatic_fa_limit_scales_with_the_scan():
    strong, faint = (peak_field(along_x, fa=lambda p, k=k: k * (0.8 - np.abs(p[:, 0]) / 50)) for k in (1, 0.125))
    assert track(strong).lengths.max() < 66
    assert np.array_equal(track(strong).points, track(faint).points)


def test_the_bend_limit_holds():
    field, seed = peak_field(around_z, mask=half_ring), SphereRegion((0, 10, 0), 1)
    for line in track(field, seed, min_radius=20, min_length=0):
        tangents = unit(np.diff(line.astype(float), axis=0))
        # The two arms each turn away from the seed's direction, which adds up at the seed alone.
        assert np.sort(np.linalg.norm(np.diff(tangents, axis=0), axis=1))[-2] < 1.01 / 20
    loose, tight = (track(field, seed, integrator="fact", min_radius=r, min_length=0) for r in (4, 30))
    assert tight.lengths.mean() < 0.3 * loose.lengths.mean()


def test_length_limits():
    field = peak_field(along_x, mask=lambda points: np.abs(points[..., 0]) < points[..., 1])
    tracts = track(field, (), count=500, min_length=30, max_length=50)
    assert 30 <= tracts.lengths.min() < 34
    assert 46 < tracts.lengths.max() <= 50
    with pytest.raises(FibreError, match="over Longest"):
        TrackParameters(min_length=60, max_length=50)


def test_following_edges_keeps_grazing_streamlines_in_their_bundle():
    field = peak_field(lambda _: (1, 0.15, 0), mask=lambda points: np.abs(points[..., 1]) < 4)
    assert track(field, follow_edges=True).lengths.min() > 77
    assert track(field, follow_edges=False).lengths.max() < 60


@both
@pytest.mark.parametrize("mask", [SphereRegion((1, 0, 0), 17.3), BoxRegion((0, 0, 0), (33, 4.5, 9))])
def test_no_point_leaves_the_mask(integrator, mask):
    for region in (mask, MaskRegion(awkward_grid(), mask.mask_on(awkward_grid()))):
        tracts = track(peak_field(along_x), mask=region, integrator=integrator)
        assert len(tracts) > 10
        assert region.contains(tracts.points).all()


def test_regions_select_what_is_tracked():
    field, box = peak_field(along_x), BoxRegion((30, 5, 0), (4, 10, 20))
    inside, outside = (track(field, regions={role: box}) for role in ("include", "exclude"))
    assert len(inside) + len(outside) == 40
    assert inside.points[:, 1].min() >= 0 > outside.points[:, 1].max()


def test_results_depend_on_the_random_seed_and_not_on_threads(monkeypatch):
    field, results = peak_field(around_z, along_x, mask=half_ring), []
    for threads, random_seed in (("1", 3), ("4", 3), ("4", 4)):
        monkeypatch.setenv("FIBRECORE_THREADS", threads)
        results.append(track(field, (), count=1200, random_seed=random_seed).points)
    assert np.array_equal(results[0], results[1])
    assert not np.array_equal(results[0], results[2])


def test_seeds_are_uniform_and_move_with_their_region():
    sphere, box = SphereRegion((0, 0, 0), 6), BoxRegion((30, 0, 0), (5, 10, 20))
    mask = MaskRegion(awkward_grid(), SphereRegion((-20, 0, 0), 7).mask_on(awkward_grid()))
    regions = [sphere, box, mask]
    points = uniform_seeds(regions, 20_000, np.random.default_rng(0))
    shares, volumes = [region.contains(points).mean() for region in regions], [region.volume_ml for region in regions]
    assert sum(shares) == pytest.approx(1)
    assert shares == pytest.approx(np.divide(volumes, sum(volumes)), abs=0.01)
    assert SphereRegion((0, 0, 0), 3).contains(points).mean() == pytest.approx(shares[0] / 8, rel=0.1)
    here, there = (uniform_seeds([SphereRegion(c, 6)], 50, np.random.default_rng(0)) for c in ((0, 0, 0), (1, 2, 3)))
    assert np.allclose(there - here, (1, 2, 3))


def test_weighted_seeds_follow_their_weights():
    field = peak_field(along_x, fa=lambda points: np.where(points[:, 0] > 0, 0.6, 0.2))
    points = weighted_seeds(field, field.anisotropy, [SphereRegion((0, 0, 0), 8)], 8000, np.random.default_rng(0))
    assert (points[:, 0] > 0).mean() == pytest.approx(0.75, abs=0.02)


def test_unusable_regions_are_explained():
    field, empty = peak_field(along_x), MaskRegion(GRID, np.zeros(GRID.shape, bool))
    with pytest.raises(FibreError, match="seed region is empty"):
        track(field, empty)
    with pytest.raises(FibreError, match="outside the brain"):
        track(field, SphereRegion((0, 0, 200), 5))
    with pytest.raises(FibreError, match="mask is empty"):
        track(field, mask=empty)
    with pytest.raises(FibreError, match="fewer seeds"):
        track(field, count=10_000_000, step=0.01, branch=True)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"min_fa": 0.9}, "lower Lowest FA"),
        ({"min_length": 100}, "lower Shortest"),
        ({"max_length": 30}, "Raise Longest"),
        ({"regions": {"include": SphereRegion((0, 30, 0), 2)}}, "passes through the include region"),
        ({"regions": {"exclude": SphereRegion((20, 0, 0), 8)}}, "touches the exclude region"),
        ({"regions": {"end": SphereRegion((20, 0, 0), 8)}}, "ends in the end region"),
    ],
)
def test_an_empty_result_says_what_to_change(settings, advice):
    with pytest.warns(FibreWarning, match=advice):
        assert len(track(peak_field(along_x), **settings)) == 0


def test_the_advice_is_about_every_batch(monkeypatch):
    monkeypatch.setattr(growth, "_BLOCK_SEEDS", 1)
    monkeypatch.setattr(growth, "_BLOCKS_A_BATCH", 1)
    field = peak_field(along_x)
    lines = track(field)
    last = SphereRegion(lines[-1][0], 0.05)
    assert not last.contains(lines[0]).any()
    with pytest.warns(FibreWarning, match="touches the exclude region"):
        assert len(track(field, regions={"include": last, "exclude": last})) == 0


def test_default_settings_give_the_callosal_arch_and_the_corticospinal_tract():
    field = reference.field("brain-toshiba/ortho")

    def tracts_from(centre):
        tracts = track_streamlines(field, SphereRegion(centre, 4))
        assert len(tracts) > 600
        return tracts

    arch = tracts_from((0, 25, 36))
    assert np.mean([p[:, 0].min() < -12 and p[:, 0].max() > 12 and p[[0, -1], 2].min() > 55 for p in arch]) > 0.7
    assert np.mean([p[:, 2].max() > 60 and p[:, 2].min() < -5 for p in tracts_from((22, 22, 18))]) > 0.7
