"""Relaxation labelling of orientations, for any model of support."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from fibrecore.errors import FibreError
from fibrecore.limits import require_memory
from fibrecore.model import harmonics
from fibrecore.model.odf import OdfField
from fibrecore.model.peaks import Peaks
from fibrecore.model.region import Region
from fibrecore.model.step import Snapshot, Step
from fibrecore.parallel import map_blocks
from fibrecore.progress import warn
from fibrecore.reconstruct.maxima import harmonic_maxima
from fibrecore.reconstruct.peaks import PeakParameters
from fibrecore.regularize.evidence import Evidence, calibrate
from fibrecore.regularize.labelling import Labelling, SupportModel
from fibrecore.regularize.settings import RelaxationParameters, Zone

_ORDER = 8
_OUTPUT_TAPER = 0.001
_MARGIN_VOXELS = 2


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
    evidence = Evidence(field, calibration, parameters.labels, strength, parameters.crossings)
    labelling = Labelling(field, evidence, strength, diameters, model, parameters)
    floor = calibration.peak_floor(parameters.crossings)
    degree = harmonics.degrees(_ORDER)
    taper = np.exp(-_OUTPUT_TAPER * degree * (degree + 1))
    to_harmonics = (harmonics.sampling(_ORDER, parameters.labels).T * taper).astype(np.float32)
    for iteration in range(1, parameters.iterations + 1):
        metrics = labelling.advance()
        coefficients = _projected(labelling.confidence, to_harmonics)
        search = PeakParameters()
        peaks = Peaks(
            field.grid, field.mask, *harmonic_maxima(coefficients, search.max_peaks, floor, search.separation)
        )
        result = dataclasses.replace(
            field,
            coefficients=coefficients,
            tensors=None,
            peak_floor=floor,
            geometry=dataclasses.replace(peaks, values=model.geometry(peaks)),
            history=(*field.history, Step(model.name, parameters.to_dict() | {"iterations": iteration})),
        )
        yield Snapshot(result if shown is None else result.within(shown), iteration, parameters.iterations, metrics)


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
