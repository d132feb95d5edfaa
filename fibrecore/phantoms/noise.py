"""The noise of magnitude images."""

import numpy as np


def measured(signal: np.ndarray, snr: float, random_seed: int) -> np.ndarray:
    """A signal whose baseline is 1 as a scanner gives it: with Rician noise, at a baseline of 1000, in float32."""
    real, imaginary = np.random.default_rng(random_seed).standard_normal((2, *signal.shape), np.float32) / snr
    return (1000 * np.hypot(signal + real, imaginary)).astype(np.float32)
