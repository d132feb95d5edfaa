"""Regions placed on `brain-toshiba/ortho` are carried to `oblique`, the same head, after its header has been turned by
19°, enlarged by 8% and shifted by 28 mm. The error is the distance from where that change takes each voxel with FA
above 0.4, so it includes the head's motion and distortion between the two scans. The batch fits, tracks 40
streamlines and profiles them in the two scans, with `fibrecore batch`."""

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
    example, other = reference.scan("brain-toshiba/ortho"), reference.scan("brain-toshiba/oblique")
    turn = Rotation.from_euler("xz", [12, -15], degrees=True).as_matrix()
    move = np.vstack([np.column_stack([1.08 * turn, [14, -22, 9]]), [0, 0, 0, 1]])
    gradients = Gradients(other.gradients.bvalues, other.gradients.directions @ turn.T)
    other = dataclasses.replace(other, grid=Grid(other.grid.shape, move @ other.grid.affine), gradients=gradients)
    example_fa, other_fa = (fit_tensors(scan).maps()["fa"] for scan in (example, other))
    start = time.perf_counter()
    placement = find_placement(example_fa, other, other_fa)
    yield Figure("Registration to one subject", time.perf_counter() - start, "s")
    points = example.grid.to_world(np.argwhere(example_fa.data > 0.4))
    true = Transform(move).apply(points)
    errors, unmoved = (np.linalg.norm(found - true, axis=1) for found in (placement.apply(points), points))
    yield Figure(
        "Carried regions, median error",
        np.median(errors),
        "mm",
        beside=f"same coordinates: {np.median(unmoved):.0f} mm",
    )
    yield Figure("Carried regions, 95th percentile", np.percentile(errors, 95), "mm", beside="voxels of 3 mm")

    with tempfile.TemporaryDirectory() as folder:
        recipe = Path(folder, "recipe.yaml")
        recipe.write_text(RECIPE.replace("[0, 0.5, 0]", "[-21, 28, 27]"))
        command = sys.executable, "-m", "fibrecore", "batch", recipe, reference.data("brain-toshiba"), "-o", folder
        yield Figure("Batch of two subjects", run_process(*command)[0], "s")
        yield Figure("The same again, resumed", run_process(*command)[0], "s")
