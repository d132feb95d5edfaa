"""The generalized helicoid of Savadjiev, Zucker and Siddiqi (2007): a small field of directions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Helicoid:
    """The flow about `point`, whose frame there is `tangent`, `normal` and their cross product. K is in 1/mm."""

    point: np.ndarray
    tangent: np.ndarray
    normal: np.ndarray
    k_t: float
    k_n: float
    k_b: float

    @property
    def frame(self) -> np.ndarray:
        """Rows E_T, E_N and E_B."""
        return np.stack([self.tangent, self.normal, np.cross(self.tangent, self.normal)])

    def at(self, points: ArrayLike) -> np.ndarray:
        """Unit directions at world points (..., 3)."""
        local = (np.asarray(points) - self.point) @ self.frame.T
        return helicoid_directions(np.array([self.k_t, self.k_n, self.k_b]), local) @ self.frame


def helicoid_directions(k: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Equations 1 and 9 in the helicoid's own frame. `k` is (..., 3) as K_T, K_N, K_B and broadcasts with `places`."""
    k_t, k_n, k_b = np.moveaxis(k, -1, 0)
    x, y, z = np.moveaxis(places, -1, 0)
    angle = np.arctan2(k_t * x + k_n * y, 1 + k_n * x - k_t * y) + k_b * z
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.stack([cosine * cosine, cosine * sine, sine], -1)
