"""A sweep's folder: one manifest, and a Parquet file per chunk. docs/sweeps.md gives the format.

No lock is taken, so none can go stale. The manifest appears whole and only once, it fixes the
chunks, and each chunk appears whole; two processes on one folder at worst compute a chunk twice.
Every name but a chunk's starts with "_" or ".", which Parquet readers skip.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..files.atomic import replacing
from ..model.dependencies import require
from ..model.errors import InputError
from .manifest import ID_KEY, MANIFEST, Manifest, publish, read_manifest, refuse_other_sweep
from .plan import Chunk, Plan

_DRAFT = re.compile(r"\.(_sweep|part-\d{6}-\d{12})\.[0-9a-f]+\.(json|parquet)")
_CHUNK = re.compile(r"part-(\d{6})-(\d{12})\.parquet")


class Store:
    """The folder of one plan. Opening it starts the sweep, resumes it, or refuses it untouched."""

    def __init__(self, folder: Path, plan: Plan, chunk_size: int | None) -> None:
        self.folder, self.plan = folder, plan
        asked = plan.describe()
        if not _holds_sweep(folder):
            added, default = plan.preview()
            publish(folder, asked | ({"results": added} if added else {}), chunk_size or default)
        # Read back even when new: another process may have published first.
        self.manifest = read_manifest(folder)
        self.unrecognised = refuse_other_sweep(folder, self.manifest, asked)
        self._damaged: set[str] = set()
        self.found = list(self._survey())
        self.runs_found = sum(chunk.runs for chunk in self.found)

    def path(self, chunk: Chunk) -> Path:
        return self.folder / f"part-{chunk.number:06d}-{chunk.start:012d}.parquet"

    def chunks(self) -> Iterator[Chunk]:
        return self.plan.chunks(self.manifest.chunk_size)

    def has(self, chunk: Chunk) -> bool:
        path = self.path(chunk)
        return path.name not in self._damaged and path.exists()

    def read(self, chunk: Chunk) -> Any:
        return read_chunk(self.path(chunk), chunk.start, self.manifest)

    def write(self, chunk: Chunk, content: bytes) -> None:
        if self.has(chunk):
            return
        path = self.path(chunk)
        try:
            with replacing(path) as draft:
                draft.write_bytes(content)
        except (FileNotFoundError, PermissionError):
            # Another process stored the chunk meanwhile. It has cleared our draft away, or it has
            # the chunk open, and Windows replaces no open file.
            if not path.exists() or self.read(chunk) is None:
                raise
        self._damaged.discard(path.name)

    def remove_drafts(self) -> None:
        """Clear away what killed processes left. Safe only once every chunk is stored."""
        for name in _names(self.folder):
            if _DRAFT.fullmatch(name):
                with contextlib.suppress(OSError):
                    (self.folder / name).unlink()

    def withdraw(self) -> None:
        """Free the folder for another sweep, if this one has stored nothing."""
        if list(_names(self.folder)) == [MANIFEST]:
            (self.folder / MANIFEST).unlink(missing_ok=True)

    def _survey(self) -> Iterator[Chunk]:
        """Yield the chunks already stored, and note those that a bad copy or disk has hurt."""
        for name, point, start in sorted(chunk_files(self.folder)):
            if point >= self.plan.points:
                raise _foreign(self.folder / name)
            chunk = self.plan.chunk(point, start, self.manifest.chunk_size)
            if self.read(chunk) is None:
                self._damaged.add(name)
            else:
                yield chunk


def chunk_files(folder: Path) -> Iterator[tuple[str, int, int]]:
    """Yield each chunk's file name, the number of its point and its first run, in any order."""
    for name in _names(folder):
        if match := _CHUNK.fullmatch(name):
            yield name, int(match[1]), int(match[2])


def read_chunk(path: Path, start: int, manifest: Manifest, columns: list[str] | None = None) -> Any:
    """Return a chunk's table, or None if the file is damaged. Refuse another sweep's chunk."""
    arrow, parquet = require("pyarrow", "data"), require("pyarrow.parquet", "data")
    runs = min(manifest.chunk_size, manifest.sweep["runs"] - start)
    if runs <= 0 or start % manifest.chunk_size:
        raise _foreign(path)
    try:
        with path.open("rb") as file:
            reader = parquet.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            table = reader.read(columns, use_threads=False)
    except (arrow.ArrowException, OSError, UnicodeError) as error:
        if getattr(error, "errno", None):  # The system's complaint, not the content's.
            raise
        return None
    ours = (table.schema.metadata or {}).get(ID_KEY) == manifest.sweep_id.encode()
    if not ours or len(table) != runs * len(manifest.sweep["mechanisms"]):
        raise _foreign(path)
    return table


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not a chunk of this sweep; move it out of the folder", "out")


def _names(folder: Path) -> Iterator[str]:
    with os.scandir(folder) as entries:
        for entry in entries:
            yield entry.name


def _holds_sweep(folder: Path) -> bool:
    """Tell a sweep's folder from a free one, and refuse any other."""
    if not folder.exists():
        return False
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, but a sweep needs a folder", "out")
    other = next((name for name in _names(folder) if not _DRAFT.fullmatch(name)), None)
    if other is not None and not (folder / MANIFEST).exists():
        raise InputError(
            f"{folder} holds {other} and no sweep; choose a new or empty folder", "out"
        )
    return other is not None
