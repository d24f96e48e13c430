"""Print pip constraints that pin every requirement in pyproject.toml to its declared minimum."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for group in [project["dependencies"], *project["optional-dependencies"].values()]:
    for requirement in group:
        if requirement.startswith(f"{project['name']}["):
            continue
        parts = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)[^;]*(;.*)?", requirement)
        if not parts:
            sys.exit(f"pyproject.toml: write {requirement!r} with its minimum, as name>=version")
        print("{}=={}{}".format(*parts.groups("")))
