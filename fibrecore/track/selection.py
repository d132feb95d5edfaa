"""Select streamlines by the regions they pass, avoid and end in."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.model.step import Step
from fibrecore.model.tractogram import Tractogram
from fibrecore.parameters import Parameters, parameter
from fibrecore.progress import warn
from fibrecore.track.index import index_of
from fibrecore.track.shapes import Regions, as_regions

_ADVICE = {
    "include": "No streamline passes through {}. Move it onto the tract or enlarge it.",
    "exclude": "Every streamline that is left touches {}. Move it off the tract or shrink it.",
    "end": "No streamline ends in {}. Move it to where the tract stops, or make it an include region.",
}


@dataclass(frozen=True, kw_only=True)
class FilterParameters(Parameters):
    min_length: float = parameter(0.0, "Shortest", "Shorter streamlines are dropped.", unit="mm", low=0, high=500)
    max_length: float | None = parameter(
        None, "Longest", "Longer streamlines are dropped. Automatic is no limit.", unit="mm", low=1, high=1000
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_lengths(self.min_length, self.max_length)


def check_lengths(shortest: float | None, longest: float | None) -> None:
    if shortest is not None and longest is not None and shortest > longest:
        raise FibreError(f"Shortest (min_length) is {shortest:g} mm, which is over Longest (max_length), {longest:g}.")


def filter_tracts(
    tracts: Tractogram,
    include: Regions = (),
    exclude: Regions = (),
    end: Regions = (),
    parameters: FilterParameters | None = None,
) -> Tractogram:
    """The streamlines that pass every `include` region, no `exclude` region, and have an end in every `end` region."""
    parameters = parameters or FilterParameters()
    kept = tracts.select(selection(tracts, include, exclude, end, parameters))
    return dataclasses.replace(kept, history=(*tracts.history, Step("filter_tracts", parameters.to_dict())))


def selection(
    tracts: Tractogram,
    include: Regions = (),
    exclude: Regions = (),
    end: Regions = (),
    parameters: FilterParameters | None = None,
) -> np.ndarray:
    """Which streamlines `filter_tracts` keeps, as booleans. If it is none, a warning says which test left none."""
    kept = np.ones(len(tracts), bool)
    for passed, advice in _tests(tracts, include, exclude, end, parameters or FilterParameters()):
        if not kept.any():
            break
        kept &= passed
        if not kept.any():
            warn(advice)
    return kept


def passing(tracts: Tractogram, include: Regions, exclude: Regions, end: Regions) -> np.ndarray:
    """`selection` by regions alone, and without the warning."""
    kept = np.ones(len(tracts), bool)
    for passed, _ in _tests(tracts, include, exclude, end, FilterParameters()):
        kept &= passed
    return kept


def _tests(
    tracts: Tractogram, include: Regions, exclude: Regions, end: Regions, limits: FilterParameters
) -> Iterator[tuple[np.ndarray, str]]:
    if limits.min_length > 0:
        yield tracts.lengths >= limits.min_length, f"No streamline is {limits.min_length:g} mm long. Lower Shortest."
    if limits.max_length is not None:
        yield tracts.lengths <= limits.max_length, f"No streamline is under {limits.max_length:g} mm. Raise Longest."
    for role, regions in (("include", as_regions(include)), ("end", as_regions(end)), ("exclude", as_regions(exclude))):
        for number, region in enumerate(regions):
            index = index_of(tracts)
            inside = index.ending_in(region) if role == "end" else index.touching(region)
            name = f"the {role} region" if len(regions) == 1 else f"{role} region {number + 1}"
            if role == "exclude":
                yield ~inside, _ADVICE[role].format(name)
            elif inside.any():
                yield inside, f"No streamline reaches both {name} and the regions before it. Move or enlarge one."
            elif region.volume_ml == 0:
                yield inside, f"{name.capitalize()} is empty. Draw in it or remove it."
            else:
                yield inside, _ADVICE[role].format(name)
