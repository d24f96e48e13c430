"""Print the tables of the manual: all of them, or the sections named."""

import argparse
import os
import platform
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from llvmlite import binding

from . import (
    assignment,
    double,
    files,
    growth,
    links,
    matching,
    optimum,
    quality,
    release,
    reuse,
    rounds,
    rules,
    speed,
    startup,
    sweeps,
)


class Data(NamedTuple):
    """A folder that the user brings, such as a public data set, and a file by which it is known."""

    option: str
    file: str
    needed: bool


KNAPSACKS = Data("knapsacks", "optima.csv", needed=True)
MKP = Data("mkp", "best_known.csv", needed=True)
GAP = Data("gap", "best_known.csv", needed=True)
CBRS = Data("cbrs", reuse.SITES, needed=False)
RELEASE = Data("release", "fastauction/__init__.py", needed=True)
DATA = KNAPSACKS, MKP, GAP, CBRS, RELEASE

SECTIONS: dict[str, tuple[Callable[..., None], Data | None]] = {
    "speed": (speed.per_market, None),
    "threads": (speed.threads, None),
    "overhead": (speed.overhead, None),
    "growth": (growth.growth, None),
    "prices": (growth.prices, None),
    "startup": (startup.startup, None),
    "kinds": (quality.kinds, None),
    "reserves": (quality.reserves, None),
    "asks": (quality.asks, None),
    "audit": (quality.audits, None),
    "rules": (rules.rules, None),
    "reuse": (reuse.reuse, CBRS),
    "links": (links.links, None),
    "days": (rounds.welfare, None),
    "rounds": (rounds.speed, None),
    "double": (double.double, None),
    "files": (files.reading, None),
    "sweeps": (sweeps.sweeps, None),
    "matching": (matching.matching, None),
    "knapsacks": (quality.published_knapsacks, KNAPSACKS),
    "exact": (optimum.kinds, None),
    "bound": (optimum.bounds, None),
    "proofs": (optimum.proofs, None),
    "vcg": (optimum.prices, None),
    "exact-reuse": (reuse.optimum, CBRS),
    "mkp-gaps": (optimum.mkp_gaps, MKP),
    "mkp-proofs": (optimum.mkp_proofs, MKP),
    "gap": (assignment.assignment, GAP),
    "release": (release.release, RELEASE),
}


def hardware() -> str:
    names = ("numba", "numpy", "scipy", "lapx", "ortools")
    packages = (f"{name} {metadata.version(name)}" for name in names)
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    software = ", ".join([f"Python {platform.python_version()}", *packages])
    return f"{machine} ({binding.get_host_cpu_name()}); {software}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    for data in DATA:
        parser.add_argument(f"--{data.option}", type=Path, metavar="FOLDER", help=data.file)
    options = vars(parser.parse_args())
    for data in DATA:
        if options[data.option] and not (options[data.option] / data.file).is_file():
            parser.error(f"{options[data.option]} has no {data.file}")
    for name in options["sections"]:
        if name not in SECTIONS:
            parser.error(f"no section {name!r}; choose from {', '.join(SECTIONS)}")
        if (source := SECTIONS[name][1]) and source.needed and not options[source.option]:
            parser.error(f"{name} needs --{source.option}")

    print(hardware(), flush=True)
    for name in options["sections"] or SECTIONS:
        work, source = SECTIONS[name]
        if source is None:
            work()
        elif options[source.option] or not source.needed:
            work(options[source.option])


if __name__ == "__main__":
    main()
