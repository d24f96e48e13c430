"""A figure that Jupyter can show by itself. Importing this module imports Matplotlib."""

import io

from matplotlib.figure import Figure

_SCREEN_DPI = 100


class NotebookFigure(Figure):
    """Shows as the value of a cell, even in a kernel where pyplot has never been used.

    Once pyplot or `%matplotlib inline` has run, IPython prefers its own way to this one. Pyplot
    does not know the figure, so it never shows it a second time.
    """

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=2 * _SCREEN_DPI)  # Sharp on dense screens too.
        return picture.getvalue(), {"width": round(_SCREEN_DPI * self.get_figwidth())}
