"""3-D streamline flow (Savadjiev, Zucker and Siddiqi 2007): a label is supported by the helicoids through it."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fibrecore.model.odf import OdfField
from fibrecore.model.region import Region
from fibrecore.model.sphere import frames, hemisphere, rolled, unit
from fibrecore.model.step import Snapshot
from fibrecore.progress import report
from fibrecore.regularize.helicoid import helicoid_directions
from fibrecore.regularize.helicoid_fit import fit_helicoids
from fibrecore.regularize.labelling import SupportModel
from fibrecore.regularize.lattice import ADJACENT, Lattice
from fibrecore.regularize.relaxation import relax
from fibrecore.regularize.settings import FlowParameters, Zone
from fibrecore.regularize.table import Table, make_table

__all__ = ["FlowParameters", "helicoid_table", "infer_flow"]

# A neighbour's weight falls as a Gaussian whose width is this share of the diameter.
_WIDTH = 0.3
# What a class counts for, for each K that is not zero.
_BENT_SHARE = 0.25


def infer_flow(
    field: OdfField,
    box: Region | None = None,
    zones: Sequence[Zone] = (),
    parameters: FlowParameters | None = None,
) -> Iterator[Snapshot[OdfField]]:
    """Regularize the ODFs, or only those inside `box`; one snapshot an iteration.

    Each peak of a result's `geometry` has "k_t", "k_n" and "k_b" in 1/mm, in the frame made of its direction, "e_n" and
    their cross product; and the "curvature" and "normal" of its streamline.
    """
    parameters = parameters or FlowParameters()
    lattice = Lattice.of(field.grid)
    k = 0.1 if parameters.max_k is None else parameters.max_k * lattice.edge
    literal, labels, rolls = parameters.update == "paper", parameters.labels, parameters.rolls
    model = SupportModel(
        "infer_flow", lambda diameter: helicoid_table(lattice, k, rolls, labels, diameter, literal), fit_helicoids
    )
    return relax(field, box, zones, parameters, model)


@functools.lru_cache(maxsize=16)
def helicoid_table(lattice: Lattice, k: float, rolls: int, labels: int, diameter: int, literal: bool) -> Table:
    """Each label's helicoids, with each K at −k, 0 or k a voxel, sampled at the voxels around it."""
    sphere = hemisphere(labels)
    offsets, places = lattice.ball(ADJACENT * diameter / 3)
    signs = np.array([sign for sign in itertools.product((0, -1, 1), repeat=3) if any(sign)])
    # Half a turn gives the same set of helicoids again.
    roll = np.concatenate([[0], np.repeat(np.arange(rolls) * np.pi / rolls, len(signs))])
    signs = np.concatenate([[(0, 0, 0)], np.tile(signs, (rolls, 1))])
    turned = rolled(frames(sphere.directions), roll).astype(np.float32)
    local = places.astype(np.float32) @ turned.swapaxes(2, 3)
    directions = helicoid_directions((k * signs[:, None]).astype(np.float32), local) @ turned
    weights = np.exp(-0.5 * (places**2).sum(1) / (_WIDTH * diameter) ** 2)
    preference = np.where(signs.any(1), _BENT_SHARE ** np.abs(signs).sum(1) / rolls, 1)
    if literal:
        weights, preference = 0 * weights + 1, np.ones_like(roll)
    nearest = _rounded(directions, sphere.directions.astype(np.float32))[:, :, None]
    return make_table(np.broadcast_to(offsets, (*nearest.shape, 3)), nearest, weights / weights.sum(), preference)


def _rounded(directions: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Labels for directions (..., taps, 3). A helicoid turns by less than a label's width from voxel to voxel, so each
    rounding error is carried to the next tap and the object as a whole stays true."""
    chosen = np.empty(directions.shape[:-1], int)
    owed = np.zeros_like(directions[..., 0, :])
    for tap in range(directions.shape[-2]):
        report()
        wanted = unit(directions[..., tap, :] + owed)
        chosen[..., tap] = np.abs(wanted.reshape(-1, 3) @ labels.T).argmax(1).reshape(chosen.shape[:-1])
        label = labels[chosen[..., tap]]
        owed = wanted - label * np.sign((label * wanted).sum(-1, keepdims=True))
    return chosen
