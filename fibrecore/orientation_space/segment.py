"""Segment one bundle with a level set in position-orientation space (Jonasson et al. 2007)."""

import itertools
import time
from collections.abc import Generator, Iterator

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.model.odf import OdfField
from fibrecore.model.region import Region
from fibrecore.model.segmentation import Segmentation
from fibrecore.model.step import Snapshot, Step
from fibrecore.model.tractogram import Tractogram
from fibrecore.orientation_space import starts
from fibrecore.orientation_space.chan_vese import Contour
from fibrecore.orientation_space.front import Front
from fibrecore.orientation_space.projection import project_front
from fibrecore.orientation_space.scales import ScaleSpace, scale_space
from fibrecore.orientation_space.settings import SegmentParameters
from fibrecore.progress import report, warn

_PREVIEW_SECONDS = 0.2
_FLOOD_SHARE = 0.15
_FLOOD_VOXELS = 10_000
_RESCUE_CONES = (52.0, 38.0)
_SUSPECT_SHARE = 0.04
_SUSPECT_ML = 50.0
_STRAY_SHARE = 0.1
_SURVIVING = 0.45


def segment_bundle(
    field: OdfField, start: Region | Tractogram | None = None, parameters: SegmentParameters | None = None
) -> Iterator[Snapshot[Segmentation]]:
    """Grow a bundle from `start`, or from the seed or threshold in `parameters`. Yields it several times a second.

    A start with no signal and a front that vanishes are errors. One that floods is kept, with a warning.
    """
    parameters = parameters or SegmentParameters()
    _check_start(field, start, parameters)
    growth = _Growth(field, scale_space(field, parameters), parameters)
    space, axis, angle = growth.scales.space, parameters.cone_axis, parameters.cone_angle
    first = _first_nodes(growth.scales, start, parameters)
    angles = space.angles_to(first.orientation(space) if axis is None else axis)

    cones = (90.0, *_RESCUE_CONES) if angle is None else (angle,)
    for cone, narrower in itertools.zip_longest(cones, cones[1:]):
        front, state = yield from growth.run(first, angles <= cone, angles > narrower if narrower else None)
        if state != "flooded":
            break
    if state == "flooded":
        warn(
            f"The front flooded the brain and was stopped at {growth.flood_volume:.3g} ml. "
            "Narrow the cone, or raise the selectivity or the smoothness."
        )
    elif angle is None and cone < 90:
        warn(f"The front began to flood the brain, so it was grown again within a cone of {cone:g}° about its start.")
    if not first.meets(front.level):
        warn("The front left its start for a brighter bundle beside it; try a narrow cone or a lower selectivity.")
    if state == "unfinished":
        warn(f"The front was still moving after {parameters.max_steps} steps; raise max_steps.")
    yield growth.snapshot(front, state, 0)


class _Growth:
    """Takes a front from the smoothest scale to the finest, and projects it to 3-D."""

    def __init__(self, field: OdfField, scales: ScaleSpace, parameters: SegmentParameters) -> None:
        self.field, self.scales, self.parameters = field, scales, parameters
        # The floor spares crops and phantoms, where one bundle can rightly fill most of the mask.
        voxels = max(_FLOOD_SHARE * len(field.voxels), _FLOOD_VOXELS)
        self.flood_volume = parameters.flood_volume or voxels * field.grid.voxel_volume / 1000
        self._steps = 0
        self._shown = -np.inf

    def run(
        self, first: starts.Start, allowed: np.ndarray, stray: np.ndarray | None
    ) -> Generator[Snapshot[Segmentation], None, tuple[Front, str]]:
        """A large front with much of itself in the `stray` orientations is taken for a flood before it is one."""
        contour = None
        # A thin bundle is smoothed away at the coarse scales, and begins at the first that has it.
        brightness = [image[first.rows][first.inside].mean() for image in self.scales.images]
        coarsest = max(scale for scale, own in enumerate(brightness) if own >= _SURVIVING * brightness[0])
        for scale in range(coarsest, -1, -1):
            if contour is None or not first.meets(contour.front.level):
                contour = Contour(self.scales, first, allowed, self.parameters)
            for _ in contour.evolve(scale):
                self._steps += 1
                report()
                if self._floods(contour.front, stray):
                    return contour.front, "flooded"
                if time.perf_counter() - self._shown > _PREVIEW_SECONDS and not contour.vanished:
                    yield self.snapshot(contour.front, "growing", scale)
                    self._shown = time.perf_counter()
        assert contour is not None
        if contour.vanished:
            raise FibreError("The front vanished: the start is in no bundle, or the smoothness is too high for it.")
        return contour.front, "converged" if contour.converged else "unfinished"

    def _floods(self, front: Front, stray: np.ndarray | None) -> bool:
        rows, voxel_ml = np.flatnonzero(front.projection > 0), self.field.grid.voxel_volume / 1000
        volume = len(rows) * voxel_ml
        if stray is not None and volume > max(_SUSPECT_SHARE * len(self.field.voxels) * voxel_ml, _SUSPECT_ML):
            astray = stray[front.level[rows[::16]].argmax(1)].mean()
            return bool(astray > _STRAY_SHARE or volume > self.flood_volume)
        return volume > self.flood_volume

    def snapshot(self, front: Front, state: str, scale: int) -> Snapshot[Segmentation]:
        result = project_front(self.field, front, state, Step("segment_bundle", self.parameters.to_dict()))
        # How many steps are left is unknown, so progress is counted in scales.
        done = self.parameters.scales - scale - (state == "growing")
        return Snapshot(result, done, self.parameters.scales, {"volume (ml)": result.volume_ml, "steps": self._steps})


def _check_start(field: OdfField, start: Region | Tractogram | None, parameters: SegmentParameters) -> None:
    """What can be refused before the space is built."""
    seed, threshold = parameters.seed, parameters.threshold
    ways = (seed is not None) + (start is not None) + (threshold is not None and not isinstance(start, Region))
    if ways != 1:
        raise FibreError("Give one start: a seed, a region, tracts, or a threshold (which a region may confine).")
    if seed is not None and not field.grid.nearest(seed[0])[1]:
        where = ", ".join(f"{value:.4g}" for value in seed[0])
        raise FibreError(f"The seed has no signal: ({where}) mm is outside the image.")


def _first_nodes(scales: ScaleSpace, start: Region | Tractogram | None, parameters: SegmentParameters) -> starts.Start:
    allowed = parameters.allowed(scales.space)
    if isinstance(start, Tractogram):
        return starts.from_tracts(scales, allowed, start)
    if parameters.threshold is not None:
        return starts.from_threshold(scales, allowed, parameters.threshold, parameters.start_scale, start)
    if start is not None:
        return starts.from_region(scales, allowed, start)
    assert parameters.seed is not None
    return starts.from_seed(scales, allowed, *parameters.seed)
