"""Locks between processes, so that one compiles a kernel while the others wait for its code.

They are the operating system's file locks, which end with their process, however it dies. A lock
only saves work: without it, each process compiles its own copy, and all copies are sound.
"""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from numba.core import event

from .interrupts import pause

WAIT_EVENT = "fastauction:wait"  # Numba's listeners can hear this, as they hear of a compile.
_LONGEST_WAIT = 300.0  # Seconds. The holder may have been suspended, as by Ctrl-Z.


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock of a file that exists for this purpose alone, if that can be done."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # Such as a file system without locks.
            file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(_release, file, path)
            if not _try_lock(file):
                with event.trigger_event(WAIT_EVENT):
                    deadline = time.monotonic() + _LONGEST_WAIT
                    while not _try_lock(file) and time.monotonic() < deadline:
                        pause()
        yield


def _try_lock(file: int) -> bool:
    """Return False if another process has the lock. A forked child does not inherit it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _release(file: int, path: Path) -> None:
    """Those who wait have the file open, so they still take turns once its name is gone."""
    os.close(file)
    with contextlib.suppress(OSError):  # Windows leaves the removal to the last of them.
        path.unlink()
