"""Bytes to text, in the encodings that editors and spreadsheets save."""

import codecs
import re

from ...model.errors import InputError
from ...model.warning import warn
from ..text import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FIX = "save the file as UTF-8, or pass --encoding (encoding= in Python), such as cp1250 or cp1251"
_WORD = re.compile(r'[^\s,;"|]*[^\x00-\x7f][^\s,;"|]*')
_LETTER = "[A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\xff]"
# What other code pages look like when read as Windows-1252: undefined bytes, runs of accented
# letters, and signs inside words.
_NOT_WESTERN = re.compile(
    f"\ufffd|[\xc0-\xff]{{4}}|(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{{3}}(?![A-Za-z\xc0-\xff])"
    f"|[\xa1-\xff\u0192\u2020\u2021\u2030]{{5}}|[\xc2\xc3][\xa1-\xbf]"
    f"|{_LETTER}[\xa2-\xa9\xac\xaf\xb1-\xb3\xb6\xb8\xb9\xbc-\xbf\u0192\u2020\u2021\u2030]{_LETTER}"
)


def decode(data: bytes, source: str, encoding: str | None) -> str:
    """Return the text of a file, with plain line ends. A byte-order mark overrides `encoding`."""
    declared = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    declared = declared or _unmarked_utf16(data)
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}", "encoding") from None
    except UnicodeDecodeError as error:
        if declared:
            line = _line_count(data[: error.start].decode(declared, "replace"))
            raise InputError(f"{source}, line {line}: not valid {declared}; {_FIX}") from None
        text = _western(data, source)
    # Old Windows programs end a file with Ctrl-Z, and some pad it with zeros.
    text = _plain_line_ends(text).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        line = _line_count(text[: text.index("\x00")])
        raise InputError(f"{source}, line {line}: this is binary data, not text")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) * 4 <= len(data[:400]) or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _western(data: bytes, source: str) -> str:
    """Read Windows-1252 if the result looks right. No file names its code page, so say so."""
    text = data.decode("cp1252", "replace")
    if "\x00" in text.rstrip("\x00"):
        raise InputError(f"{source}: this is binary data, not a table that fastauction can read")
    if odd := _NOT_WESTERN.search(text):
        raise InputError(
            f"{source}, line {_line_count(text[: odd.start()])}: the encoding is neither UTF-8 "
            f"nor Western European Windows; {_FIX}"
        )
    for number, line in enumerate(_plain_line_ends(text).split("\n"), 1):
        if not line.isascii() and (word := _WORD.search(line)):
            warn(
                f"{source} is not UTF-8, and was read as Windows-1252: line {number} has "
                f"{quoted(word[0])}. If that is wrong, {_FIX}",
                UnicodeWarning,
            )
            break
    return text


def _plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _line_count(text: str) -> int:
    return _plain_line_ends(text).count("\n") + 1
