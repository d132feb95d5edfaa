"""Streamline tracking through the peaks of an ODF field."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.limits import require_memory
from fibrecore.model.odf import OdfField
from fibrecore.model.region import Region
from fibrecore.model.step import Step
from fibrecore.model.tractogram import Tractogram, joined
from fibrecore.parameters import Parameters, parameter
from fibrecore.track import seeding
from fibrecore.track.blending import PeakTable, Rules
from fibrecore.track.domain import Domain, domain_of
from fibrecore.track.growth import grow_from, peak_table
from fibrecore.track.selection import Sieve, check_lengths
from fibrecore.track.settings import random_seed_parameter, shortest_parameter
from fibrecore.track.shapes import Regions, as_regions

_ARMS = 8
_USUAL_TURN = np.radians(45)
_EDGE_PUSH = 0.9  # voxels


@dataclass(frozen=True, kw_only=True)
class TrackParameters(Parameters):
    count: int | None = parameter(
        None,
        "Seeds",
        "Random starting points. Automatic is two a voxel of the seed regions, from 1,000 to 20,000.",
        low=1,
        high=10_000_000,
    )
    integrator: Literal["smooth", "fact"] = parameter(
        "smooth",
        "Integrator",
        "Smooth blends the best-fitting peak of the eight nearest voxels. Plain FACT goes straight through each voxel.",
    )
    min_fa: float | None = parameter(
        None,
        "Lowest FA",
        "Streamlines stop where fractional anisotropy is lower. Automatic is 22% of the scan's 99th percentile.",
        low=0,
        high=1,
    )
    min_radius: float | None = parameter(
        None,
        "Tightest bend",
        "The smallest radius of curvature. Automatic is 45° of turn in a voxel.",
        unit="mm",
        low=0.01,
        high=100,
    )
    min_length: float | None = shortest_parameter()
    max_length: float | None = parameter(
        None,
        "Longest",
        "Longer streamlines are dropped. Automatic is twice the length of the brain.",
        unit="mm",
        low=1,
        high=1000,
    )
    branch: bool = parameter(
        False, "Follow every peak", "Start along every peak, and branch wherever another is within the bend limit."
    )
    step: float | None = parameter(
        None, "Step", "Between points. Automatic is half a voxel.", unit="mm", low=0.01, high=10, advanced=True
    )
    peak_threshold: float | None = parameter(
        None,
        "Peak threshold",
        "Lobes under this share of a voxel's largest are not followed.",
        low=0,
        high=1,
        advanced=True,
    )
    use_curvature: bool = parameter(
        True,
        "Use inferred curvature",
        "Smooth integrator on regularized ODFs: carry each peak along its own curve before choosing among them.",
        advanced=True,
    )
    follow_edges: bool = parameter(
        True,
        "Follow edges",
        "Smooth integrator: steer along the side of a bundle instead of stopping where a streamline grazes it.",
        advanced=True,
    )
    random_seed: int = random_seed_parameter()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_lengths(self.min_length, self.max_length)


def track_streamlines(
    field: OdfField,
    seeds: Regions = (),
    mask: Region | None = None,
    include: Regions = (),
    exclude: Regions = (),
    end: Regions = (),
    parameters: TrackParameters | None = None,
) -> Tractogram:
    """Streamlines from random points of `seeds` (or of the whole field) that stay inside `mask`.

    They are kept as by `filter_tracts`. If none is left, a warning says why and what to change.
    """
    return joined(track_in_batches(field, seeds, mask, include, exclude, end, parameters or TrackParameters()))


def track_in_batches(
    field: OdfField,
    seeds: Regions,
    mask: Region | None,
    include: Regions,
    exclude: Regions,
    end: Regions,
    parameters: TrackParameters,
) -> Iterator[Tractogram]:
    """The result of `track_streamlines` in consecutive parts, so that one can be written while the next is grown."""
    domain = domain_of(field, mask)
    table = peak_table(field, parameters.peak_threshold)
    settings = resolved(field, seeds, mask, parameters)
    rules, count = _rules(domain, table, settings), settings.count
    assert count is not None
    regions = seeding.seed_regions(field, domain.inside & (field.anisotropy >= rules.fa_limit), as_regions(seeds))
    if not regions:
        raise FibreError(f"FA is below {rules.fa_limit:.2f} everywhere. Lower Lowest FA.")
    typical = min(rules.most_steps, 0.4 * domain.extent / rules.step) * (rules.arms + 1) / 2
    # A point is 12 bytes, counted twice: in its batch and in the joined whole.
    require_memory(count * (100 + 24 * typical), f"Tracking {count:,} seeds", "Use fewer seeds or a longer step.")
    points = seeding.uniform_seeds(regions, count, np.random.default_rng([parameters.random_seed, 0]))
    picks = np.random.default_rng([parameters.random_seed, 1]).random(count)
    history = (*field.history, Step("track_streamlines", parameters.to_dict()))
    sieve = Sieve(include, exclude, end)
    for grown in grow_from(field, mask, table, rules, points, picks):
        kept = sieve.passing(grown)
        yield dataclasses.replace(grown if kept.all() else grown.select(kept), history=history)
    sieve.warn_if_none_passed()


def resolved(field: OdfField, seeds: Regions, mask: Region | None, parameters: TrackParameters) -> TrackParameters:
    """The parameters with each automatic count and limit replaced by what the data give."""
    domain, given = domain_of(field, mask), parameters
    volumes = [1000 * region.volume_ml / field.grid.voxel_volume for region in as_regions(seeds)]
    longest = given.max_length or float(np.clip(2 * max(domain.extent, given.min_length or 0), 1, 1000))
    return dataclasses.replace(
        given,
        count=given.count or int(np.clip(2 * (sum(volumes) if volumes else len(field.voxels)), 1000, 20_000)),
        min_fa=min(max(domain.fa_limit, 0), 1) if given.min_fa is None else given.min_fa,
        min_radius=given.min_radius or float(np.clip(domain.voxel / _USUAL_TURN, 0.01, 100)),
        min_length=min(domain.shortest, longest / 2) if given.min_length is None else given.min_length,
        max_length=longest,
        step=given.step or float(np.clip(field.grid.voxel_size.min() / 2, 0.01, 10)),
    )


def _rules(domain: Domain, table: PeakTable, parameters: TrackParameters) -> Rules:
    """`parameters` are resolved."""
    step, radius, fa_limit = parameters.step, parameters.min_radius, parameters.min_fa
    shortest, longest = parameters.min_length, parameters.max_length
    assert step and radius and longest and shortest is not None and fa_limit is not None
    cone = min(domain.voxel / radius, np.radians(85))
    return Rules(
        smooth=parameters.integrator == "smooth",
        use_curvature=parameters.use_curvature and len(table.bends) > 0,
        edge_push=_EDGE_PUSH * domain.voxel * parameters.follow_edges,
        step=step,
        fa_limit=fa_limit,
        cone=float(np.cos(cone)),
        turn=float(np.cos(min(step / radius, np.pi / 2))),
        coast=round(domain.voxel / step),
        fewest_steps=max(1, int(np.ceil(shortest / step))),
        most_steps=int(longest / step),
        arms=_ARMS if parameters.branch else 1,
    )
