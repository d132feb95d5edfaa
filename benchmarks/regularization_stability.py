"""Drift is the mean error after 30 iterations less that after the default count; the simulated scans are fitted inside
`wm`. The paper's phantom has 0.4 rad of noise. The noiseless helices are two voxels thick, with both handednesses, and
a voxel counts if its curvature and torsion are each in the true class or the next and torsion has the true sign."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation

from benchmarks.harness import Figure
from benchmarks.regularization_accuracy import CASES, METHODS, TENSORS, scored
from fibrecore.io.images import load_mask, save_image
from fibrecore.model.grid import Grid
from fibrecore.model.region import MaskRegion
from fibrecore.model.step import final
from fibrecore.phantoms.curves import curves_scan, curves_truth, tensor_curves
from fibrecore.reconstruct.fit import fit_odfs
from fibrecore.regularize.curve import CurveParameters, HelixClasses, infer_curves
from fibrecore.regularize.flow import FlowParameters
from fibrecore.regularize.presets import load_preset
from tests import reference

_KINDS = (CurveParameters, FlowParameters)


def run() -> Iterator[Figure]:
    for title, (scan, fit, truth) in CASES.items():
        mask = load_mask(reference.data("isbi2013/wm.nii.gz")) if scan.startswith("isbi") else None
        field = fit_odfs(reference.scan(scan), mask, fit)
        for (name, method), kind in zip(METHODS.items(), _KINDS, strict=True):
            snapshots = method(field, parameters=kind(iterations=30))
            usual, late = (
                scored(snapshot.result, truth)["mean_deg"]
                for snapshot in snapshots
                if snapshot.iteration in (kind().iterations, 30)
            )
            yield Figure(
                f"{title}, {name}: drift", round(late - usual, 2), "°", at_most=0.5, beside=f"from {usual:.2f}°"
            )
    yield from _phantom()
    yield Figure("Noiseless helices: voxels in the right class", 100 * _helices_right(), "%", at_least=95)


def _phantom() -> Iterator[Figure]:
    field = fit_odfs(curves_scan(), parameters=TENSORS)
    runs = {name: method(field) for name, method in METHODS.items()}
    runs["curve inference, paper preset"] = infer_curves(field, parameters=load_preset(CurveParameters, "paper"))
    with tempfile.TemporaryDirectory() as folder:
        truth = Path(folder) / "truth.nii"
        save_image(curves_truth().vectors(), truth)
        noisy = scored(field, truth)["mean_deg"]
        for name, snapshots in runs.items():
            error = scored(final(snapshots), truth)["mean_deg"]
            yield Figure(
                f"Paper's phantom, {name}: mean error", error, "°", round(noisy / 2, 1), beside=f"input {noisy:.1f}"
            )


def _helices_right() -> float:
    grid, right = Grid.centred((28, 28, 44), 2.0), []
    classes = HelixClasses.of(CurveParameters(), 2.0)
    for radius, rise in ((16, 8), (16, -8), (9, 6), (9, -6), (6, 3), (6, -3)):
        angle = np.linspace(-40, 40, 3000) / abs(rise)
        curve = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), rise * angle])
        scan, truth = tensor_curves([curve], grid)
        field = fit_odfs(scan, MaskRegion(grid, binary_dilation(truth.mask)), TENSORS)
        # Torsion needs tangents on both sides, which the last three voxels of a curve lack.
        rows = field.rows[truth.mask][np.abs(grid.to_world(truth.voxels)[:, 2]) < 34]
        values = final(infer_curves(field)).geometry.values
        true = np.array([[radius], [rise]]) / (radius**2 + rise**2)
        true_class = classes.containing(np.eye(3)[:1], *true, np.eye(3)[1:2])
        found = values["class"][rows, 0]
        steps = np.subtract(*(np.unravel_index((kind - 1).clip(0), classes.shape)[:2] for kind in (found, true_class)))
        right.append((found > 0) & (np.abs(steps) <= 1).all(0) & (values["torsion"][rows, 0] * rise > 0))
    return float(np.concatenate(right).mean())
