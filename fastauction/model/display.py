"""Small HTML tables for notebooks."""

import html
import itertools
from collections.abc import Iterable, Mapping, Sequence

MOST_ROWS = 12


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """Return a table of the first few rows. All text is escaped."""
    shown = list(itertools.islice(rows, MOST_ROWS + 1))
    if len(shown) > MOST_ROWS:
        shown[-1] = ["…"] * len(header)
    body = "".join(_row("td", row) for row in shown)
    # The classes stop MathJax from reading a name such as "$a$" as a formula.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption>{html.escape(caption)}</caption>"
        f"<thead>{_row('th', header)}</thead><tbody>{body}</tbody></table>"
    )


def column_table(columns: Mapping[str, Iterable[object] | None], caption: str) -> str:
    """Like `html_table`, from columns by name. One that is None is left out."""
    given = {name: column for name, column in columns.items() if column is not None}
    return html_table(list(given), zip(*given.values(), strict=True), caption)


def _row(tag: str, cells: Iterable[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(_text(cell))}</{tag}>' for cell in cells)}</tr>"


def _text(cell: object) -> str:
    if cell is None or cell != cell:
        return ""
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)
