"""Default settings inside the automatic mask, scored by the reference scorer. Blur is a Gaussian of 0.8 voxel: on the
scan before a tensor fit, or on the ODFs of CSD with peaks cut at 0.4. MRtrix is `dwidenoise`, the `tournier` response,
`dwi2fod csd` and `sh2peaks` cut at 0.25; the Toshiba scan has too few directions for it. Its reference has one
direction a voxel, so every crossing found there counts as wrong."""

import dataclasses
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nibabel
import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.harness import Figure
from fibrecore.io.images import save_image
from fibrecore.model.odf import OdfField
from fibrecore.model.region import MaskRegion
from fibrecore.model.step import final
from fibrecore.reconstruct.fit import FitParameters, fit_odfs
from fibrecore.reconstruct.peaks import find_peaks
from fibrecore.regularize.curve import infer_curves
from fibrecore.regularize.flow import infer_flow
from tests import reference

METHODS = {"curve inference": infer_curves, "streamline flow": infer_flow}
TENSORS, DENOISED_CSD = FitParameters(model="tensor"), FitParameters(model="csd", denoise=True)
# The scan, its fit and its truth.
CASES = {
    "`dti32_snr10`, tensors": ("isbi2013/dti32_snr10", TENSORS, "isbi2013/truth_peaks"),
    "`hardi64_snr10`, denoised CSD": ("isbi2013/hardi64_snr10", DENOISED_CSD, "isbi2013/truth_peaks"),
    "`hardi64_snr10`, CSD": ("isbi2013/hardi64_snr10", FitParameters(model="csd"), "isbi2013/truth_peaks"),
    "`brain-toshiba/ortho`, tensors": ("brain-toshiba/ortho", TENSORS, "brain-toshiba/ortho_reference_peaks"),
}
_TARGETS = ((7.5, 30, 90), (4.0, 65, 94), (None, None, None), (8.5, None, 90))
_MEASURES = {"mean_deg": "mean error", "crossings_right_pct": "crossings right", "voxels_right_pct": "voxels right"}


def run() -> Iterator[Figure]:
    for (title, (scan, fit, truth)), targets in zip(CASES.items(), _TARGETS, strict=True):
        field = reference.field(scan, fit.model, fit.denoise)
        peers = {"input": scored(field, truth), "blur": scored(_blurred(scan, field), truth)}
        if scan.startswith("isbi"):
            peers["MRtrix"] = _mrtrix(scan, truth)
        for name, method in METHODS.items():
            ours = scored(final(method(field)), truth)
            for (key, measure), target in zip(_MEASURES.items(), targets, strict=True):
                if key in ours:
                    bound = {"unit": "°", "at_most": target} if key == "mean_deg" else {"unit": "%", "at_least": target}
                    beside = ", ".join(f"{peer} {scores[key]:.1f}" for peer, scores in peers.items())
                    yield Figure(f"{title}, {name}: {measure}", ours[key], beside=beside, **bound)


def scored(field: OdfField, truth: str | Path) -> dict[str, float]:
    """`truth` is a file, or the name of one in the reference data."""
    with tempfile.TemporaryDirectory() as folder:
        save_image(find_peaks(field).vectors(), f"{folder}/peaks.nii")
        path = truth if isinstance(truth, Path) else reference.data(f"{truth}.nii.gz")
        return reference.score().peaks(f"{folder}/peaks.nii", path)


def _blurred(name: str, field: OdfField) -> OdfField:
    width = (0.8, 0.8, 0.8, 0)
    if field.tensors is None:
        coefficients = gaussian_filter(field.to_image(field.coefficients).data, width)[field.mask]
        return dataclasses.replace(field, coefficients=coefficients, peak_floor=0.4)
    scan = reference.scan(name)
    blurred = dataclasses.replace(scan, data=gaussian_filter(scan.data.astype(np.float32), width))
    return fit_odfs(blurred, MaskRegion(scan.grid, field.mask), TENSORS)


def _mrtrix(name: str, truth: str) -> dict[str, float]:
    dwi, *table = (reference.data(name + suffix) for suffix in (".nii.gz", ".bvec", ".bval"))
    inside = ("-mask", reference.data("isbi2013/wm.nii.gz"))
    steps = (
        ("dwidenoise", dwi, "clean.nii", *inside),
        ("dwi2response", "tournier", "clean.nii", "response.txt", "-fslgrad", *table, *inside),
        ("dwi2fod", "csd", "clean.nii", "response.txt", "fod.nii", "-fslgrad", *table, *inside),
        ("sh2peaks", "fod.nii", "peaks.nii", *inside),
    )
    with tempfile.TemporaryDirectory() as folder:
        for program, *arguments in steps:
            subprocess.run([reference.program(program), *arguments, "-quiet"], cwd=folder, check=True)
        image = nibabel.load(f"{folder}/peaks.nii")
        peaks = np.nan_to_num(image.get_fdata()).reshape(*image.shape[:3], -1, 3)
        size = np.linalg.norm(peaks, axis=4, keepdims=True)
        cut = peaks * (size >= 0.25 * size.max(3, keepdims=True))
        nibabel.save(nibabel.Nifti1Image(cut.reshape(image.shape), image.affine), f"{folder}/cut.nii")
        return reference.score().peaks(f"{folder}/cut.nii", reference.data(f"{truth}.nii.gz"))
