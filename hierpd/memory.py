"""Refuses an allocation that cannot fit, before it is tried."""

from pathlib import Path

import psutil

from hierpd.errors import InputError

_ALWAYS_FITS = 32 * 2**20
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    """Bytes that this process can still take: free memory, within its address-space and cgroup limits."""
    process = psutil.Process()
    usage = process.memory_info()
    room = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - usage.vms)
    for path in _CGROUP_LIMITS:
        try:
            room.append(int(Path(path).read_text()) - usage.rss)
        except (OSError, ValueError):
            continue
    return max(min(room), 0)


def require_memory(n_bytes: float, what: str, fix: str) -> None:
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := available_memory()):
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.2f} GB of memory, "
            f"and {available / 1e9:,.2f} GB is available. {fix}"
        )
