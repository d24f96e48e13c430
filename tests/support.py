"""What several test modules share."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import fastauction as fa

ROOT = Path(__file__).parent.parent
ONE_SIDED = [name for name, row in fa.MECHANISMS.items() if not row.two_sided]
COMPILED = [name for name in ONE_SIDED if fa.MECHANISMS[name].compiled]
MONOTONE = [name for name in COMPILED if fa.MECHANISMS[name].monotone]
PAIRS = [
    (name, rule)
    for name in COMPILED
    for rule in ("vickrey", "critical", "bid", "none")
    if rule != "critical" or name in MONOTONE
]

# The first buyer wins here, and loses with a bid of 8.
REVERSAL = fa.Market(demand=[3, 1, 2, 2], bid=[5, 7, 6, 3], channels=[4, 2])


def run_python(source, *, cwd=ROOT, **environment):
    """Run source in a new interpreter, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(source)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | environment,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
