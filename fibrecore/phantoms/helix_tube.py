"""The template-matching paper's phantom: one helical bundle in isotropic tissue."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fibrecore.model.grid import Grid
from fibrecore.model.scan import Gradients, Scan
from fibrecore.model.sphere import hemisphere, unit
from fibrecore.phantoms.noise import measured

_B = 1000.0
_DIRECTIONS = 24
_AXIAL, _RADIAL, _ISOTROPIC = 1.7e-3, 0.3e-3, 0.8e-3


@dataclass(frozen=True, kw_only=True)
class HelixTube:
    """A tube of radius `width`/2 around a right-handed helix about the z axis; all in mm.

    `gap` is a length in the middle of the tube that is isotropic, as a lesion would make it.
    """

    radius: float = 12.0
    pitch: float = 30.0
    turns: float = 2.0
    width: float = 8.0
    gap: float = 0.0
    voxel_size: float = 2.0

    def curve(self, count: int = 200, radius_factor: float = 1.0) -> np.ndarray:
        """The centre line, or a wider or narrower helix bent in over its first and last tenth to the same ends."""
        share = np.linspace(0, 1, count)
        ramp = np.sin(np.pi / 2 * np.minimum(10 * np.minimum(share, 1 - share), 1))
        radius, angle = self.radius * (1 + (radius_factor - 1) * ramp), 2 * np.pi * self.turns * share
        return np.column_stack(
            [radius * np.cos(angle), radius * np.sin(angle), self.pitch * self.turns * (share - 0.5)]
        )

    def scan(self, snr: float = np.inf, random_seed: int = 0) -> Scan:
        """One baseline and 24 directions at b=1000, with Rician noise. The grid holds a helix of twice the radius."""
        extent = np.array([4 * self.radius, 4 * self.radius, self.pitch * self.turns]) + 2 * self.width
        grid = Grid.centred(tuple(np.ceil(extent / self.voxel_size).astype(int)), self.voxel_size)
        line = self.curve(2000)
        length = np.linalg.norm(np.diff(line, axis=0), axis=1).sum()
        distance, nearest = KDTree(line).query(grid.voxel_centres(), distance_upper_bound=self.width)
        nearest = np.minimum(nearest, len(line) - 1)
        fraction = np.clip((self.width / 2 - distance) / self.voxel_size + 0.5, 0, 1)
        fraction[np.abs(nearest / (len(line) - 1) - 0.5) * length < self.gap / 2] = 0
        directions = np.concatenate([np.zeros((1, 3)), hemisphere(_DIRECTIONS).directions])
        bvalues = np.where(directions.any(1), _B, 0)
        cosines = unit(np.gradient(line, axis=0)) @ directions.T
        fibre = np.exp(-bvalues * (_RADIAL + (_AXIAL - _RADIAL) * cosines**2))
        signal = fraction[..., None] * fibre[nearest] + (1 - fraction[..., None]) * np.exp(-bvalues * _ISOTROPIC)
        return Scan(grid, measured(signal, snr, random_seed), Gradients(bvalues, directions), "helix phantom")


def helix_scan() -> Scan:
    """The phantom as a demo, with a little noise."""
    return HelixTube().scan(snr=30)
