"""Regions placed on `brain-toshiba/ortho` are carried to a scan whose header has been turned by 19°, enlarged by 8% and
shifted by 28 mm: that scan itself, and `oblique`, the same head. The error is the distance from where that change takes
each voxel with FA above 0.4; for `oblique` it includes any motion and distortion between the two scans. The batch fits,
tracks 40 streamlines and profiles them in both, with `fibrecore batch`."""

import dataclasses
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.harness import Figure, run_process
from fibrecore.model.grid import Grid
from fibrecore.model.scan import Gradients
from fibrecore.model.transform import Transform
from fibrecore.recipes.placement import find_placement
from fibrecore.reconstruct.tensor import fit_tensors
from tests import reference
from tests.cohort_samples import RECIPE


def run() -> Iterator[Figure]:
    example = fit_tensors(reference.scan("brain-toshiba/ortho")).maps()["fa"]
    turn = Rotation.from_euler("xz", [12, -15], degrees=True).as_matrix()
    move = np.vstack([np.column_stack([1.08 * turn, [14, -22, 9]]), [0, 0, 0, 1]])
    points = example.grid.to_world(np.argwhere(example.data > 0.4))
    true = Transform(move).apply(points)
    for name in ("ortho", "oblique"):
        scan = reference.scan(f"brain-toshiba/{name}")
        gradients = Gradients(scan.gradients.bvalues, scan.gradients.directions @ turn.T)
        scan = dataclasses.replace(scan, grid=Grid(scan.grid.shape, move @ scan.grid.affine), gradients=gradients)
        fa, start = fit_tensors(scan).maps()["fa"], time.perf_counter()
        placement = find_placement(example, scan, fa)
        yield Figure(f"Registration to `{name}`", time.perf_counter() - start, "s")
        errors, unmoved = (np.linalg.norm(found - true, axis=1) for found in (placement.apply(points), points))
        beside = f"95th percentile: {np.percentile(errors, 95):.1f} mm; same coordinates: {np.median(unmoved):.0f} mm"
        yield Figure(f"Median error in `{name}`", np.median(errors), "mm", beside=beside)

    with tempfile.TemporaryDirectory() as folder:
        recipe = Path(folder, "recipe.yaml")
        recipe.write_text(RECIPE.replace("[0, 0.5, 0]", "[-21, 28, 27]"))
        command = sys.executable, "-m", "fibrecore", "batch", recipe, reference.data("brain-toshiba"), "-o", folder
        yield Figure("Batch of two subjects", run_process(*command)[0], "s")
        yield Figure("The same again, resumed", run_process(*command)[0], "s")
