import dataclasses

import numpy as np
import pytest

from fibrecore.errors import FibreError
from fibrecore.io.images import save_image
from fibrecore.io.scans import load_scan, save_gradients, save_scan
from fibrecore.model.image import Image
from fibrecore.progress import FibreWarning
from tests import samples
from tests.samples import assert_same_scan

pytestmark = pytest.mark.filterwarnings("error::fibrecore.progress.FibreWarning")
SCAN = samples.scan()


@pytest.fixture
def dwi(tmp_path):
    save_scan(SCAN, tmp_path / "dwi.nii")
    return tmp_path / "dwi.nii"


def text(rows, separator=" ", form="{:.7f}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in rows)


def change(path, edit):
    path.write_text(text(edit(np.loadtxt(path, ndmin=2))))


STYLES = {
    "tabs": lambda rows: text(rows, "\t").encode(),
    "commas": lambda rows: text(rows, ",").encode(),
    "comma and space": lambda rows: text(rows, ", ").replace("\n", ",\n").encode(),
    "semicolons and decimal commas": lambda rows: text(rows, ";").replace(".", ",").encode(),
    "spaces and decimal commas": lambda rows: text(rows).replace(".", ",").encode(),
    "quoted decimal commas": lambda rows: text(rows, ",", '"{:.7f}"').replace(".", ",").encode(),
    "exponents": lambda rows: text(rows, "   ", "{:+.8E}").encode(),
    "mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows).replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": lambda rows: text(rows).encode("utf-16-be"),
    "old mac": lambda rows: text(rows).replace("\n", "\r").encode(),
    "blank lines": lambda rows: ("\n \n" + text(rows).replace("\n", "\n\n")).encode(),
    "comments": lambda rows: ("# Größe 1 2 3\n" + text(rows).replace("\n", " % 4\n")).encode("cp1252"),
    "title": lambda rows: ("sep=;\nGradients of 2 May\n" + text(rows, ";") + ";;\n").encode(),
    "remarks": lambda rows: text(rows, ",").replace("\n", ",checked\n").encode(),
    "typographic": lambda rows: text(rows, "\u00a0").replace("-", "−").encode(),
    "brackets": lambda rows: str(rows.tolist()).replace("], ", "],\n").encode(),
}


@pytest.mark.parametrize("columns", [False, True])
@pytest.mark.parametrize("style", STYLES)
def test_tables_as_people_save_them(dwi, style, columns):
    for path in (dwi.with_suffix(".bval"), dwi.with_suffix(".bvec")):
        rows = np.loadtxt(path, ndmin=2)
        path.write_bytes(STYLES[style](rows.T if columns else rows))
    assert_same_scan(load_scan(dwi), SCAN)


def test_headings_give_the_order_and_numbering_is_dropped(dwi):
    vectors = np.loadtxt(dwi.with_suffix(".bvec")).T
    dwi.with_suffix(".bvec").write_text(",Z,X,Y\n,-,-,-\n" + text(np.c_[np.arange(13), vectors[:, [2, 0, 1]]], ","))
    dwi.with_suffix(".bval").write_text("bvals: 0" + ",1000" * 12)
    assert_same_scan(load_scan(dwi), SCAN)


@pytest.mark.parametrize(
    "names", [("bvals", "bvecs"), ("DWI.BVAL", "Dwi.Bvec"), ("dwi.bvals", "dwi.bvecs"), ("dwi.bval.txt", "BVECS.txt")]
)
def test_names_of_gradient_files(dwi, names):
    for suffix, name in zip((".bval", ".bvec"), names, strict=True):
        dwi.with_suffix(suffix).rename(dwi.with_name(name))
    assert_same_scan(load_scan(dwi), SCAN)
    assert_same_scan(load_scan(dwi.parent), SCAN)


def test_an_mrtrix_table_is_in_world_axes(dwi):
    dwi.with_suffix(".bval").unlink()
    dwi.with_suffix(".bvec").unlink()
    table = np.c_[SCAN.gradients.directions, SCAN.gradients.bvalues]
    dwi.with_name("any.txt").write_text("# command_history: mrinfo\n13\n" + text(table))
    assert_same_scan(load_scan(dwi, bvec=dwi.with_name("any.txt")), SCAN)
    save_gradients(SCAN, dwi.with_suffix(".b"))
    assert_same_scan(load_scan(dwi), SCAN)


def test_nan_baselines_low_b_and_jittered_shells(tmp_path):
    scan = samples.scan(bvalues=[0, 5, *(1000 + np.linspace(-15, 15, 8)), *(2000 + np.linspace(-30, 30, 8))])
    save_scan(scan, tmp_path / "a.nii")
    change(tmp_path / "a.bvec", lambda rows: np.where(np.arange(18) < 2, np.nan, rows))
    gradients = load_scan(tmp_path / "a.nii").gradients
    assert gradients.summary() == "2 baseline, 8 at b=1000, 8 at b=2000"
    assert not gradients.directions[:2].any()


@pytest.mark.parametrize("lengths", [2.0, 0.5, 1000.0, np.random.default_rng(3).uniform(0.5, 1.5, 13)])
def test_lengths_that_mean_nothing_are_scaled_away(dwi, lengths):
    change(dwi.with_suffix(".bvec"), lambda rows: rows * lengths)
    with pytest.warns(FibreWarning, match="not of unit length.*b-values kept"):
        assert_same_scan(load_scan(dwi), SCAN)


def test_lengths_that_encode_shells_scale_the_b_values(tmp_path):
    scan = samples.scan(bvalues=[0] + [1000, 2000, 3000] * 6)
    save_scan(scan, tmp_path / "a.nii")
    change(tmp_path / "a.bvec", lambda rows: rows * np.sqrt(scan.gradients.bvalues / 3000))
    change(tmp_path / "a.bval", lambda rows: np.full_like(rows, 3000))
    with pytest.warns(FibreWarning, match="scaled by the length squared"):
        assert_same_scan(load_scan(tmp_path / "a.nii"), scan)


@pytest.mark.parametrize("entry", ["zero", "nan", "absent"])
def test_a_trailing_trace_image_is_left_out(dwi, entry):
    trace = np.exp(np.log(SCAN.data[..., 1:]).mean(-1, keepdims=True))
    save_image(Image(SCAN.grid, np.concatenate([SCAN.data, trace], -1)), dwi)
    if entry != "absent":
        change(dwi.with_suffix(".bval"), lambda rows: np.c_[rows, 1000])
        change(dwi.with_suffix(".bvec"), lambda rows: np.c_[rows, np.full(3, np.nan if entry == "nan" else 0)])
    with pytest.warns(FibreWarning, match="trace image"):
        assert_same_scan(load_scan(dwi), SCAN)


def test_a_table_that_lacks_its_baseline_is_not_taken_for_a_trace_image(dwi):
    for suffix in (".bval", ".bvec"):
        change(dwi.with_suffix(suffix), lambda rows: rows[:, 1:])
    with pytest.raises(FibreError, match=r"dwi\.bvec.*has 12 gradients.*has 13 volumes"):
        load_scan(dwi)


def test_a_table_out_of_order_is_reported(dwi):
    save_scan(dataclasses.replace(SCAN, data=np.roll(SCAN.data, 3, -1)), dwi)
    with pytest.warns(FibreWarning, match="volume 4, at b=1000, is brighter"):
        load_scan(dwi)


@pytest.mark.parametrize(
    ("suffix", "content", "words"),
    [
        (".bval", None, "no b-values"),
        (".bvec", None, r"dwi\.bvec not found"),
        (".bval", "", "holds no numbers"),
        (".bval", "0" + " 1000" * 11, "12 b-values.*13 directions.*13 volumes"),
        (".bval", "0" + " 1" * 12, "largest b-value is 1. They must be in s/mm²"),
        (".bval", "0" + " 700 1.500" * 6, "could be 1.5 or 1500"),
        (".bval", "0" + ";700;1,500" * 6, "could be 1.5 or 1500"),
        (".bval", "0 -5" + " 1000" * 11, "volume 2 has the b-value -5"),
        (".bval", "0 1ooo" + " 1000" * 11, "line 1 has '1ooo'"),
        (".bvec", "1 0 0\n" * 6 + "1 0\n" * 7, "line 7 has 2 numbers"),
        (".bvec", "1 0\n" * 13, "13 rows of 2 numbers"),
        (".bvec", "0 0 0\n" * 13, "no weighted volume has a direction"),
        (".bvec", "0 0 0\n" + "1 nan 0\n" * 12, "volume 2 lacks a number"),
        (".bvec", "0.6 (0.8) 0\n" * 13, "use a minus sign"),
        (".bvec", "1000 1 0 0\n" * 13, "has b first"),
        (".bvecs", "1 0 0\n" * 13, "either could be its bvec file"),
    ],
)
def test_what_cannot_be_read_is_named(dwi, suffix, content, words):
    if content is None:
        dwi.with_suffix(suffix).unlink()
    else:
        dwi.with_suffix(suffix).write_text(content)
    with pytest.raises(FibreError, match=f"dwi.*{words}"):
        load_scan(dwi)
