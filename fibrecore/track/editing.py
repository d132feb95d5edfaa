"""Cut, split, merge and delete streamlines. Values on streamlines and points go with them."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.model.region import Region
from fibrecore.model.step import Step
from fibrecore.model.tractogram import Tractogram, offsets_from
from fibrecore.parallel import map_blocks
from fibrecore.parameters import Parameters, parameter
from fibrecore.progress import warn
from fibrecore.track.selection import filter_tracts

_BISECTIONS = 10


@dataclass(frozen=True, kw_only=True)
class CutParameters(Parameters):
    keep: Literal["outside", "inside"] = parameter("outside", "Keep", "The parts outside the region, or inside it.")


@dataclass(frozen=True, kw_only=True)
class MergeParameters(Parameters):
    label: bool = parameter(True, "Label bundles", 'Number each streamline\'s source in a value named "bundle".')


def cut_tracts(tracts: Tractogram, region: Region, parameters: CutParameters | None = None) -> Tractogram:
    """Cut streamlines at the region's surface. Each piece on the kept side becomes a streamline."""
    parameters = parameters or CutParameters()

    def wanted(points: np.ndarray) -> np.ndarray:
        return region.contains(points) == (parameters.keep == "inside")

    blocks = map_blocks(lambda block: wanted(tracts.points[block]), len(tracts.points), 500_000, "Cutting")
    kept = np.concatenate([np.zeros(0, bool), *blocks])
    joined = np.ones(len(kept) + 1, bool)  # whether a segment leads to each point from the one before
    joined[tracts.offsets] = False
    first = np.flatnonzero(kept & ~(joined[:-1] & np.roll(kept, 1)))
    last = np.flatnonzero(kept & ~(joined[1:] & np.roll(kept, -1)))
    # A piece takes in the point beyond each cut, which then moves back to the surface.
    cut_start, cut_end = joined[first], joined[last + 1]
    counts = last - first + 1 + cut_start + cut_end
    offsets = offsets_from(counts)
    source = np.repeat(first - cut_start - offsets[:-1], counts) + np.arange(offsets[-1])
    moved = np.concatenate([offsets[:-1][cut_start], offsets[1:][cut_end] - 1])
    anchors = np.concatenate([first[cut_start], last[cut_end]])
    share = np.zeros(len(moved))
    for halving in range(1, _BISECTIONS + 1):
        trial = share + 0.5**halving
        share = np.where(wanted(_between(tracts.points, anchors, source[moved], trial)), trial, share)

    def pieces(values: np.ndarray) -> np.ndarray:
        taken = values[source]
        taken[moved] = _between(values, anchors, source[moved], share) if values.dtype.kind == "f" else values[anchors]
        return taken

    if len(tracts) and not len(first):
        warn(f"No part of any streamline is {parameters.keep} the region. Move it, or keep the other side.")
    owner = np.searchsorted(tracts.offsets, first, "right") - 1
    return Tractogram(
        pieces(tracts.points),
        offsets,
        tracts.grid,
        {name: values[owner] for name, values in tracts.per_streamline.items()},
        {name: pieces(values) for name, values in tracts.per_point.items()},
        (*tracts.history, Step("cut_tracts", parameters.to_dict())),
    )


def split_tracts(tracts: Tractogram, region: Region) -> tuple[Tractogram, Tractogram]:
    """The streamlines that pass through the region, and the rest. To delete the former, keep only the latter."""
    return filter_tracts(tracts, include=region), filter_tracts(tracts, exclude=region)


def merge_tracts(bundles: Sequence[Tractogram], parameters: MergeParameters | None = None) -> Tractogram:
    """One tractogram of all the streamlines, in order. Only values that every bundle has can be kept."""
    parameters = parameters or MergeParameters()
    if not bundles:
        raise FibreError("There are no tracts to merge.")
    filled = [bundle for bundle in bundles if len(bundle)] or [bundles[0]]
    label = {"bundle": np.repeat(np.arange(len(bundles), dtype=np.float32), [len(bundle) for bundle in bundles])}
    per_streamline = [{k: v for k, v in bundle.per_streamline.items() if k != "bundle"} for bundle in filled]
    return dataclasses.replace(
        bundles[0],
        points=np.concatenate([bundle.points for bundle in filled]),
        offsets=offsets_from(np.concatenate([bundle.counts for bundle in filled])),
        grid=next((bundle.grid for bundle in bundles if bundle.grid is not None), None),
        per_streamline=_shared(per_streamline) | (label if parameters.label else {}),
        per_point=_shared([bundle.per_point for bundle in filled]),
        history=(*bundles[0].history, Step("merge_tracts", parameters.to_dict())),
    )


def _between(values: np.ndarray, start: np.ndarray, stop: np.ndarray, share: np.ndarray) -> np.ndarray:
    share = share.reshape(-1, *[1] * (values.ndim - 1))
    return (values[start] + share * (values[stop] - values[start])).astype(values.dtype)


def _shared(groups: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    shared = {}
    for name in dict.fromkeys(name for group in groups for name in group):
        arrays = [group[name] for group in groups if name in group]
        if len(arrays) == len(groups) and len({array.shape[1:] for array in arrays}) == 1:
            shared[name] = np.concatenate(arrays)
        else:
            warn(f"The values named {name!r} are left out of the merged tracts, as not every bundle has them.")
    return shared
