"""Refuses an allocation that cannot fit, before it is tried."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from hierpd.errors import InputError

_ALWAYS_FITS = 32 * 2**20
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def available_memory() -> int:
    """Bytes that this process can still take: free memory, within its address-space and cgroup limits."""
    process = psutil.Process()
    usage = process.memory_info()
    room = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - usage.vms)
    for limit_file in _cgroup_limits():
        with suppress(OSError, ValueError):  # The limit may be the word "max".
            room.append(int(limit_file.read_text()) - max(usage.rss, _held_in_cgroup(limit_file.parent)))
    return max(min(room), 0)


def _cgroup_limits() -> Iterator[Path]:
    """Those of this process's cgroup and of each above it: Slurm limits the job, and systemd the slice."""
    memberships = "0::/\n0:memory:/"  # A container sees its own cgroup as the root.
    with suppress(OSError):
        memberships += "\n" + _OWN_CGROUPS.read_text()
    for controllers, name in re.findall(r"^\d+:([^:]*):/(.*)$", memberships, re.MULTILINE):
        for group in (PurePosixPath(name), *PurePosixPath(name).parents):
            if not controllers:
                yield _CGROUPS / group / "memory.max"
            elif "memory" in controllers.split(","):  # Version 1.
                yield _CGROUPS / "memory" / group / "memory.limit_in_bytes"


def _held_in_cgroup(folder: Path) -> int:
    """By all its processes. Cached files do not count, since the kernel gives those up."""
    with suppress(OSError):
        if held := re.search(
            r"^(?:anon|total_rss) (\d+)", (folder / "memory.stat").read_text(), re.MULTILINE
        ):
            return int(held[1])
    return 0


def require_memory(n_bytes: float, what: str, fix: str) -> None:
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := available_memory()):
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.2f} GB of memory, "
            f"and {available / 1e9:,.2f} GB is available. {fix}"
        )
