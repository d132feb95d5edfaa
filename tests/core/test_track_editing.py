import dataclasses
import gc
import weakref

import numpy as np
import pytest

from fibrecore.model.grid import Grid
from fibrecore.model.region import BoxRegion, MaskRegion, SphereRegion
from fibrecore.model.sphere import unit
from fibrecore.model.tractogram import Tractogram
from fibrecore.progress import FibreWarning
from fibrecore.track.editing import CutParameters, cut_tracts, merge_tracts
from fibrecore.track.selection import FilterParameters, filter_tracts, selection
from tests.track_fields import awkward_grid

REGIONS = {
    "sphere": SphereRegion((3, -4, 5), 9),
    "box": BoxRegion((-5, 2, 0), (20, 3, 12), awkward_grid().axes),
    "mask": MaskRegion(awkward_grid(), SphereRegion((8, 8, -3), 8).mask_on(awkward_grid())),
    "outskirts": SphereRegion((60, 0, 0), 30),
}


@pytest.fixture(scope="module")
def walks():
    random = np.random.default_rng(1)
    headings = (random.normal(size=(1, 3)) + 0.4 * random.normal(size=(n, 3)) for n in random.integers(0, 60, 1500))
    tracts = Tractogram.from_lines(random.uniform(-20, 20, 3) + unit(steps).cumsum(0) for steps in headings)
    return dataclasses.replace(
        tracts, per_streamline={"id": np.arange(len(tracts))}, per_point={"x": tracts.points[:, 0].copy()}
    )


@pytest.mark.parametrize("name", REGIONS)
def test_the_index_agrees_with_testing_every_point(walks, name):
    region = REGIONS[name]
    passes = np.array([region.contains(line).any() for line in walks])
    ends = np.array([len(line) > 0 and region.contains(line[[0, -1]]).any() for line in walks])
    assert 0 < ends.sum() <= passes.sum() < len(walks)
    assert np.array_equal(selection(walks, include=region), passes)
    assert np.array_equal(selection(walks, exclude=region), ~passes)
    assert np.array_equal(selection(walks, end=region), ends)


def test_tests_combine_and_values_follow(walks):
    a, b, c = REGIONS["sphere"], REGIONS["box"], REGIONS["mask"]
    kept = filter_tracts(walks, [a, b], c, parameters=FilterParameters(min_length=20.5, max_length=50.5))
    expected = [
        index
        for index, line in enumerate(walks)
        if a.contains(line).any() and b.contains(line).any() and not c.contains(line).any() and 22 <= len(line) <= 51
    ]
    assert kept.per_streamline["id"].tolist() == expected != []
    assert np.array_equal(kept.per_point["x"], kept.points[:, 0])
    assert kept.history[-1].method == "filter_tracts"


def test_a_long_segment_cannot_jump_a_thin_region():
    grid = Grid.centred((9, 9, 9), 1.0)
    sheet = np.zeros(grid.shape, bool)
    sheet[4] = True
    tracts = Tractogram.from_lines([[(-30, 0, 0), (17, 1, 1)], [(-30, 9, 0), (17, 9, 1)]])
    for region in (MaskRegion(grid, sheet), SphereRegion((0, 0.5, 0.5), 1), BoxRegion((0, 0, 0), (0.2, 5, 5))):
        assert selection(tracts, include=region).tolist() == [True, False]
        cut = cut_tracts(tracts, region)
        assert [round(float(piece[0, 0])) for piece in cut] in ([-30, 0, -30], [-30, 1, -30])
        assert cut.lengths.sum() == pytest.approx(tracts.lengths.sum(), abs=2)


def test_an_empty_selection_names_the_region_at_fault(walks):
    nothing = MaskRegion(awkward_grid(), np.zeros(awkward_grid().shape, bool))
    with pytest.warns(FibreWarning, match="Include region 2 is empty"):
        assert len(filter_tracts(walks, [REGIONS["sphere"], nothing])) == 0
    with pytest.warns(FibreWarning, match="both include region 2 and"):
        filter_tracts(walks, [SphereRegion((-40, 0, 0), 8), SphereRegion((40, 0, 0), 8)])
    assert len(filter_tracts(Tractogram.from_lines([]), REGIONS["sphere"])) == 0


def test_the_index_does_not_keep_its_tractogram_alive(walks):
    copy = walks.select(np.arange(50))
    selection(copy, exclude=REGIONS["sphere"])
    points = weakref.ref(copy.points)
    del copy
    gc.collect()
    assert points() is None


def test_a_cut_falls_on_the_surface():
    line = Tractogram.from_lines([np.linspace((-10, 3, 0), (10, 3, 0), 8)])
    outside, inside = (
        cut_tracts(line, SphereRegion((0, 0, 0), 5), CutParameters(keep=k)) for k in ("outside", "inside")
    )
    assert np.allclose([piece[[0, -1], 0] for piece in outside], [(-10, -4), (4, 10)], atol=0.01)
    assert np.allclose([piece[[0, -1], 0] for piece in inside], [(-4, 4)], atol=0.01)


@pytest.mark.parametrize("name", REGIONS)
def test_the_two_sides_of_a_cut_add_up(walks, name):
    region = REGIONS[name]
    outside, inside = (cut_tracts(walks, region, CutParameters(keep=keep)) for keep in ("outside", "inside"))
    assert region.contains(inside.points).all()
    assert not region.contains(outside.points).any()
    lengths = sum(np.bincount(part.per_streamline["id"], part.lengths, len(walks)) for part in (outside, inside))
    assert lengths == pytest.approx(walks.lengths, abs=0.02)
    assert np.allclose(inside.per_point["x"], inside.points[:, 0], atol=1e-4)


def test_split_then_merge_loses_nothing(walks):
    through, rest = (filter_tracts(walks, **{role: REGIONS["box"]}) for role in ("include", "exclude"))
    merged = merge_tracts([through, rest])
    assert np.bincount(merged.per_streamline["bundle"].astype(int)).tolist() == [len(through), len(rest)]
    restored = merged.select(np.argsort(merged.per_streamline["id"]))
    assert np.array_equal(restored.points, walks.points)
    assert np.array_equal(restored.per_point["x"], walks.per_point["x"])


def test_merging_says_which_values_it_drops(walks):
    with pytest.warns(FibreWarning, match="'x'"):
        merged = merge_tracts([walks, dataclasses.replace(walks, per_point={})])
    assert (list(merged.per_point), len(merged)) == ([], 2 * len(walks))
