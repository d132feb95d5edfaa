import numpy as np
import pytest
from scipy import linalg, ndimage
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from fibrecore.match import energies
from fibrecore.match.field import Evidence, MatchingField, sharpen
from fibrecore.match.flow import Metric, descend
from fibrecore.match.links import bundle_laplacian, bundle_links
from fibrecore.match.mesh import Mesh, Shape
from fibrecore.match.model import BundleModel
from fibrecore.match.parameters import MatchParameters
from fibrecore.match.spline import SplineVolume
from fibrecore.model.grid import Grid
from fibrecore.model.image import Image
from fibrecore.model.tensors import as_elements
from fibrecore.model.tractogram import Tractogram
from tests import matching_cases as cases


def oblique_grid():
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix() * [-2, 1.5, 3]
    affine[:3, 3] = -affine[:3, :3] @ [6, 6, 6]
    return Grid((13, 13, 13), affine)


def shape_of(lines):
    return Shape(Mesh(Tractogram.from_lines(lines)), np.concatenate(lines))


def assert_gradient(energy, points):
    numeric = np.zeros_like(points)
    for index in np.ndindex(points.shape):
        step = np.zeros_like(points)
        step[index] = 1e-6
        numeric[index] = (energy(points + step)[0] - energy(points - step)[0]) / 2e-6
    assert np.abs(numeric).max() > 1e-3
    np.testing.assert_allclose(energy(points)[1], numeric, atol=1e-5 * np.abs(numeric).max())


@pytest.mark.parametrize(
    "name", ["inverse", "direct", "potential", "biharmonic", "spacing", "growth", "sliding", "cohesion"]
)
def test_each_gradient_agrees_with_finite_differences(name):
    random, grid = np.random.default_rng(1), oblique_grid()
    lines = [np.cumsum(random.normal([1.2, 0, 0], 0.5, (count, 3)), axis=0) - [4, 0, 0] for count in (7, 2, 5)]
    template = shape_of(lines)
    roots = random.normal(size=(*grid.shape, 3, 3))
    tensors = SplineVolume(grid, np.ascontiguousarray(as_elements(sharpen(roots @ roots.swapaxes(-1, -2), 4))))
    cost = SplineVolume(grid, random.random((*grid.shape, 1)))
    laplacian = bundle_laplacian(bundle_links(Tractogram.from_lines(lines)), template.points, template.masses)
    term = {
        "inverse": lambda shape: energies.alignment(shape, template, tensors, "inverse"),
        "direct": lambda shape: energies.alignment(shape, template, tensors, "direct"),
        "potential": lambda shape: energies.potential(shape, template, cost),
        "biharmonic": energies.biharmonic,
        "cohesion": lambda shape: energies.cohesion(shape, template, laplacian),
    }.get(name, lambda shape: getattr(energies, name)(shape, template))
    points = 1.1 * template.points + random.normal(0, 0.2, template.points.shape)
    assert_gradient(lambda moved: term(Shape(template.mesh, moved)), points)


@pytest.mark.parametrize("blur", [0, 4.5])
def test_the_whole_energy_with_both_priors_has_its_gradient(blur):
    scan, random = cases.ONE_TURN.scan(20), np.random.default_rng(2)
    template, parameters = cases.tube(cases.ONE_TURN.curve()[40:80], 3, vertices=6), MatchParameters()
    prior, csf = (Image(scan.grid, random.random(scan.grid.shape)) for _ in range(2))
    field = MatchingField(Evidence(scan, None, prior, csf, parameters), template.points, 3)
    points = template.points + random.normal(0, 0.4, template.points.shape)
    assert_gradient(BundleModel(template, parameters).energy_in(field, blur), points)


def test_the_spline_is_scipys():
    random, grid = np.random.default_rng(3), oblique_grid()
    data, voxels = random.random((*grid.shape, 1)), random.uniform(0, 12, (50, 3))
    expected = ndimage.map_coordinates(data[..., 0], voxels.T, order=2, prefilter=False, mode="nearest")
    np.testing.assert_allclose(SplineVolume(grid, data).at(grid.to_world(voxels))[0][:, 0], expected)


@pytest.mark.parametrize("power", [4, -4])
def test_sharpening_is_a_matrix_power(power):
    turn = Rotation.random(rng=4).as_matrix()
    tensor = turn @ np.diag([1.5e-3, 0.6e-3, 0.4e-3]) @ turn.T
    expected = linalg.fractional_matrix_power(tensor, power)
    np.testing.assert_allclose(sharpen(tensor, power), 3 * expected / expected.trace(), atol=1e-9)


def test_an_arc_bends_by_its_length_over_its_radius_squared_however_it_is_sampled():
    angles = np.linspace(0, 1, 400) ** 1.5 * np.pi
    arc = shape_of([8 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])])
    assert energies.biharmonic(arc)[0] == pytest.approx(8 * np.pi / 64, rel=0.01)
    assert np.vdot(arc.points, arc.bilaplacian() @ arc.points) == pytest.approx(energies.biharmonic(arc)[0], rel=1e-3)


def test_links_are_the_short_edges_between_fibres_of_one_whole_triangulation():
    template = cases.tube(cases.ONE_TURN.curve(), 15)
    points = template.points + np.random.default_rng(5).normal(0, 0.1, template.points.shape)
    cells = Delaunay(points).simplices
    whole = {tuple(sorted(pair)) for i in range(4) for j in range(i) for pair in cells[:, [i, j]].tolist()}
    whole = {(a, b) for a, b in whole if a // 60 != b // 60 and np.linalg.norm(points[a] - points[b]) <= 4}
    ours = set(map(tuple, bundle_links(Tractogram(points, template.offsets), 4).tolist()))
    assert len(ours & whole) > 0.97 * len(ours | whole)


def test_only_near_fibres_are_linked_even_in_one_plane():
    lines = [np.column_stack([np.arange(20.0), np.full(20, y), np.zeros(20)]) for y in (0, 1, 2, 30)]
    links = bundle_links(Tractogram.from_lines(lines))
    assert {(0, 1), (1, 2)} <= set(map(tuple, (links // 20).tolist())) <= {(0, 1), (1, 2), (0, 2)}
    laplacian = bundle_laplacian(links, np.concatenate(lines), np.ones(80)).toarray()
    np.testing.assert_allclose(laplacian, laplacian.T)
    np.testing.assert_allclose(laplacian.sum(1), 0, atol=1e-9)
    assert np.linalg.eigvalsh(laplacian).min() > -1e-9


def test_descent_starts_along_the_sobolev_gradient_and_ends_at_the_minimum():
    from scipy import sparse

    line = shape_of([np.column_stack([np.arange(30.0), np.zeros((30, 2))])])
    matrix = sparse.diags_array(line.masses) + 3 * line.bilaplacian()
    goal = np.random.default_rng(6).normal(size=(30, 3))

    def energy(points):
        return ((points - goal) ** 2).sum(), 2 * (points - goal)

    steps = list(descend(energy, np.zeros((30, 3)), Metric(matrix, line.mesh.ends), 0.2, 1e-6))
    expected = np.linalg.solve(matrix.toarray()[1:-1, 1:-1], goal[1:-1])
    np.testing.assert_allclose(steps[0][1:-1], 0.2 * expected / np.linalg.norm(expected, axis=1).max())
    assert (np.diff([energy(points)[0] for points in steps]) <= 0).all()
    np.testing.assert_allclose(steps[-1][1:-1], goal[1:-1], atol=1e-3)
    assert not steps[-1][[0, -1]].any()
