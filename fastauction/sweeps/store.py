"""A sweep's folder: one manifest, and a Parquet file per chunk. docs/sweeps.md gives the format.

No lock is taken, so none can go stale. The manifest appears whole and only once, it fixes the
chunks, and each chunk appears whole; two processes on one folder at worst compute a chunk twice.
Every name but a chunk's starts with "_" or ".", which Parquet readers skip.
"""

import contextlib
import hashlib
import json
import os
import re
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import __version__
from ..files.atomic import replacing
from ..model.errors import InputError
from ..model.extras import require
from .plan import Chunk, Plan
from .rows import ID_KEY

FORMAT = "fastauction-sweep"
FORMAT_VERSION = 1
MANIFEST = "_sweep.json"

_DRAFT = re.compile(r"\.(_sweep|part-\d{6}-\d{12})\.[0-9a-f]+\.(json|parquet)")
_CHUNK = re.compile(r"part-(\d{6})-(\d{12})\.parquet")


class Store:
    """The folder of one plan. Opening it starts the sweep, resumes it, or refuses it untouched."""

    def __init__(self, folder: Path, plan: Plan, chunk_size: int) -> None:
        self.folder, self.plan = folder, plan
        if not _holds_sweep(folder):
            _publish(folder, _new_manifest(plan, chunk_size))
        # Read back even when new: another process may have published first.
        manifest = _read_manifest(folder)
        _refuse_other_plan(folder, manifest["sweep"], plan.describe())
        self.sweep_id: str = manifest["id"]
        self.chunk_size: int = manifest["chunk_size"]
        self._damaged: set[str] = set()
        self.runs_found = self._survey()

    def path(self, chunk: Chunk) -> Path:
        return self.folder / f"part-{chunk.point:06d}-{chunk.start:012d}.parquet"

    def chunks(self) -> Iterator[Chunk]:
        return self.plan.chunks(self.chunk_size)

    def has(self, chunk: Chunk) -> bool:
        path = self.path(chunk)
        return path.name not in self._damaged and path.exists()

    def write(self, chunk: Chunk, content: bytes) -> None:
        if self.has(chunk):
            return
        path = self.path(chunk)
        try:
            with replacing(path) as draft:
                draft.write_bytes(content)
        except FileNotFoundError:
            # Another process finished the sweep meanwhile, and cleared the draft away.
            if not path.exists():
                raise
        self._damaged.discard(path.name)

    def read(self, chunk: Chunk, columns: list[str]) -> Any:
        return _read_table(self.path(chunk), columns)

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

    def _survey(self) -> int:
        """Count the runs already stored, and note the chunks that a bad copy or disk has hurt."""
        arrow, plan = require("pyarrow", "data"), self.plan
        found = 0
        for name in _names(self.folder):
            if not (match := _CHUNK.fullmatch(name)):
                continue
            point, start = map(int, match.groups())
            if point >= plan.points or start >= plan.runs or start % self.chunk_size:
                raise self._foreign(name)
            try:
                table = _read_table(self.folder / name, None)
            except (arrow.ArrowException, OSError, UnicodeError) as error:
                if getattr(error, "errno", None):  # The system's complaint, not the content's.
                    raise
                self._damaged.add(name)
                continue
            runs = min(self.chunk_size, plan.runs - start)
            ours = (table.schema.metadata or {}).get(ID_KEY) == self.sweep_id.encode()
            if not ours or len(table) != runs * len(plan.payments):
                raise self._foreign(name)
            found += runs
        return found

    def _foreign(self, name: str) -> InputError:
        return InputError(
            f"{self.folder / name} is not a chunk of this sweep; move it out of the folder", "out"
        )


def _read_table(path: Path, columns: list[str] | None) -> Any:
    parquet = require("pyarrow.parquet", "data")
    with path.open("rb") as file:
        reader = parquet.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
        return reader.read(columns, use_threads=False)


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


def _new_manifest(plan: Plan, chunk_size: int) -> dict[str, Any]:
    sweep = plan.describe()
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "id": hashlib.sha256(json.dumps(sweep, sort_keys=True).encode()).hexdigest()[:16],
        "fastauction": __version__,
        "chunk_size": chunk_size,
        "sweep": sweep,
    }


def _publish(folder: Path, manifest: dict[str, Any]) -> None:
    """Create the manifest whole, unless one exists: a link, unlike a rename, never replaces."""
    folder.mkdir(parents=True, exist_ok=True)
    path, draft = folder / MANIFEST, folder / f"._sweep.{secrets.token_hex(6)}.json"
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(json.dumps(manifest, indent=1) + "\n")
            file.flush()
            os.fsync(file.fileno())
        try:
            os.link(draft, path)
        except OSError:
            if not path.exists():  # Some file systems have no links.
                draft.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}", "out") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path} is not the manifest of a fastauction sweep", "out")
    if manifest.get("version") != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {manifest.get('version')}, but fastauction {__version__} "
            f"reads version {FORMAT_VERSION}; upgrade fastauction",
            "out",
        )
    for key, kind in (("id", str), ("chunk_size", int), ("sweep", dict)):
        value = manifest.get(key)
        if not value or type(value) is not kind or (isinstance(value, int) and value < 0):
            raise InputError(f"{path} is damaged: its {key} is {value!r:.40}", "out")
    return manifest


def _refuse_other_plan(folder: Path, stored: dict[str, Any], asked: dict[str, Any]) -> None:
    differences = [
        f"{key} is {stored.get(key)!s:.80} there and {asked.get(key)!s:.80} here"
        for key in asked | stored
        if stored.get(key) != asked.get(key)
    ]
    if differences:
        raise InputError(
            f"{folder} holds a different sweep: {'; '.join(differences)}. "
            "Repeat its arguments to resume it, or choose another folder",
            "out",
        )
