import json

import nibabel as nib
import numpy as np
import pytest

from fibrecore.io.images import load_mask
from fibrecore.io.odfs import save_odf
from fibrecore.io.tracts import load_tracts, save_tracts
from fibrecore.model.tractogram import Tractogram
from tests.crossings import crossing, dice

SEED = "--seed=-20,0,0,2,0,0"


@pytest.fixture(scope="module")
def odf(tmp_path_factory):
    path = tmp_path_factory.mktemp("segment") / "odf.nii.gz"
    save_odf(crossing(60)[1], path)
    return path


def test_a_seed_gives_a_mask_a_mesh_and_measures_and_the_mask_seeds_tracking(cli, odf, tmp_path):
    mask, mesh, tracts = tmp_path / "mask.nii.gz", tmp_path / "bundle.gii", tmp_path / "tracts.tck"
    outcome = cli("segment", odf, SEED, "-o", mask, "--mesh", mesh)
    assert (outcome.status, outcome.err) == (0, "")
    found, measures = load_mask(mask), json.loads(outcome.out)
    assert dice(found.mask, crossing(60)[0].bundles[0].mask) > 0.9
    assert measures["volume_ml"] == pytest.approx(found.volume_ml) and measures["state"] == "converged"
    assert 0.5 < measures["mean_fa"] < 0.85
    assert np.ptp(nib.load(mesh).agg_data("pointset"), axis=0) == pytest.approx((56, 14, 14), abs=2.5)
    assert cli("track", odf, "--method", "fact", "--seeds", mask, "--count", 50, "-o", tracts).status == 0
    assert found.contains(load_tracts(tracts).points).mean() > 0.6


def test_the_other_starts(cli, odf, tmp_path):
    save_tracts(Tractogram.from_lines([np.outer(np.arange(-20, -10), (1, 0, 0))]), tmp_path / "start.tck")
    for flags in (
        ("--region=-20,0,0,4", "--cone=30"),
        ("--tracts", tmp_path / "start.tck"),
        ("--threshold=0.5", "--cone=1,0,0,25", "--scales=2"),
    ):
        assert cli("segment", odf, *flags, "-o", tmp_path / "mask.nii").status == 0
        assert dice(load_mask(tmp_path / "mask.nii").mask, crossing(60)[0].bundles[0].mask) > 0.9


def test_a_flood_is_a_warning_and_is_written(cli, odf, tmp_path):
    outcome = cli("segment", odf, SEED, "--flood-volume=3", "-o", tmp_path / "mask.nii")
    assert outcome.status == 0 and "flooded the brain" in outcome.err
    assert json.loads(outcome.out)["state"] == "flooded"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), ["one start"]),
        ((SEED, "--threshold=0.5"), ["one start"]),
        (("--seed=1,2,3",), ["1,2,3", "x,y,z,dx,dy,dz"]),
        (("--seed=1,2,3,0,0,0",), ["direction"]),
        (("--seed=0,25,0,1,0,0",), ["odf.nii.gz", "no signal"]),
        ((SEED, "--smoothness=4"), ["odf.nii.gz", "vanished"]),
        ((SEED, "--cone=1,0"), ["1,0", "DEGREES"]),
        ((SEED, "--cone=5"), ["Cone angle"]),
        ((SEED, "--mesh=bundle.txt"), ["bundle.txt", ".ply"]),
    ],
)
def test_refusals_write_nothing(cli, odf, tmp_path, flags, words):
    assert cli("segment", odf, *flags, "-o", tmp_path / "mask.nii").refused(*words)
    assert not list(tmp_path.iterdir())
