"""Relaxation labelling of orientations, for any model of support."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy

from fibrecore.errors import FibreError
from fibrecore.limits import require_memory
from fibrecore.model import harmonics
from fibrecore.model.odf import OdfField
from fibrecore.model.region import Region
from fibrecore.model.step import DeferredSnapshot, Snapshot, Step
from fibrecore.parallel import map_blocks
from fibrecore.progress import warn
from fibrecore.reconstruct.peaks import find_peaks
from fibrecore.regularize.evidence import Evidence, calibrate
from fibrecore.regularize.labelling import Labelling, SupportModel
from fibrecore.regularize.settings import RelaxationParameters, Zone

_ORDER = 8
_OUTPUT_TAPER = 0.001
# A box is then a median 0.5° from the same voxels of the whole. Two give 0.2°, but make a preview too slow.
_MARGIN_VOXELS = 1


def relax(
    field: OdfField, box: Region | None, zones: Sequence[Zone], parameters: RelaxationParameters, model: SupportModel
) -> Iterator[Snapshot[OdfField]]:
    if field.order < 2 or not field.coefficients[:, 1:].any():
        raise FibreError("The ODFs are empty or isotropic: there are no orientations to regularize.")
    # From the whole field, so that a box previews what the whole will give.
    calibration = calibrate(field)
    shown = None
    if box is not None:
        field, shown = _around(field, box)
    require_memory(
        28 * parameters.labels * len(field.voxels), "Regularizing", "Use fewer labels, a box or a tighter mask."
    )
    strength, diameters = _by_voxel(field, zones, parameters, whole=box is None)
    with ThreadPoolExecutor(1) as aside:
        # A new table takes one core, and a quarter of the time to a preview's first picture. The model keeps it.
        aside.submit(model.table, int(diameters[0]))
        evidence = Evidence(field, calibration, parameters.labels, strength, parameters.crossings)
    labelling = Labelling(field, evidence, strength, diameters, model, parameters)
    floor = calibration.peak_floor(parameters.crossings)
    degree = harmonics.degrees(_ORDER)
    taper = np.exp(-_OUTPUT_TAPER * degree * (degree + 1))
    to_harmonics = (harmonics.sampling(_ORDER, parameters.labels).T * taper).astype(np.float32)

    def with_geometry(coefficients: np.ndarray, iteration: int) -> OdfField:
        whole = dataclasses.replace(
            field,
            coefficients=coefficients,
            tensors=None,
            peak_floor=floor,
            geometry=None,
            history=(*field.history, Step(model.name, parameters.to_dict() | {"iterations": iteration})),
        )
        peaks = find_peaks(whole)
        result = dataclasses.replace(whole, geometry=dataclasses.replace(peaks, values=model.geometry(peaks)))
        return result if shown is None else result.within(shown)

    for iteration in range(1, parameters.iterations + 1):
        metrics = labelling.advance()
        make = functools.partial(with_geometry, _projected(labelling.confidence, to_harmonics), iteration)
        yield DeferredSnapshot(make, iteration, parameters.iterations, metrics)


def _projected(confidence: np.ndarray, to_harmonics: np.ndarray) -> np.ndarray:
    coefficients = np.empty((len(confidence), to_harmonics.shape[1]), np.float32)
    map_blocks(lambda block: np.matmul(confidence[block], to_harmonics, out=coefficients[block]), len(confidence), 8192)
    return coefficients


def _around(field: OdfField, box: Region) -> tuple[OdfField, np.ndarray]:
    """The field in and just around the box, and the box's voxels."""
    inside = box.mask_on(field.grid) & field.mask
    if not inside.any():
        raise FibreError("The region to regularize holds none of the ODFs; move it onto the brain.")
    return field.within(scipy.ndimage.maximum_filter(inside, 2 * _MARGIN_VOXELS + 1)), inside


def _by_voxel(
    field: OdfField, zones: Sequence[Zone], parameters: RelaxationParameters, *, whole: bool
) -> tuple[np.ndarray, ...]:
    strength = np.full(len(field.voxels), parameters.strength, np.float32)
    diameters = np.full(len(field.voxels), parameters.neighbourhood)
    for number, zone in enumerate(zones, 1):
        given = {"strength": zone.strength, "neighbourhood": zone.neighbourhood}
        own = parameters.from_dict(parameters.to_dict() | {name: v for name, v in given.items() if v is not None})
        inside = zone.region.mask_on(field.grid)[field.mask]
        if whole and not inside.any():
            warn(f"Zone {number} holds none of the ODFs, so it changes nothing.")
        strength[inside], diameters[inside] = own.strength, own.neighbourhood
    return strength, diameters
