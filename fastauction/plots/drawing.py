"""What all figures share: colours, axes and saving. Pyplot and its global state are never used."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.atomic import replacing
from ..mechanisms.table import MECHANISMS
from ..model.dependencies import require
from ..model.errors import InputError
from ..model.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The Okabe-Ito colours, which stay apart under the common kinds of colour blindness.
BLUE, SKY, GREEN = "#0072B2", "#56B4E9", "#009E73"
ORANGE, VERMILION, PURPLE = "#E69F00", "#D55E00", "#CC79A7"
GREY = "#E4E4E4"

# A mechanism has the same colour and marker in every figure, so colour is never the only cue.
_COLOURS: tuple[str, ...] = (BLUE, ORANGE, PURPLE, VERMILION, GREEN, SKY, "#332288", "#777777")
_COLOURS += ("#117733", "#AA4499", "#6699CC", "#661100")
_MARKERS = (*"os^vDPph8", (4, 1, 0), (6, 1, 0), (3, 1, 0))  # The last three are stars.
_STYLES = dict(zip(MECHANISMS, zip(_COLOURS, _MARKERS, strict=True), strict=False))
# For users' own rules. The two lengths share no factor, so 30 rules each get a pair of their own.
_OTHER_COLOURS = ("#000000", "#882255", "#999933", "#8C510A", "#44AA99")
_OTHER_MARKERS = ("X", "*", "<", ">", "d", "H")


def styles(mechanisms: Iterable[str]) -> dict[str, tuple[str, Any]]:
    """Return a colour and a marker for each mechanism of a figure."""
    others = zip(itertools.cycle(_OTHER_COLOURS), itertools.cycle(_OTHER_MARKERS))
    return {name: _STYLES.get(name) or next(others) for name in dict.fromkeys(mechanisms)}


def require_outcome(outcome: object) -> Outcome:
    if not isinstance(outcome, Outcome):
        raise TypeError(f"expected an Outcome, not {type(outcome).__name__}")
    return outcome


def new_figure(width: float, height: float) -> "Figure":
    require("matplotlib.figure", "plot")
    layout = require("matplotlib.layout_engine", "plot").ConstrainedLayoutEngine
    from .notebook import NotebookFigure

    return NotebookFigure(figsize=(width, height), dpi=150, layout=layout(w_pad=0.12, h_pad=0.08))


def given_axes(ax: Any) -> list["Axes"]:
    """Return the argument `ax` as a list, which is empty if the plot is to make its own figure."""
    kind = require("matplotlib.axes", "plot").Axes
    given = [] if ax is None else np.ravel(np.array(ax, object)).tolist()
    if ax is not None and not (given and all(isinstance(each, kind) for each in given)):
        raise TypeError(f"ax is {ax!r:.60}, but must be a Matplotlib Axes")
    return given


def one_axes(ax: Any, width: float, height: float) -> "Axes":
    """Return the caller's axes, or those of a new figure of this size."""
    given = given_axes(ax) or [new_figure(width, height).add_subplot()]
    if len(given) > 1:
        raise InputError(f"ax holds {len(given)} axes, but this plot has one panel", "ax")
    return given[0]


def figure_of(axes: "Axes") -> "Figure":
    """Return the whole figure, even if the axes are in a subfigure."""
    parent: Any = axes.figure
    return parent.figure


def add_legend(axes: "Axes", ax: Any, handles: Any, labels: Any, **style: Any) -> Any:
    """Put a legend below a figure of our own, but inside the axes that the caller gave as `ax`."""
    if ax is None:
        return axes.figure.legend(
            handles, labels, loc="outside lower center", frameon=False, **style
        )
    return axes.legend(handles, labels, **{"fontsize": 8} | style | {"ncols": 1})


def finish(axes: "Axes", path: str | os.PathLike[str] | None, dpi: int | None = None) -> "Figure":
    """Return the figure, and write it if there is a path."""
    if path is not None:
        save(figure_of(axes), path, dpi)
    return figure_of(axes)


def plain_axes(axes: "Axes") -> None:
    """Give a chart a light grid behind its data, and no frame at the top and right."""
    axes.grid(color=GREY)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def picture_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a file's suffix names, or refuse it."""
    canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
    kind = Path(path).suffix.lower().removeprefix(".") or "png"
    known = sorted(canvas.get_supported_filetypes().keys() - {"pgf"})  # That needs TeX.
    if kind not in known:
        raise InputError(f"{path}: .{kind} is no picture format; use {', '.join(known)}", "path")
    return kind


def save(figure: "Figure", path: str | os.PathLike[str], dpi: int | None = None) -> None:
    """Write a figure atomically, in the format that the file's suffix names."""
    kind = picture_format(path)
    # Many publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    fonts = require("matplotlib", "plot").rc_context({"pdf.fonttype": 42, "ps.fonttype": 42})
    with fonts, replacing(path) as draft:
        figure.savefig(draft, format=kind, dpi=dpi)
