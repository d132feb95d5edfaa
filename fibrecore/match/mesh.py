"""The edges of a bundle's polylines, and the discrete operators on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fibrecore.measure.curves import fibre_of_points
from fibrecore.model.tractogram import Tractogram


class Mesh:
    """Edge e runs from vertex `tails[e]` to the next. Every fibre must have two points or more, none repeated."""

    def __init__(self, tracts: Tractogram) -> None:
        count = len(tracts.points)
        self.firsts, self.lasts = tracts.offsets[:-1], tracts.offsets[1:] - 1
        self.ends = np.concatenate([self.firsts, self.lasts])
        self.tails = np.setdiff1d(np.arange(count), self.lasts)
        self.fibre_of_edge = fibre_of_points(tracts)[self.tails]
        identity = sparse.eye_array(count, format="csr")
        # From vertices to edges: head minus tail, and their mean.
        self.difference = identity[self.tails + 1] - identity[self.tails]
        self.middle = abs(self.difference) / 2
        # Their transposes are kept, since making one costs more than using it.
        self.divergence, self.to_vertices = self.difference.T.tocsr(), self.middle.T.tocsr()
        self.inner = np.ones(count)
        self.inner[self.ends] = 0

    def fibre_sums(self, edge_values: np.ndarray) -> np.ndarray:
        """For each edge, the sum over its fibre."""
        return np.bincount(self.fibre_of_edge, edge_values)[self.fibre_of_edge]


@dataclass(frozen=True, eq=False)
class Shape:
    """A mesh with its vertices (P, 3) in place."""

    mesh: Mesh
    points: np.ndarray

    @cached_property
    def edges(self) -> np.ndarray:
        return self.mesh.difference @ self.points

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.sqrt(np.einsum("ei,ei->e", self.edges, self.edges)).clip(1e-9)

    @cached_property
    def tangents(self) -> np.ndarray:
        return self.edges / self.lengths[:, None]

    @cached_property
    def midpoints(self) -> np.ndarray:
        return self.mesh.middle @ self.points

    @cached_property
    def masses(self) -> np.ndarray:
        """The length of fibre that each vertex stands for: the diagonal of M."""
        return self.mesh.to_vertices @ self.lengths

    def curvature_of(self, vectors: np.ndarray) -> np.ndarray:
        """K applied to vectors (P, 3); zero at the ends. For the points themselves it is the curvature vector."""
        slopes = self.mesh.difference @ vectors / self.lengths[:, None]
        return -(self.mesh.divergence @ slopes) * (self.mesh.inner / self.masses)[:, None]

    def bilaplacian(self) -> sparse.csr_array:
        """KᵀMK."""
        laplacian = self.mesh.divergence @ sparse.diags_array(1 / self.lengths) @ self.mesh.difference
        return laplacian @ sparse.diags_array(self.mesh.inner / self.masses) @ laplacian

    def through_edges(self, by_length: np.ndarray, by_tangent: np.ndarray | None = None) -> np.ndarray:
        """The gradient at the vertices of anything with these derivatives by edge length and by unit tangent."""
        by_edge = by_length[:, None] * self.tangents
        if by_tangent is not None:
            across = by_tangent - np.einsum("ei,ei->e", by_tangent, self.tangents)[:, None] * self.tangents
            by_edge = by_edge + across / self.lengths[:, None]
        return self.mesh.divergence @ by_edge
