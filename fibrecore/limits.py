"""Refuse work that cannot fit, before anything is allocated."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path

import psutil

from fibrecore.errors import FibreError

MAX_SIDE = 32_767
MAX_VOLUMES = 32_767
MAX_VOXELS = 2**31 - 1
MAX_POINTS = 2**31 - 1
MAX_TEXT_BYTES = 64 * 2**20


def require_memory(size: float, what: str, advice: str = "") -> None:
    """Raise unless `size` bytes are free. `what` starts the message and `advice` ends it."""
    free = free_memory()
    if size > free:
        raise FibreError(
            f"{what} needs {size / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB is free. {advice}".strip()
        )


def free_memory() -> float:
    """Bytes that this process can still use: the machine's, or what its container or cluster job allows."""
    free = float(psutil.virtual_memory().available)
    if math.isfinite(allowed := _control_group_limit()):
        free = min(free, max(0.0, allowed - psutil.Process().memory_info().rss))
    return free


def require_shape(shape: Sequence[int]) -> None:
    """Raise unless an image of this shape, three axes of space and then volumes, is within the limits."""
    sizes = [int(size) for size in shape]
    claim = f"the header gives a size of {'×'.join(map(str, sizes)) or 'nothing'}"
    if not sizes or min(sizes) < 1:
        raise FibreError(f"{claim}, so the file is damaged.")
    if max(sizes[:3]) > MAX_SIDE or math.prod(sizes[:3]) > MAX_VOXELS or math.prod(sizes[3:]) > MAX_VOLUMES:
        limits = f"{MAX_SIDE:,} voxels a side, {MAX_VOXELS:,} in a volume and {MAX_VOLUMES:,} volumes"
        raise FibreError(f"{claim}; the limits are {limits}.")


def require_points(count: int) -> None:
    if not 0 <= count <= MAX_POINTS:
        raise FibreError(f"has {count:,} points; the limit is {MAX_POINTS:,}.")


@functools.cache
def _control_group_limit(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float:
    limits = [math.inf]
    for line in membership.read_text().splitlines() if membership.exists() else ():
        _, controllers, group = line.split(":", 2)
        folder, name = (root / "memory", "memory.limit_in_bytes") if controllers else (root, "memory.max")
        if controllers and "memory" not in controllers.split(","):
            continue
        relative = Path(group.lstrip("/"))
        for level in (relative, *relative.parents):
            try:
                limits.append(int((folder / level / name).read_text()))
            except (OSError, ValueError):
                continue
    return min(limits)
