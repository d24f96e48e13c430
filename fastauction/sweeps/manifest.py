"""The file that says which sweep a folder holds. docs/sweeps.md gives the format.

It is plain data. Users' code appears in it only as fingerprints, so reading it runs nothing.
"""

import contextlib
import hashlib
import json
import math
import os
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..model.errors import InputError
from ..model.results import RESULTS
from .axes import STORED
from .scenarios import PARAMETERS, TOWN

FORMAT = "fastauction-sweep"
MANIFEST = "_sweep.json"

# In each chunk's schema.
ID_KEY = b"fastauction.sweep"
RELEASE_KEY = b"fastauction.version"

_ADDED_IN_3 = {"results", "metrics"}
_CODE = {"rules": "rule", "metrics": "metric"}  # The keys that hold a fingerprint for each name.
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


class Manifest(NamedTuple):
    version: int
    sweep_id: str
    chunk_size: int
    sweep: dict[str, Any]  # As `Plan.describe` gives it.
    release: Any  # These two took the fingerprints.
    python: Any

    @property
    def origin(self) -> str:
        return f"fastauction {self.release!s:.20} on Python {self.python!s:.10}"

    @property
    def results(self) -> tuple[str, ...]:
        return *STORED[self.version], *self.sweep.get("results", ())

    @property
    def points(self) -> int:
        grid = self.sweep.get("parameters")
        if not isinstance(grid, dict):
            grid = {name: self.sweep.get(name) for name in PARAMETERS + TOWN}
        return math.prod(len(values) for values in grid.values() if isinstance(values, list))


def publish(folder: Path, sweep: dict[str, Any], chunk_size: int) -> None:
    """Create the manifest whole, unless one exists: a link, unlike a rename, never replaces."""
    version = 3 if sweep.keys() & _ADDED_IN_3 else 2  # The oldest, which most releases can open.
    identity = json.dumps([version, sweep], sort_keys=True)
    manifest = {
        "format": FORMAT,
        "version": version,
        "id": hashlib.sha256(identity.encode()).hexdigest()[:16],
        "fastauction": __version__,
        "python": _PYTHON,
        "chunk_size": chunk_size,
        "sweep": sweep,
    }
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


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}", "out") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path} is not the manifest of a fastauction sweep", "out")
    version = manifest.get("version")
    if version not in list(STORED):
        raise InputError(
            f"{path} has format version {version}, but fastauction {__version__} "
            f"reads versions up to {max(STORED)}; upgrade fastauction",
            "out",
        )

    def checked(within: dict[str, Any], key: str, kind: type) -> Any:
        value = within.get(key)
        if not value or type(value) is not kind or (isinstance(value, int) and value < 0):
            raise InputError(f"{path} is damaged: its {key} is {value!r:.40}", "out")
        return value

    sweep_id, chunk_size = checked(manifest, "id", str), checked(manifest, "chunk_size", int)
    sweep = checked(manifest, "sweep", dict)
    checked(sweep, "runs", int)
    checked(sweep, "mechanisms", list)
    for key in _CODE.keys() & sweep.keys():
        checked(sweep, key, dict)
    if "results" in sweep and not all(n in list(RESULTS) for n in checked(sweep, "results", list)):
        raise InputError(f"{path} names results that are unknown here; upgrade fastauction", "out")
    origin = manifest.get("fastauction"), manifest.get("python")
    return Manifest(version, sweep_id, chunk_size, sweep, *origin)


def refuse_other_sweep(folder: Path, manifest: Manifest, asked: dict[str, Any]) -> bool:
    """Return whether fingerprints differ which another release or another Python has taken.

    Those may differ although the code does not, so only the stored results can decide.
    """
    stored = manifest.sweep
    old, new = _fingerprints(stored), _fingerprints(asked)
    changed = [name for name in new if old.get(name, new[name]) != new[name]]
    differences = list(_differences(stored, asked))
    if (manifest.release, manifest.python) == (__version__, _PYTHON):
        differences += [f"{n} has changed, in its code or in a value that it uses" for n in changed]
    if differences:
        raise different_sweep(folder, "; ".join(differences))
    return bool(changed)


def different_sweep(folder: Path, difference: str) -> InputError:
    return InputError(
        f"{folder} holds a different sweep: {difference}. "
        "To resume it, repeat it as it was; otherwise choose another folder",
        "out",
    )


def _fingerprints(sweep: dict[str, Any]) -> dict[str, Any]:
    found = {"the generator": sweep["generator"]} if "generator" in sweep else {}
    for key, noun in _CODE.items():
        found |= {f"the {noun} {name}": digest for name, digest in sweep.get(key, {}).items()}
    return found


def _differences(stored: dict[str, Any], asked: dict[str, Any]) -> Iterator[str]:
    """Yield what differs, apart from fingerprints."""
    if ("generator" in stored) != ("generator" in asked):
        there, here = ("a generator" if "generator" in s else "Scenario" for s in (stored, asked))
        yield f"the markets come from {there} there and from {here} here"
        return
    for key in asked | stored:
        old, new = stored.get(key), asked.get(key)
        if key in _CODE:
            yield from _difference(key, list(old or ()), list(new or ()))
        elif key == "parameters" and isinstance(old, dict) and new is not None:
            # As text, since a generator may tell 1 from 1.0 and from True.
            for name in new | old:
                yield from _difference(name, repr(old.get(name)), repr(new.get(name)))
        elif key == "bound":
            yield from _difference(key, bool(old), bool(new))
        elif key not in ("generator", "results"):  # The results follow from the rest.
            yield from _difference(key, old, new)


def _difference(name: str, stored: Any, asked: Any) -> Iterator[str]:
    if stored != asked:
        yield f"{name} is {stored!s:.80} there and {asked!s:.80} here"
