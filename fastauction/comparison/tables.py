"""Results as text: tables that read in a terminal and paste into Markdown."""

import math
from collections.abc import Sequence


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Lay out every cell in full, however narrow the terminal, since a cut number misleads."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * width for width in widths]
    return "\n".join(
        f"| {' | '.join(map(str.ljust, cells, widths))} |" for cells in (header, rule, *rows)
    )


def with_margin(value: float, margin: float) -> str:
    """Write a mean to the precision that two digits of its margin support."""
    if math.isnan(value):
        return "n/a"
    if not margin > 1e-12 * abs(value):  # One run, or no spread beyond rounding.
        return f"{value:,.6g}" if math.isnan(margin) else f"{value:,.6g} ± 0"
    if not 1e-8 < margin < 1e12:
        return f"{value:.6g} ± {margin:.2g}"
    places = max(0, 1 - math.floor(math.log10(margin)))
    return f"{value:,.{places}f} ± {margin:,.{places}f}"
