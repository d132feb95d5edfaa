"""The fibre directions of each voxel."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fibrecore.model.image import Image
from fibrecore.model.voxels import MaskedVoxels


@dataclass(frozen=True, eq=False)
class Peaks(MaskedVoxels):
    """Unit `directions` (N, K, 3) and `amplitudes` (N, K), float32, strongest first; absent peaks are zero.

    `values` holds inferred geometry as (N, K) or (N, K, 3), none of it changed by reversing a direction unless its
    method says so. Curve inference gives "curvature" and "torsion" in 1/mm and "normal", the unit vector towards the
    centre of curvature.
    """

    directions: np.ndarray
    amplitudes: np.ndarray
    values: Mapping[str, np.ndarray] = field(default_factory=dict)

    def vectors(self) -> Image:
        """MRtrix's layout: three volumes a peak, scaled by amplitude."""
        scaled = self.directions * self.amplitudes[..., None]
        return self.to_image(scaled.reshape(len(scaled), 3 * scaled.shape[1]))
