"""Position-orientation space at 10° sampling (238 orientations), with default settings and undenoised CSD.

Crossings are two tubes of radius 7 mm in 2 mm voxels, 64 directions, b=2000, SNR 20; each has one seed, 20 mm from the
crossing. A leak is a voxel of the other tube more than a voxel from the right one. On `hardi64_snr10` the seed is the
middle of the true centreline. The large brain is `brain-siemens` resampled to the paper's 128×128×32 voxels of
2×2×3 mm. Times of a bundle include building the scale space. Memory is the peak of a whole command.
No peer has this method.
"""

import dataclasses
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import Figure, run_process
from fibrecore.errors import FibreError
from fibrecore.io.images import save_image
from fibrecore.io.odfs import save_odf
from fibrecore.io.tracts import load_tracts
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.odf import OdfField
from fibrecore.model.step import final
from fibrecore.orientation_space.front import Front
from fibrecore.orientation_space.geometry import Space
from fibrecore.orientation_space.segment import segment_bundle
from fibrecore.orientation_space.settings import SegmentParameters
from fibrecore.orientation_space.tv import smooth_tv
from fibrecore.progress import Monitor, monitored
from fibrecore.reconstruct.peaks import find_peaks
from tests import reference
from tests.crossings import PLACES, crossing, dice, leak, seeded, segment

SEEDS = {"corpus callosum": (-7, -3, -14, 1, 0, 0), "corticospinal tract": (-27, -12, -25, 0, 0, 1)}
NAMED = ("lcst_1", "lcingulum", "cc_5")


class Quiet(Monitor):
    def warn(self, message):
        pass


def run():
    with tempfile.TemporaryDirectory() as folder, monitored(Quiet()):
        yield from crossings()
        yield from simulated_bundles(Path(folder))
        yield from speed(Path(folder))
        yield step_cost()


def crossings():
    for angle in (90, 60, 45):
        scores, leaks = [], 0
        for along in PLACES.values():
            phantom, field = crossing(angle, along)
            masks = [segment(field, seeded(phantom, which)).mask for which in (0, 1)]
            scores += [dice(mask, bundle.mask) for mask, bundle in zip(masks, phantom.bundles, strict=True)]
            leaks += sum(leak(mask, phantom, which) for which, mask in enumerate(masks))
        yield Figure(f"{angle}° crossing: lowest Dice of both tubes in 5 positions", min(scores), at_least=0.9)
        spread = np.ptp(scores[::2])
        yield Figure(f"{angle}° crossing: range of Dice for a tube along {', '.join(PLACES)}", spread, at_most=0.03)
        yield Figure(f"{angle}° crossing: leaks", leaks, "voxels", at_most=0)


def simulated_bundles(folder):
    field = reference.field("isbi2013/hardi64_snr10", "csd")
    names = json.loads(reference.data("isbi2013/bundles.json").read_text())
    truth, scores = reference.data("isbi2013/truth_bundles.nii.gz"), {}
    for index, (name, line) in enumerate(
        zip(names, load_tracts(reference.data("isbi2013/truth_centrelines.tck")), strict=True)
    ):
        middle = len(line) // 2
        try:
            bundle = segment(field, SegmentParameters().seeded(line[middle], line[middle + 1] - line[middle - 1]))
        except FibreError:
            scores[name] = 0.0
            continue
        save_image(Image(bundle.grid, bundle.mask), folder / "mask.nii")
        scores[name] = reference.score().dice(folder / "mask.nii", truth, index)["dice"]
    for title, chosen, target in ((", ".join(NAMED), NAMED, 0.8), ("all 27", names, None)):
        each = ", ".join(f"{name} {scores[name]:.2f}" for name in chosen)
        mean = np.mean([scores[name] for name in chosen])
        yield Figure(f"`hardi64_snr10`: mean Dice of {title}", mean, at_least=target, beside=each)

    def error(odfs):
        save_image(find_peaks(odfs).vectors(), folder / "peaks.nii")
        return reference.score().peaks(folder / "peaks.nii", reference.data("isbi2013/truth_peaks.nii.gz"))["mean_deg"]

    before = f"before: {error(field):.1f}°"
    yield Figure("`hardi64_snr10`: orientation error after TV flow", error(final(smooth_tv(field))), "°", beside=before)


def large_brain():
    field = reference.field("brain-siemens/dwi", "csd")
    grid = Grid.centred((128, 128, 32), (2, 2, 3))
    grid = Grid(grid.shape, grid.affine + np.outer((0, 0, -18, 0), (0, 0, 0, 1)))
    rows = field.rows_at(grid.voxel_centres())
    mask = rows >= 0
    return OdfField(grid, mask, field.coefficients[rows[mask]], field.anisotropy[rows[mask]], "csd")


def speed(folder):
    large = large_brain()
    start = time.perf_counter()
    final(smooth_tv(large))
    elapsed = time.perf_counter() - start
    yield Figure("10 TV iterations, large brain", elapsed, "s", at_most=20, beside=f"{len(large.voxels):,} voxels")
    for title, field in (("`brain-siemens`", reference.field("brain-siemens/dwi", "csd")), ("large brain", large)):
        for name, seed in SEEDS.items():
            fresh = dataclasses.replace(field)  # has no scale space kept for it
            start, times = time.perf_counter(), []
            for snapshot in segment_bundle(fresh, None, SegmentParameters().seeded(seed[:3], seed[3:])):
                times.append(time.perf_counter() - start)
                summary = snapshot.result.summary()
            yield Figure(
                f"{title}: {name}", times[-1], "s", at_most=10, beside=f"{summary}; grows from {times[0]:.1f} s"
            )
            yield Figure(
                f"{title}: {name}, previews", (len(times) - 1) / (times[-1] - times[0]), "a second", at_least=2
            )
    save_odf(large, folder / "large.nii")
    seed = "--seed=" + ",".join(map(str, SEEDS["corpus callosum"]))
    for command, *flags in (("regularize", "--method=tv"), ("segment", seed)):
        arguments = command, folder / "large.nii", *flags, "-o", folder / "out.nii"
        peak = run_process(sys.executable, "-m", "fibrecore", *arguments)[1]
        yield Figure(f"Memory of `{command}`, large brain", peak, "GB", at_most=3)


def step_cost():
    times = []
    for side in (24, 48):
        grid = Grid.centred((side,) * 3)
        space = Space(grid, np.ones(grid.shape, bool), 238, 8.6)
        distance = np.linalg.norm(grid.to_world(space.voxels), axis=1)
        rows = np.flatnonzero(distance < 10)
        front = Front(space, rows, 6 - np.hypot(distance[rows, None], 8.6 * np.radians(space.angles_to((0, 0, 1)))))
        still = np.zeros(space.shape, np.uint8), np.zeros(256, np.float32), np.ones(space.count, bool)
        steps = []
        for _ in range(15):
            start = time.perf_counter()
            front.advance(0.1, 1.0, *still)
            steps.append(time.perf_counter() - start)
        times.append(np.median(steps))
    beside = f"{1000 * times[0]:.1f} and {1000 * times[1]:.1f} ms"
    return Figure("A step of one front in a volume 8 times as large", times[1] / times[0], "times", beside=beside)
