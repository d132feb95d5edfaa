import nibabel as nib
import numpy as np
import pytest

from tests import reference


@pytest.fixture
def ortho():
    return reference.data("brain-toshiba/ortho.nii.gz")


def test_fit_and_peaks_reach_the_known_tensor_score(cli, ortho, tmp_path):
    assert cli("fit", ortho, "-o", tmp_path / "odf.nii").status == 0
    assert cli("peaks", tmp_path / "odf.nii", "-o", tmp_path / "peaks.nii").status == 0
    score = reference.score().peaks(
        tmp_path / "peaks.nii", reference.data("brain-toshiba/ortho_reference_peaks.nii.gz")
    )
    assert score["mean_deg"] < 9.9
    assert score["voxels_right_pct"] > 90.5


def test_maps_lie_on_the_scans_own_grid(cli, ortho, tmp_path):
    assert cli("maps", ortho, "-o", tmp_path / "new" / "maps").status == 0
    scan = nib.load(ortho)
    maps = {name: nib.load(tmp_path / "new" / "maps" / f"{name}.nii.gz") for name in ("fa", "md", "rgb", "mask")}
    assert all(image.shape[:3] == scan.shape[:3] and np.allclose(image.affine, scan.affine) for image in maps.values())
    brain = maps["mask"].get_fdata() > 0
    assert 0.1 < np.median(maps["fa"].get_fdata()[brain]) < 0.4
    assert 0.5e-3 < np.median(maps["md"].get_fdata()[brain]) < 1e-3


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--model", "csd"], ["ortho", "15 directions"]),
        (["--model", "fancy"], ["tensor, qball", "fancy"]),
        (["--order", "5"], ["even"]),
        (["--order", "many"], ["--order"]),
        (["--mask", "900,0,0,5"], ["mask is empty"]),
        (["--mask", "1,2,3"], ["x,y,z,radius"]),
        (["--bvec", "absent.bvec"], ["absent.bvec"]),
        (["--colour"], ["--colour"]),
    ],
)
def test_a_bad_request_is_one_line_and_keeps_the_old_output(cli, ortho, tmp_path, flags, words):
    output = tmp_path / "odf.nii.gz"
    output.write_text("earlier work")
    assert cli("fit", ortho, *flags, "-o", output).refused(*words)
    assert output.read_text() == "earlier work"
    assert list(tmp_path.iterdir()) == [output]


def test_a_3d_image_is_not_a_scan(cli, tmp_path):
    mask = reference.data("brain-toshiba/ortho_mask.nii.gz")
    assert cli("fit", mask, "-o", tmp_path / "odf.nii").refused("ortho_mask.nii.gz", "3-D")


def test_a_missing_output_folder_is_reported(cli, ortho, tmp_path):
    assert cli("fit", ortho, "-o", tmp_path / "absent" / "odf.nii").refused("absent", "does not exist")


@pytest.mark.parametrize(("command", "output"), [("fit", "odf.nii"), ("maps", "maps")])
def test_a_mirrored_table_is_warned_of(cli, ortho, tmp_path, command, output):
    np.savetxt(tmp_path / "mirrored.bvec", np.loadtxt(reference.data("brain-toshiba/ortho.bvec")) * [[1], [-1], [1]])
    assert cli(command, ortho, "-o", tmp_path / output).err == ""
    outcome = cli(command, ortho, "--bvec", tmp_path / "mirrored.bvec", "-o", tmp_path / output)
    assert outcome.status == 0
    assert "flip y" in outcome.err


@pytest.mark.parametrize("command", ["fit", "regularize", "peaks", "track", "segment"])
def test_a_wrong_output_name_is_refused_before_anything_is_read(cli, tmp_path, command):
    assert cli(command, tmp_path / "absent.nii", "-o", tmp_path / "out.png").refused("out.png", "must end in")


def test_a_result_never_replaces_its_scan(cli, tmp_path):
    scan = tmp_path / "dwi.nii.gz"
    cli("demo", "-o", scan)
    before = scan.read_bytes()
    assert cli("fit", scan, "-o", tmp_path / ".." / tmp_path.name / scan.name).refused("dwi.nii.gz", "the scan itself")
    assert scan.read_bytes() == before
