"""Refuse work that cannot fit, before anything is allocated."""

import psutil

from fibrecore.errors import FibreError


def require_memory(size: float, what: str, advice: str = "") -> None:
    """Raise unless `size` bytes are free. `what` starts the message and `advice` ends it."""
    free = psutil.virtual_memory().available
    if size > free:
        raise FibreError(
            f"{what} needs {size / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB is free. {advice}".strip()
        )
