import csv

import numpy as np
import pytest

from fibrecore.io.images import load_image, save_image
from fibrecore.io.tracts import load_tracts, save_tracts
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.tractogram import Tractogram
from tests import matching_cases as cases
from tests import reference


def columns(path):
    with open(path) as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def written(path, *lines):
    save_tracts(Tractogram.from_lines(lines), path)
    return path


@pytest.mark.parametrize("degrees", [20, 200])
@pytest.mark.parametrize("name", ["lcst_1", "lcingulum", "lu_1"])
def test_a_bowed_centreline_returns(cli, tmp_path, name, degrees):
    index, line = cases.centreline(name)
    template, output = written(tmp_path / "bowed.tck", cases.bowed(line, degrees)), tmp_path / "out.tck"
    outcome = cli(
        "match", reference.data("isbi2013/dti32_snr30.nii.gz"), "--template", template, "--fix-ends", "-o", output
    )
    assert (outcome.status, outcome.err) == (0, "")
    assert max(reference.score().line(output, reference.data("isbi2013/truth_centrelines.tck"), index).values()) < 1.5


def test_from_an_atlas_to_a_profile(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dwi, brain = reference.data("brain-toshiba/ortho.nii.gz"), cases.atlas_file(cases.REFERENCE)
    quick = "--no-nonlinear", "--resolution", 4
    assert cli("register", brain, dwi, *quick, "--overlay", "placed.nii", "-o", "warp.nii").status == 0
    placed = load_image("placed.nii")
    brain_mask = load_image(reference.data("brain-toshiba/ortho_mask.nii.gz"))
    assert (placed.resample(brain_mask.grid).data[brain_mask.data > 0] > 0).mean() > 0.85
    made = cli(
        "template",
        cases.atlas_file(cases.LABELS),
        "--label",
        35,
        "--fibres",
        6,
        "--transform",
        "warp.nii",
        "--prior",
        "prior.nii",
        "-o",
        "start.tck",
    )
    assert "Cingulum (cingulate gyrus) R: lies in the atlas's left" in made.out
    matched = cli(
        "match", dwi, "--template", "start.tck", "--prior", "prior.nii", "--profile", "all.csv", "-o", "end.trk"
    )
    assert matched.status == 0
    assert cli("profile", "end.trk", "prior.nii", "prior.nii", "--scan", dwi, "-o", "again.csv").status == 0
    direct, again = columns("all.csv"), columns("again.csv")
    for name in ("fa", "md", "curvature", "misalignment", "displacement", "bending"):
        np.testing.assert_allclose(again[name], direct[name], rtol=1e-2, atol=1e-5)
    np.testing.assert_array_equal(again["prior"], again["prior_2"])
    assert (direct["x_mm"] < 0).all() and (direct["fibres"] == 6).all() and len(direct["node"]) == 100
    moved = np.linalg.norm(load_tracts("end.trk").points - load_tracts("start.tck").points, axis=1)
    assert direct["displacement"].mean() == pytest.approx(moved.mean(), abs=0.02)


def test_a_curve_becomes_a_tube(cli, tmp_path):
    curve = written(tmp_path / "curve.tck", [[0, 0, 0], [20, 5, 0], [40, 0, 0]])
    assert cli("template", curve, "--fibres", 7, "--vertices", 30, "-o", tmp_path / "tube.tck").status == 0
    assert load_tracts(tmp_path / "tube.tck").counts.tolist() == [30] * 7


def test_bad_input_gets_one_line_and_leaves_no_output(cli, tmp_path):
    dwi, output = reference.data("brain-toshiba/ortho.nii.gz"), tmp_path / "out.tck"
    far, dot = written(tmp_path / "far.tck", [[500, 0, 0], [520, 0, 0]]), written(tmp_path / "dot.tck", np.ones((4, 3)))
    blank = tmp_path / "blank.nii"
    save_image(Image(Grid.centred((9, 9, 9)), np.zeros((9, 9, 9), np.float32)), blank)
    assert cli("match", dwi, "--template", far, "-o", output).refused("far.tck", "outside the image")
    assert cli("match", dwi, "--template", dot, "-o", output).refused("dot.tck", "degenerate")
    assert cli("template", dot, "-o", output).refused("dot.tck", "degenerate")
    assert cli("template", blank, "--label", 3, "-o", output).refused("blank.nii", "no label 3")
    assert cli("register", blank, dwi, "-o", tmp_path / "warp.nii").refused("blank.nii", "is blank")
    assert cli("profile", far, blank, "-o", tmp_path / "table.csv").refused("far.tck", "blank", "outside")
    assert {path.name for path in tmp_path.iterdir()} == {"far.tck", "dot.tck", "blank.nii"}
