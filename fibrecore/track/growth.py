"""From seed points to streamlines, in blocks."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fibrecore.memo import remembered
from fibrecore.model.grid import Grid
from fibrecore.model.odf import OdfField
from fibrecore.model.region import Region
from fibrecore.model.tractogram import Tractogram, offsets_from
from fibrecore.parallel import kernel, map_blocks
from fibrecore.progress import report, warn
from fibrecore.reconstruct.peaks import PeakParameters, find_peaks
from fibrecore.track import seeding
from fibrecore.track.blending import PeakTable, Rules
from fibrecore.track.domain import domain_of
from fibrecore.track.integrators import Trees, grow, join

_BLOCK_SEEDS = 500
_BLOCK_POINTS = 2_000_000
_BLOCKS_A_BATCH = 96
_NEAR_VOXELS = 5
# How far the best seed of a block came.
_OUTSIDE, _LOW_FA, _NO_PEAK, _TOO_SHORT, _TOO_LONG = range(5)


class _Grown(NamedTuple):
    """A block's streamlines: their points end to end, and for each its number of points and its seed."""

    points: np.ndarray
    counts: np.ndarray
    seeds: np.ndarray
    stage: int


@remembered
def peak_table(field: OdfField, threshold: float | None) -> PeakTable:
    found = find_peaks(field, PeakParameters(threshold=threshold))
    counts = (found.amplitudes > 0).sum(1)
    most = max(int(counts.max()), 1)
    peaks = np.zeros((len(counts) + 1, most + 1, 4), np.float32)
    peaks[0, 0, 0], peaks[1:, 0, 0], peaks[1:, 0, 1] = -1, field.anisotropy, counts
    peaks[1:, 1:, :3] = found.directions[:, :most]
    peaks[1:, 1:, 3] = found.amplitudes[:, :most] / np.maximum(found.amplitudes[:, :1], 1e-30)
    if not {"curvature", "normal"} <= found.values.keys():
        return PeakTable(peaks, np.zeros((0, most + 1, 4), np.float32))
    bends, curvature = np.zeros_like(peaks), found.values["curvature"][:, :most]
    bends[1:, 1:, :3] = curvature[..., None] * found.values["normal"][:, :most]
    bends[1:, 1:, 3] = curvature**2
    return PeakTable(peaks, bends)


def grow_from(
    field: OdfField, mask: Region | None, table: PeakTable, rules: Rules, seeds: np.ndarray, picks: np.ndarray
) -> Iterator[Tractogram]:
    """The streamlines in batches, with a warning if there are none. `picks`, from 0 to 1, choose each seed's peak."""
    domain = domain_of(field, mask)
    points_a_seed = (1 if rules.arms == 1 else table.peaks.shape[1] * 2 * rules.arms) * (rules.most_steps + 1)
    size = int(np.clip(_BLOCK_POINTS // points_a_seed, 1, _BLOCK_SEEDS))
    plots: list[np.ndarray] = []  # used again, as clearing new memory would take a quarter of the time
    to_voxel, to_world = (
        tuple(map(tuple, m.tolist())) for m in (domain.to_voxel, field.grid.affine[:3] * (1, 1, 1, 0))
    )

    def work(order: np.ndarray, block: slice) -> _Grown:
        chosen = order[block]
        starts = seeds[chosen].astype(np.float32)
        rows = field.rows_at(starts)
        inside = (rows >= 0) & domain.inside[rows] & (mask is None or mask.contains(starts))
        peaks = table.peaks[np.where(inside, rows + 1, 0)]
        fa, usable = peaks[:, 0, 0], peaks[:, 1:, 3] > 0
        if rules.arms == 1:
            # One peak, with a chance in proportion to the square of its height.
            chances = (peaks[:, 1:, 3] ** 2).cumsum(1)
            usable &= np.diff(chances > picks[chosen, None] * chances[:, -1:], axis=1, prepend=False)
        seed, peak = np.nonzero(usable & (fa >= rules.fa_limit)[:, None])
        try:
            plot = plots.pop()
        except IndexError:
            plot = Trees.plot(min(size, len(seeds)) * (1 if rules.arms == 1 else usable.shape[1]), rules)
        trees = Trees.planted(starts[seed], peaks[seed, peak + 1, :3], rules, plot)
        grow(trees, domain.rows, to_voxel, to_world, table, domain.fence[:3], rules)
        pairs, counts = trees.pairs()
        kept = (rules.fewest_steps < counts) & (counts <= rules.most_steps + 1)
        too_long = (counts > rules.most_steps + 1).any()
        reached = np.array([True, (fa >= 0).any(), (fa >= rules.fa_limit).any(), len(seed) > 0, too_long])
        points = np.empty((counts[kept].sum(), 3), np.float32)
        join(trees, pairs[kept], points.reshape(-1))
        plots.append(plot)
        return _Grown(points, counts[kept], chosen[seed[pairs[kept, 0]]], int(np.flatnonzero(reached)[-1]))

    batch = size * _BLOCKS_A_BATCH
    furthest, found = _OUTSIDE, 0
    for start in range(0, len(seeds), batch):
        report("Tracking", start / len(seeds))
        # Seeds that lie together follow the same voxels, which then stay in the processor's cache.
        order = start + np.lexsort((seeds[start : start + batch].T / (_NEAR_VOXELS * domain.voxel)).astype(np.int16))
        parts = map_blocks(functools.partial(work, order), len(order), size)
        tracts = _in_seed_order(parts, field.grid)
        furthest, found = max(furthest, *(part.stage for part in parts)), found + len(tracts)
        yield tracts
    if not found:
        warn(_advice(furthest, rules))


def _in_seed_order(parts: list[_Grown], grid: Grid) -> Tractogram:
    counts = np.concatenate([part.counts for part in parts])
    points = np.empty((counts.sum(), 3), np.float32)
    order = np.argsort(np.concatenate([part.seeds for part in parts]), kind="stable")
    places = np.empty_like(counts)
    offsets = offsets_from(counts[order])
    places[order] = offsets[:-1]
    firsts = offsets_from([len(part.counts) for part in parts])

    def place(block: slice) -> None:
        for part, first in zip(parts[block], firsts[block], strict=True):
            _scatter(part.points.reshape(-1), part.counts, places[first:], points.reshape(-1))

    map_blocks(place, len(parts), 8)
    return Tractogram(points, offsets, grid)


@kernel
def _scatter(source: np.ndarray, counts: np.ndarray, places: np.ndarray, target: np.ndarray) -> None:
    start = 0
    for line in range(len(counts)):
        own, out = source[start:], target[3 * places[line] :]
        for index in range(3 * counts[line]):
            out[index] = own[index]
        start += 3 * counts[line]


def _advice(stage: int, rules: Rules) -> str:
    if stage == _OUTSIDE:
        raise seeding.SeedError(seeding.OUTSIDE)
    shortest, longest = rules.fewest_steps * rules.step, rules.most_steps * rules.step
    return {
        _LOW_FA: f"FA is below {rules.fa_limit:.2f} all over the seed region. "
        "Move it into white matter, or lower Lowest FA.",
        _NO_PEAK: "The ODFs in the seed region have no peak. Move it into white matter.",
        _TOO_SHORT: f"Every streamline stopped short of {shortest:.0f} mm. "
        "Move the seed deeper into white matter, or lower Shortest, Lowest FA or Tightest bend.",
        _TOO_LONG: f"No streamline is between {shortest:.0f} and {longest:.0f} mm long. Raise Longest.",
    }[stage]
