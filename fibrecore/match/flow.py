"""Descent of an energy in the Sobolev metric."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fibrecore.match.energies import Term

_MEMORY = 12
_HALVINGS = 20
_SUFFICIENT_DECREASE = 1e-4
_QUIET_STEPS = 5


class Metric:
    """Turns a gradient into a motion U by solving `matrix`·U = gradient, with the `fixed` vertices held still."""

    def __init__(self, matrix: sparse.csr_array, fixed: np.ndarray) -> None:
        self._free = np.setdiff1d(np.arange(matrix.shape[0]), fixed)
        part = matrix.tocsr()[self._free][:, self._free].tocsc()
        self._factor = splu(part, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        motion = np.zeros_like(gradient)
        motion[self._free] = self._factor.solve(gradient[self._free])
        return motion


def descend(
    energy: Callable[[np.ndarray], Term], points: np.ndarray, metric: Metric, longest_step: float, tolerance: float
) -> Iterator[np.ndarray]:
    """The points after each step, until several in a row move no vertex as far as `tolerance`.

    The first step is the paper's. Later ones correct the metric by the last few gradients (L-BFGS), which scipy's
    own cannot do with a metric or a bound on the step. Every step lowers the energy.
    """
    value, gradient = energy(points)
    smooth = metric.solve(gradient)
    memory: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    quiet = 0
    while quiet < _QUIET_STEPS:
        step = -_corrected(gradient, smooth, memory)
        reach = np.linalg.norm(step, axis=1).max()
        if not reach > 1e-9:
            return
        if reach > longest_step or not memory:
            step *= longest_step / reach
        for _ in range(_HALVINGS):
            new_value, new_gradient = energy(points + step)
            if new_value <= value + _SUFFICIENT_DECREASE * np.vdot(gradient, step):
                break
            step /= 2
        else:
            return
        new_smooth = metric.solve(new_gradient)
        if np.vdot(step, new_gradient - gradient) > 0:
            memory.append((step, new_gradient - gradient, new_smooth - smooth))
        else:
            memory.clear()
        points, value, gradient, smooth = points + step, new_value, new_gradient, new_smooth
        quiet = quiet + 1 if np.linalg.norm(step, axis=1).max() < tolerance else 0
        yield points


def _corrected(
    gradient: np.ndarray, smooth: np.ndarray, memory: deque[tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> np.ndarray:
    """The two-loop recursion. Each gradient is kept with its solve, so that a step needs only one."""
    if not memory:
        return smooth
    shares = []
    for step, change, smooth_change in reversed(memory):
        shares.append(np.vdot(step, gradient) / np.vdot(step, change))
        gradient, smooth = gradient - shares[-1] * change, smooth - shares[-1] * smooth_change
    step, change, smooth_change = memory[-1]
    motion = smooth * (np.vdot(step, change) / np.vdot(change, smooth_change))
    for (step, change, _), share in zip(memory, reversed(shares), strict=True):
        motion = motion + step * (share - np.vdot(change, motion) / np.vdot(step, change))
    return motion
