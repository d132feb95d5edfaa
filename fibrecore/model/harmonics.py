"""Real, even, orthonormal spherical harmonics in MRtrix's order and signs."""

import functools

import numpy as np

from fibrecore.model.sphere import hemisphere

MAX_ORDER = 16


def coefficient_count(order: int) -> int:
    return (order + 1) * (order + 2) // 2


def order_of(count: int) -> int | None:
    """The even order that has `count` coefficients, if there is one."""
    return next((order for order in range(0, MAX_ORDER + 1, 2) if coefficient_count(order) == count), None)


def degrees(order: int) -> np.ndarray:
    """The degree l of each coefficient."""
    even = np.arange(0, order + 1, 2)
    return np.repeat(even, 2 * even + 1)


def basis(order: int, directions: np.ndarray) -> np.ndarray:
    """The harmonics at unit directions (M, 3), as (M, C): values = coefficients @ basis.T."""
    from scipy.special import sph_harm_y

    degree = degrees(order)
    m = np.arange(len(degree)) - degree * (degree + 1) // 2
    x, y, z = np.asarray(directions, np.float64).T[:, :, None]
    value = sph_harm_y(degree, np.abs(m), np.arccos(z.clip(-1, 1)), np.arctan2(y, x) % (2 * np.pi))
    return np.where(m < 0, value.imag, value.real) * np.where(m == 0, 1, np.sqrt(2))


@functools.lru_cache(maxsize=32)
def sampling(order: int, count: int) -> np.ndarray:
    """(C, count) float32: coefficients @ sampling gives the values on `hemisphere(count)`."""
    return np.ascontiguousarray(basis(order, hemisphere(count).directions).T, np.float32)


@functools.lru_cache(maxsize=32)
def projection(order: int, count: int) -> np.ndarray:
    """(count, C) float32: values on `hemisphere(count)` @ projection gives least-squares coefficients."""
    return np.ascontiguousarray(np.linalg.pinv(basis(order, hemisphere(count).directions)).T, np.float32)
