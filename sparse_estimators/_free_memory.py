"""How much memory is free, within the limits of a container and of the process."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

SETTING = "SPARSE_ESTIMATORS_MEMORY_GB"
_PROC, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, where "" is version 2: the limit, the use, the page cache, and its part that cannot be reclaimed.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "file", "shmem"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache", "total_shmem"),
}


def _cgroup_room() -> Iterator[int]:
    """What is left under the limit of this process's control group, and of each group above it."""
    with suppress(OSError):
        for line in _PROC.read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller not in _CGROUP_FILES:
                continue
            limit, used, cache, shared = _CGROUP_FILES[controller]
            for relative in (own := Path(group.lstrip("/")), *own.parents):
                folder = _CGROUPS / controller / relative
                with suppress(OSError, ValueError):  # No such group in a container's view, or the limit "max".
                    room = int((folder / limit).read_text()) - int((folder / used).read_text())
                    statistics = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
                    yield room + int(statistics.get(cache, 0)) - int(statistics.get(shared, 0))


def free_memory() -> float:
    """The bytes that this process can still allocate."""
    if setting := os.environ.get(SETTING):
        with suppress(ValueError):
            if float(setting) > 0:
                return float(setting) * 1e9
        raise ValueError(f"{SETTING} must be a positive number of gigabytes, or inf; got {setting!r}.")
    import psutil

    rooms = [psutil.virtual_memory().available, *_cgroup_room()]
    if hasattr(psutil, "RLIMIT_AS") and (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        rooms.append(limit - psutil.Process().memory_info().vms)
    return max(min(rooms), 0)
