"""The CPU quota that Linux control groups set, as `docker run --cpus` and Kubernetes limits do.

A process under a quota still sees every core of its host. More threads than the quota pays for only
use it up sooner, and are then all made to wait.
"""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# Per type of file system, the files that hold a group's quota and then its period.
_FILES = {"cgroup2": ["cpu.max"], "cgroup": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}


@functools.cache
def quota_in_cores(process: Path = Path("/proc/self")) -> int | None:
    """Return the tightest quota of this process's groups, rounded up, or None if there is none."""
    quotas = []
    with contextlib.suppress(OSError, ValueError):  # Not Linux, or not as its manual describes.
        for kind, folder in _groups(process):
            with contextlib.suppress(OSError, ValueError):  # No such file, or a quota of "max".
                text = " ".join((folder / name).read_text() for name in _FILES[kind])
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def _groups(process: Path) -> Iterator[tuple[str, Path]]:
    """Yield the folder of each group that governs this process's CPU time, and of all above it."""
    paths = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind in paths and (kind == "cgroup2" or "cpu" in options.split(",")):
            # A container mounts only the part of the tree from its own group down.
            top, folder = map(_unescaped, mount.split(" ")[3:5])
            if paths[kind].is_relative_to(top) and ".." not in paths[kind].parts:
                inner = paths[kind].relative_to(top)
                yield from ((kind, folder / group) for group in (inner, *inner.parents))


def _lines(file: Path) -> list[str]:
    return os.fsdecode(file.read_bytes()).splitlines()


def _unescaped(field: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field))
