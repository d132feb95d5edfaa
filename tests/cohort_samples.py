"""Small subjects and recipes, and comparing model objects, for the tests of projects and cohorts."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from fibrecore.io.scans import save_scan
from fibrecore.model.grid import Grid
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.sphere import hemisphere

RECIPE = """\
fibrescope_recipe: 1
inputs:
  seed: {kind: sphere, centre: [0, 0.5, 0], radius: 3}
steps:
  odfs:
    method: fit_odfs
    inputs: {scan: scan}
    parameters: {model: tensor}
  bundle:
    method: track_streamlines
    inputs: {field: odfs, seeds: [seed]}
    parameters: {count: 40, min_fa: 0.2}
  along:
    method: profile_tracts
    inputs: {tracts: bundle, scan: scan}
    parameters: {nodes: 11}
outputs: [bundle, along]
"""
ALONG = 1.7e-3


def true_fa(across):
    return (ALONG - across) / np.sqrt(ALONG**2 + 2 * across**2)


def subject(across=0.3e-3):
    """An egg of grey matter with one bundle from back to front, whose radial diffusivity is `across`."""
    grid = Grid.centred((19, 25, 19), 2.0)
    x, y, z = np.moveaxis(grid.voxel_centres(), -1, 0)
    gradients = Gradients(np.array([0.0] + [1000.0] * 20), np.vstack([np.zeros(3), hemisphere(20).directions]))
    white = across + (ALONG - across) * gradients.directions[:, 1] ** 2
    diffusivity = np.where((np.hypot(x, z) < 7)[..., None], white, 0.9e-3)
    signal = (
        1000 * ((x / 16) ** 2 + (y / 22) ** 2 + (z / 16) ** 2 < 1)[..., None] * np.exp(-gradients.bvalues * diffusivity)
    )
    signal += np.random.default_rng(0).normal(0, 2, signal.shape)
    return Scan(grid, np.abs(signal).astype(np.float32), gradients, "egg")


def write_subject(path, across=0.3e-3):
    path.parent.mkdir(parents=True, exist_ok=True)
    save_scan(subject(across), path)
    return path


def assert_same(first, second, tolerance=0.0, where="value"):
    """Through dataclasses, mappings, sequences and arrays, types included."""
    if dataclasses.is_dataclass(first):
        assert type(first) is type(second), where
        for field in dataclasses.fields(first):
            if not field.name.startswith("_"):
                values = getattr(first, field.name), getattr(second, field.name)
                assert_same(*values, tolerance, f"{where}.{field.name}")
    elif isinstance(first, Mapping):
        assert list(first) == list(second), where
        assert_same(list(first.values()), list(second.values()), tolerance, where)
    elif isinstance(first, list | tuple):
        assert len(first) == len(second), where
        for index, pair in enumerate(zip(first, second, strict=True)):
            assert_same(*pair, tolerance, f"{where}[{index}]")
    elif isinstance(first, np.ndarray):
        assert (first.dtype, first.shape) == (second.dtype, second.shape), where
        np.testing.assert_allclose(first.astype(float), second.astype(float), tolerance, tolerance, err_msg=where)
    else:
        assert first == second, where
