"""The terms of the matching energy. Each returns its value and its exact gradient at the vertices."""

from typing import Literal

import numpy as np
from scipy import sparse

from fibrecore.match.mesh import Shape
from fibrecore.match.spline import SplineVolume
from fibrecore.model.tensors import as_matrices, quadratic_terms

Term = tuple[float, np.ndarray]
Form = Literal["inverse", "direct"]

# Either way, isotropic tissue costs 0 and running along a compact bundle about −1.
_ALIGNMENT_SCALE = {"inverse": 0.25, "direct": -1.0}


def alignment(shape: Shape, template: Shape, tensors: SplineVolume, form: Form) -> Term:
    """How badly the edges follow the field: log tᵀD̂⁻¹t in the inverse form, −log tᵀD̂t in the direct one.

    `tensors` holds D̂⁻¹ or D̂ to suit. Sharpened tensors span three orders of magnitude, and without the logarithm a
    crossing bundle would outweigh all the rest of a fibre.
    """
    elements, slopes = tensors.at(shape.midpoints)
    terms = quadratic_terms(shape.tangents)
    along = np.einsum("ec,ec->e", elements, terms)
    cost, rate = _ALIGNMENT_SCALE[form] * np.log(along), _ALIGNMENT_SCALE[form] / along
    by_tangent = 2 * rate[:, None] * np.einsum("eij,ej->ei", as_matrices(elements), shape.tangents)
    by_position = rate[:, None] * np.einsum("eci,ec->ei", slopes, terms)
    return _along_fibres(shape, template, cost, by_position, by_tangent)


def potential(shape: Shape, template: Shape, cost: SplineVolume) -> Term:
    """The cost of being somewhere: the improbability of the tract, or the presence of fluid."""
    values, slopes = cost.at(shape.midpoints)
    return _along_fibres(shape, template, values[:, 0], slopes[:, 0])


def biharmonic(shape: Shape) -> Term:
    """Squared curvature summed along the fibres, XᵀLᵀM⁻¹LX, with L and M following X."""
    curvature = shape.curvature_of(shape.points)
    squared = np.einsum("pi,pi->p", curvature, curvature)
    gradient = shape.through_edges(-(shape.mesh.middle @ squared), -2 * (shape.mesh.difference @ curvature))
    return float(squared @ shape.masses), gradient


def spacing(shape: Shape, template: Shape) -> Term:
    """Uneven stretch. It keeps each vertex at its share of the fibre's length, and so keeps correspondence."""
    stretch = np.log(shape.lengths / template.lengths)
    sums = shape.mesh.fibre_sums
    uneven = stretch - sums(stretch * template.lengths) / sums(template.lengths)
    return float(uneven**2 @ template.lengths), shape.through_edges(2 * uneven * template.lengths / shape.lengths)


def growth(shape: Shape, template: Shape) -> Term:
    """Length beyond the template's. Without it a fibre makes detours through whichever bundle is most anisotropic."""
    sums = shape.mesh.fibre_sums
    excess = np.maximum(sums(shape.lengths) / sums(template.lengths) - 1, 0)
    return float(excess**2 @ template.lengths), shape.through_edges(2 * excess)


def sliding(shape: Shape, template: Shape) -> Term:
    """Motion of the ends along the template. Without it a free fibre creeps to wherever anisotropy is highest."""
    ends = shape.mesh.ends
    directions = (shape.mesh.to_vertices @ template.tangents)[ends] * 2
    slid = np.einsum("pi,pi->p", shape.points[ends] - template.points[ends], directions)
    gradient = np.zeros_like(shape.points)
    gradient[ends] = 2 * slid[:, None] * directions
    return float(slid @ slid), gradient


def cohesion(shape: Shape, template: Shape, laplacian: sparse.csr_array) -> Term:
    """How differently linked vertices have moved."""
    moved = shape.points - template.points
    force = laplacian @ moved
    return float(np.vdot(moved, force)), 2 * force


def _along_fibres(
    shape: Shape, template: Shape, cost: np.ndarray, by_position: np.ndarray, by_tangent: np.ndarray | None = None
) -> Term:
    """Σ cost·|e| with each fibre rescaled to its template's length, so that growing or shrinking earns nothing."""
    sums = shape.mesh.fibre_sums
    length = sums(shape.lengths)
    scale = sums(template.lengths) / length
    weights = (scale * shape.lengths)[:, None]
    by_length = scale * (cost - sums(cost * shape.lengths) / length)
    gradient = shape.through_edges(by_length, None if by_tangent is None else weights * by_tangent)
    return float(cost @ weights[:, 0]), gradient + shape.mesh.to_vertices @ (weights * by_position)
