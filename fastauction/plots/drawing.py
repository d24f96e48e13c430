"""What all figures share: colours, and saving. Pyplot and its global state are never used."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ..files.atomic import replacing
from ..model.errors import InputError
from ..model.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The Okabe-Ito colours, which stay apart under the common kinds of colour blindness.
BLUE, SKY, GREEN = "#0072B2", "#56B4E9", "#009E73"
ORANGE, VERMILION, PURPLE = "#E69F00", "#D55E00", "#CC79A7"
GREY = "#E4E4E4"


def new_figure(width: float, height: float) -> "Figure":
    figure = require("matplotlib.figure", "plot").Figure
    layout = require("matplotlib.layout_engine", "plot").ConstrainedLayoutEngine
    return figure(figsize=(width, height), dpi=150, layout=layout(w_pad=0.12, h_pad=0.08))


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format that the file's suffix names."""
    kind = Path(path).suffix.lower().removeprefix(".") or "png"
    known = sorted(figure.canvas.get_supported_filetypes().keys() - {"pgf"})  # That needs TeX.
    if kind not in known:
        raise InputError(f"{path}: .{kind} is no picture format; use {', '.join(known)}", "path")
    with replacing(path) as draft:
        figure.savefig(draft, format=kind)
