"""Whole fits from file to file through the command line, beside MRtrix with the same mask, and how well they agree."""

import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure, run_process
from fibrecore.io.images import load_image
from fibrecore.model.sphere import unit
from tests import reference

FIBRECORE = (sys.executable, "-m", "fibrecore")


def run() -> Iterator[Figure]:
    for name in ("brain-toshiba/ortho", "brain-toshiba/oblique", "brain-siemens/dwi"):
        with tempfile.TemporaryDirectory() as folder:
            yield _tensor_agreement(name, folder)
    with tempfile.TemporaryDirectory() as folder:
        yield _denoised_csd(folder)


def _files(name: str) -> tuple[object, ...]:
    dwi, bvec, bval = (reference.data(name + suffix) for suffix in (".nii.gz", ".bvec", ".bval"))
    return dwi, "-fslgrad", bvec, bval, "-quiet"


def _tensor_agreement(name: str, folder: str) -> Figure:
    dwi, *table = _files(name)
    run_process(*FIBRECORE, "maps", dwi, "-o", folder)
    run_process("dwi2tensor", dwi, *table, f"{folder}/dt.nii")
    run_process("tensor2metric", f"{folder}/dt.nii", "-vector", f"{folder}/v.nii", "-quiet")
    ours, fa, theirs = (load_image(f"{folder}/{file}").data for file in ("v1.nii.gz", "fa.nii.gz", "v.nii"))
    cosine = np.abs((unit(ours.astype(float)) * unit(theirs.astype(float))).sum(3))[fa > 0.4]
    angle = float(np.degrees(np.arccos(np.median(cosine).clip(0, 1))))
    return Figure(f"`{name}`: median angle to `dwi2tensor` where FA > 0.4", round(angle, 3), "°", at_most=1)


def _denoised_csd(folder: str) -> Figure:
    dwi, *table = _files("isbi2013/hardi64_snr10")
    mask = reference.data("isbi2013/mask.nii.gz")
    fit = (*FIBRECORE, "fit", dwi, "--model", "csd", "--denoise", "-o", f"{folder}/odf.nii")
    run_process(*fit, "--mask", "0,0,0,10")
    clean, response = f"{folder}/clean.nii", f"{folder}/response.txt"
    steps = (
        ("dwidenoise", dwi, clean, "-mask", mask, "-quiet"),
        ("dwi2response", "tournier", clean, response, "-mask", mask, "-scratch", folder, *table),
        ("dwi2fod", "csd", clean, response, f"{folder}/fod.nii", "-mask", mask, *table),
    )
    mrtrix = sum(run_process(*step)[0] for step in steps)
    ours = run_process(*fit, "--mask", mask)[0]
    return Figure("`hardi64_snr10`: denoising, response and CSD", ours, "s", beside=f"MRtrix: {mrtrix:.0f} s")
