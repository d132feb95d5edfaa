"""A field of orientation distribution functions."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fibrecore.model import harmonics
from fibrecore.model.peaks import Peaks
from fibrecore.model.step import Step
from fibrecore.model.voxels import MaskedVoxels


@dataclass(frozen=True, eq=False)
class OdfField(MaskedVoxels):
    """ODFs as harmonic `coefficients` (N, C) float32, in MRtrix's basis and world axes.

    anisotropy: (N,) FA of the scan, or a stand-in from 0 to 1 where the ODFs were made elsewhere.
    model: what reconstructed them ("tensor", "qball", "csa", "csd", "dsi" or "imported"); regularizing keeps it.
    tensors: (N, 6), only while the ODFs are exactly those of these tensors.
    peak_floor: the share of a voxel's largest lobe below which the method that made the field expects noise.
    geometry: peaks with what a regularizer inferred about each.
    maps: further rows (N, ...) that later steps can use, by name.
    """

    coefficients: np.ndarray
    anisotropy: np.ndarray
    model: str
    tensors: np.ndarray | None = None
    peak_floor: float = 0.25
    geometry: Peaks | None = None
    maps: Mapping[str, np.ndarray] = field(default_factory=dict)
    history: tuple[Step, ...] = ()

    @property
    def order(self) -> int:
        order = harmonics.order_of(self.coefficients.shape[1])
        assert order is not None
        return order

    def sampled(self, count: int, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Values on `hemisphere(count)`, (rows, count) float32."""
        return self.coefficients[rows] @ harmonics.sampling(self.order, count)

    def within(self, mask: np.ndarray) -> "OdfField":
        """The part of the field inside a boolean volume on its grid."""
        keep, kept = mask[self.mask], self.mask & mask
        geometry = self.geometry
        if geometry is not None:
            values = {name: rows[keep] for name, rows in geometry.values.items()}
            geometry = Peaks(self.grid, kept, geometry.directions[keep], geometry.amplitudes[keep], values)
        return dataclasses.replace(
            self,
            mask=kept,
            coefficients=self.coefficients[keep],
            anisotropy=self.anisotropy[keep],
            tensors=None if self.tensors is None else self.tensors[keep],
            geometry=geometry,
            maps={name: rows[keep] for name, rows in self.maps.items()},
        )
