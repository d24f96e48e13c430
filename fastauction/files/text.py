"""Names stay text wherever they are shown: in a terminal, a message or a spreadsheet."""

import difflib
import json
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

# Control codes, line separators, overrides of the writing direction, and what UTF-8 or XML lacks.
_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
)
_FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_SIGN = f"[{re.escape(''.join(_FORMULA_SIGNS))}]"
# A spreadsheet that splits at semicolons would start a cell inside the name; Excel reads _x0041_
# as an escape of its own.
_HAZARD = re.compile(rf'[;\n][\s"]*{_SIGN}|_x[0-9A-Fa-f]{{4}}_|x005F_')


class Spelled(str):
    """A name that `escape` spells out in full, so that no reader takes it for something else."""


def visible(text: str) -> str:
    """Return `text` with every character that a terminal would act on spelled as an escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def quoted(value: Any) -> str:
    """Show a cell in a message, briefly."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def squeezed(text: str) -> str:
    """Keep only the letters and digits of `text`, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def near_match(name: str, known: Collection[str]) -> str:
    """Return " (did you mean 'CBRS'?)" for the known name most like `name`, or else ""."""
    keys = {squeezed(other): other for other in known}
    close = [key for key in [squeezed(name)] if key in keys]
    if not close and len(keys) <= 20_000:  # Comparing with more would take seconds.
        close = difflib.get_close_matches(squeezed(name), keys, 1, 0.65)
    return f" (did you mean {quoted(keys[close[0]])}?)" if close else ""


def look_up(names: Iterable[str], known: Mapping[str, int]) -> list[int | None]:
    """Find names that one table has for another's. A Mac may spell ü as two characters."""
    names = list(names)
    found = list(map(known.get, names))
    if None not in found:
        return found
    alike = {unicodedata.normalize("NFC", name.strip()): code for name, code in known.items()}
    return [
        alike.get(unicodedata.normalize("NFC", name.strip())) if code is None else code
        for name, code in zip(names, found, strict=True)
    ]


def to_json(value: Any) -> str:
    """Return strict JSON on one line, with letters as they are and control codes escaped."""
    text = json.dumps(value, ensure_ascii=False, allow_nan=False)
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def escape(name: str, *, formulas: bool = True) -> str:
    """Spell a name for a cell so that it is harmless, and `unescape` gives it back.

    A workbook marks its cells as text, so it passes `formulas=False`.
    """
    if (
        not name
        or isinstance(name, Spelled)
        or unescape(name) != name
        or _UNPRINTABLE.search(name.replace("\n", ""))
        or _HAZARD.search(name)
    ):
        return "'" + to_json(name).replace(";", r"\u003b").replace("_", r"\u005f")
    return f"'{name}" if formulas and name.startswith(_FORMULA_SIGNS) else name


def unescape(cell: str) -> str:
    """Return the name in a cell: without surrounding spaces, and with `escape` undone."""
    cell = cell.strip()
    if cell.startswith("'"):
        if cell.startswith(_FORMULA_SIGNS, 1):
            return cell[1:]
        if cell.startswith('"', 1):
            try:
                return json.loads(cell[1:])
            except ValueError:
                pass
    return cell
