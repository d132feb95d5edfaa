import itertools

import numpy as np
import pytest
from scipy.spatial import KDTree

from fibrecore.errors import FibreError
from fibrecore.model.grid import Grid
from fibrecore.model.region import MaskRegion, SphereRegion
from fibrecore.model.step import final
from fibrecore.phantoms.hough_crossing import BUNDLE_RADIUS, crossing_centrelines, crossing_scan
from fibrecore.progress import FibreWarning
from fibrecore.reconstruct.fit import FitParameters, fit_odfs
from fibrecore.track.hough import HoughParameters, best_share, track_hough
from fibrecore.track.hough_votes import EVEN_SHARE
from tests import reference
from tests.track_fields import GRID, along_x, around_z, awkward_grid, radius, tensor_field

REWARD = 2.8


def hough(field, seeds=(), mask=None, regions=None, **settings):
    return final(track_hough(field, seeds, mask, **(regions or {}), parameters=HoughParameters(**settings)))


def bent_tube(points):
    return (np.hypot(radius(points) - 20, points[..., 2]) < 5) & (points[..., 1] > 0)


def gains(field, points, tangents, step):
    """The paper's integrand for tensors with eigenvalues 4:1:1, from its formula and with no table."""
    rows = field.rows_at(points)
    axes = np.cross((0, 0, 1), field.grid.to_world(field.voxels))[rows]
    cosine = (axes * tangents).sum(-1) / np.linalg.norm(axes, axis=-1)
    odf = 1 / (4 * np.pi * 2 * (1 - 0.75 * cosine**2) ** 1.5)
    odf = (1 - EVEN_SHARE) * odf + EVEN_SHARE / (4 * np.pi)
    return np.where(rows >= 0, step * (np.log(field.anisotropy[rows] * odf) + REWARD), -np.inf)


def test_the_search_scores_as_well_as_exhaustive_enumeration():
    field, seed = tensor_field(around_z, Grid.centred((28, 28, 7), 2.0), bent_tube), np.array([11.0, 17.5, 1.0])
    tracts = hough(field, SphereRegion(seed, 1e-6), count=1, order=1, sharpness=1, length_reward=REWARD, reach=50)
    step = float(np.linalg.norm(tracts[0][1] - tracts[0][0]))

    # Every first-order curve on a grid of 28,000, in world polar coordinates as the paper has them.
    theta = itertools.product(np.radians(np.arange(80, 101, 5)), np.linspace(-0.01, 0.01, 3))
    phi = np.array(list(itertools.product(np.radians(np.arange(0, 180, 3)), np.linspace(-0.075, 0.075, 31))))
    best = 0
    for a0, a1 in theta:
        total = 0
        for sign in (-1, 1):
            s = sign * step * (np.arange(int(50 / step)) + 0.5)
            polar, azimuth = np.broadcast_arrays(a0 + a1 * s, phi[:, :1] + phi[:, 1:] * s)
            t = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1)
            total += gains(field, seed + sign * step * t.cumsum(1), t, step).cumsum(1).max(1).clip(0)
        best = max(best, total.max())

    line = tracts[0].astype(float)
    middle = np.linalg.norm(line - seed, axis=1).argmin()
    direct = gains(field, np.delete(line, middle, 0), np.diff(line, axis=0) / step, step).sum()
    assert best > 50
    assert tracts.per_streamline["score"][0] == pytest.approx(direct, rel=0.04)
    assert direct > 0.96 * best


@pytest.mark.parametrize("model", ["tensor", "csa", "csd"])
def test_the_best_curves_pass_the_crossing_of_the_papers_phantom(model):
    scan = crossing_scan()
    everything = MaskRegion(scan.grid, np.ones(scan.grid.shape, bool))
    field = fit_odfs(scan, everything, FitParameters(model=model, order=6))
    tracts = hough(field, count=200, keep=0.5)
    assert 60 <= len(tracts) <= 100
    trees = [KDTree(line) for line in crossing_centrelines()]
    follows = np.array([[tree.query(line)[0].max() < BUNDLE_RADIUS + 2 for tree in trees] for line in tracts]) & (
        tracts.lengths[:, None] > 70
    )
    assert follows.any(1).mean() > 0.85
    assert follows.sum(0).min() > 15


def test_order_sets_how_far_a_curve_can_bend_on_any_grid():
    field, seed = tensor_field(around_z, awkward_grid(), bent_tube), SphereRegion((0, 20, 0), 2)
    straight, bent = (hough(field, seed, count=8, order=order) for order in (0, 4))
    assert straight.lengths == pytest.approx([np.linalg.norm(line[-1] - line[0]) for line in straight], abs=1e-2)
    assert straight.lengths.max() < 36
    assert bent.lengths.min() > 55


def test_a_ring_is_not_coiled_for_its_score():
    field = tensor_field(around_z, mask=lambda points: np.abs(radius(points) - 10) < 3)
    assert hough(field, count=4, reach=300).lengths.max() < 1.5 * 2 * np.pi * 13


def test_curves_arrive_in_batches_and_the_best_share_is_kept():
    field = tensor_field(around_z, mask=bent_tube)
    snapshots = list(track_hough(field, parameters=HoughParameters(count=100, keep=1, levels=6)))
    sizes = [len(snapshot.result) for snapshot in snapshots]
    assert len(sizes) == snapshots[0].total > 1
    assert sizes == sorted(set(sizes))
    stopped = snapshots[0].result
    assert np.array_equal(stopped.points, hough(field, **stopped.history[-1].parameters).points)
    everything, top = snapshots[-1].result, hough(field, count=100, keep=0.3, levels=6)
    assert np.array_equal(top.points, best_share(everything, 0.3).points)
    assert sorted(top.per_streamline["score"]) == sorted(everything.per_streamline["score"])[-len(top) :]
    assert len(top) == np.ceil(0.3 * len(everything))


def test_results_depend_on_the_random_seed_and_not_on_threads(monkeypatch):
    field, results = tensor_field(around_z, mask=bent_tube), []
    for threads, random_seed in (("1", 3), ("3", 3), ("3", 4)):
        monkeypatch.setenv("FIBRECORE_THREADS", threads)
        results.append(hough(field, count=20, levels=8, random_seed=random_seed).points)
    assert np.array_equal(results[0], results[1])
    assert not np.array_equal(results[0], results[2])


def test_masks_and_regions_are_obeyed():
    field, mask, barred = tensor_field(along_x), SphereRegion((0.5, 0, 0), 21.3), SphereRegion((0, 0, 0), 6)
    tracts = hough(field, SphereRegion((0, 0, 0), 12), mask, {"exclude": barred}, count=30, levels=6)
    assert len(tracts) > 5
    assert mask.contains(tracts.points).all()
    assert not barred.contains(tracts.points).any()


def test_no_curve_is_explained():
    field = tensor_field(along_x)
    with pytest.raises(FibreError, match="outside the brain"):
        hough(field, SphereRegion((0, 0, 100), 4))
    with pytest.raises(FibreError, match="empty"):
        hough(field, MaskRegion(GRID, np.zeros(GRID.shape, bool)))
    with pytest.warns(FibreWarning, match="raise Length reward"):
        assert len(hough(field, count=4, length_reward=0, sharpness=1)) == 0


def test_a_callosal_seed_gives_the_arch():
    tracts = hough(reference.field("brain-toshiba/ortho"), SphereRegion((0, 25, 36), 4), count=30)
    tips = np.array([line[[0, -1]] for line in tracts])
    assert ((tips[..., 0].min(1) < 0) & (tips[..., 0].max(1) > 0) & (tips[..., 2].min(1) > 50)).mean() > 0.7
