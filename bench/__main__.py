"""Print the tables of docs/benchmarks.md: all of them, or the sections named."""

import argparse
import os
import platform
from importlib import metadata
from pathlib import Path

from llvmlite import binding

from . import growth, matching, quality, speed, sweeps

SECTIONS = {
    "speed": speed.per_market,
    "threads": speed.threads,
    "quality": quality.mechanisms,
    "audit": quality.audits,
    "growth": growth.growth,
    "overhead": speed.overhead,
    "startup": speed.startup,
    "matching": matching.matching,
    "sweeps": sweeps.sweeps,
}


def hardware() -> str:
    packages = (f"{name} {metadata.version(name)}" for name in ("numba", "numpy", "scipy", "lapx"))
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    software = ", ".join([f"Python {platform.python_version()}", *packages])
    return f"{machine} ({binding.get_host_cpu_name()}); {software}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument(
        "--knapsacks", type=Path, metavar="FOLDER", help="Pisinger's instances, with optima.csv"
    )
    options = parser.parse_args()
    if unknown := set(options.sections) - SECTIONS.keys():
        parser.error(f"no section {min(unknown)!r}; choose from {', '.join(SECTIONS)}")
    if options.knapsacks and not (options.knapsacks / "optima.csv").is_file():
        parser.error(f"{options.knapsacks} has no optima.csv")
    print(hardware(), flush=True)
    for section in options.sections or SECTIONS:
        SECTIONS[section]()
    if options.knapsacks:
        quality.published_knapsacks(options.knapsacks)


if __name__ == "__main__":
    main()
