"""From seed points to streamlines, in blocks."""

import functools

import numpy as np

from fibrecore.memo import remembered
from fibrecore.model.odf import OdfField
from fibrecore.model.region import Region
from fibrecore.model.tractogram import Tractogram, offsets_from
from fibrecore.parallel import map_blocks, thread_count
from fibrecore.progress import report
from fibrecore.reconstruct.peaks import PeakParameters, find_peaks
from fibrecore.track import seeding
from fibrecore.track.blending import PeakTable, Rules
from fibrecore.track.domain import domain_of
from fibrecore.track.integrators import Trees, grow, join

_BLOCK_SEEDS = 500
_BLOCK_POINTS = 2_000_000
_BLOCKS_A_THREAD = 16
# How far the best seed of a block came.
_OUTSIDE, _LOW_FA, _NO_PEAK, _TOO_SHORT, _TOO_LONG = range(5)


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
) -> tuple[Tractogram, str]:
    """The streamlines and, if there are none, what to change. `picks`, from 0 to 1, choose each seed's peak."""
    domain = domain_of(field, mask)
    points_a_seed = (1 if rules.arms == 1 else table.peaks.shape[1] * 2 * rules.arms) * (rules.most_steps + 1)
    to_voxel, to_world = (
        tuple(map(tuple, m.tolist())) for m in (domain.to_voxel, field.grid.affine[:3] * (1, 1, 1, 0))
    )

    def work(seeds: np.ndarray, picks: np.ndarray, block: slice) -> tuple[np.ndarray, np.ndarray, int]:
        starts = seeds[block].astype(np.float32)
        rows = field.rows_at(starts)
        inside = (rows >= 0) & domain.inside[rows] & (mask is None or mask.contains(starts))
        peaks = table.peaks[np.where(inside, rows + 1, 0)]
        fa, usable = peaks[:, 0, 0], peaks[:, 1:, 3] > 0
        if rules.arms == 1:
            # One peak, with a chance in proportion to the square of its height.
            chances = (peaks[:, 1:, 3] ** 2).cumsum(1)
            usable &= np.diff(chances > picks[block, None] * chances[:, -1:], axis=1, prepend=False)
        seed, peak = np.nonzero(usable & (fa >= rules.fa_limit)[:, None])
        trees = Trees.planted(starts[seed], peaks[seed, peak + 1, :3], rules)
        grow(trees, domain.rows, to_voxel, to_world, table, domain.fence[:3], rules)
        most = int(trees.totals.sum()) - len(seed)
        points, counts = np.empty((most * (rules.most_steps + 1), 3), np.float32), np.empty(most, np.int64)
        lines, too_long = join(trees, rules, points.reshape(-1), counts)
        reached = np.array([True, (fa >= 0).any(), (fa >= rules.fa_limit).any(), len(seed) > 0, too_long])
        return points[: counts[:lines].sum()].copy(), counts[:lines], int(np.flatnonzero(reached)[-1])

    size = int(np.clip(_BLOCK_POINTS // points_a_seed, 1, _BLOCK_SEEDS))
    batch = size * _BLOCKS_A_THREAD * thread_count()
    # Grown in place, batch by batch: joining all blocks at the end would need the memory twice.
    points, counts, furthest = np.empty((0, 3), np.float32), [], _OUTSIDE
    for start in range(0, len(seeds), batch):
        report("Tracking", start / len(seeds))
        each = functools.partial(work, seeds[start : start + batch], picks[start : start + batch])
        parts, sizes, stages = zip(*map_blocks(each, min(batch, len(seeds) - start), size), strict=True)
        filled = len(points)
        points.resize((filled + sum(map(len, parts)), 3), refcheck=False)
        np.concatenate(parts, out=points[filled:])
        counts.extend(sizes)
        furthest = max(furthest, *stages)
    tracts = Tractogram(points, offsets_from(np.concatenate(counts)), field.grid)
    return tracts, "" if len(tracts) else _advice(furthest, rules)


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
