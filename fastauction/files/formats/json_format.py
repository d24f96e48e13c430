"""JSON: a document with both tables, or one table as records or columns."""

import json
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from ..columns.headers import Layout, squeezed
from ..table import Table
from ..text import quoted, to_json

FORMAT = "fastauction-market"
VERSION = 1
_EMPTY_HEADERS = {"buyers": ["demand", "bid"], "sellers": ["channels", "width"]}


def parse(text: str, source: str) -> Any:
    """Parse one JSON value, or one per line. Decimals keep their digits, for they may be names."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(key for key in keys if keys.count(key) > 1)
            raise InputError(f"{source}: the key {quoted(twice)} appears twice in {quoted(record)}")
        return record

    decoder = json.JSONDecoder(parse_float=Decimal, object_pairs_hook=unique)
    values, position = [], 0
    try:
        while position < len(text):
            if text[position].isspace():
                position += 1
                continue
            value, position = decoder.raw_decode(text, position)
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except InputError:
        raise
    except (ValueError, ArithmeticError, RecursionError):
        raise InputError(f"{source}: a number is too long, or the nesting too deep") from None
    if not values:
        raise InputError(f"{source}: the file is empty")
    return values[0] if len(values) == 1 else values


def pick_table(document: Any, source: str, layout: Layout) -> Table:
    """Take the party's table from a document, or the document itself if it is one table."""
    members = {squeezed(k): v for k, v in document.items()} if isinstance(document, dict) else {}
    version = members.get("version", VERSION)
    if members.get("format") == FORMAT and str(version) != str(VERSION):
        raise InputError(
            f"{source}: the format's version is {quoted(version)}, and this release of "
            f"fastauction reads version {VERSION}; upgrade it"
        )
    if layout.is_complete(list(members)) or not members.keys() & {"buyers", "sellers"}:
        return _table(document, source, layout)
    if layout.party not in members:
        raise InputError(
            f"{source}: expected {layout.party}, but it holds only {layout.other.party}. "
            "Give the buyers first, then the sellers"
        )
    table = _table(members[layout.party], f"{source}, {layout.party}", layout)
    table.reserve = members.get("reserve")
    return table


def write_document(path: Path, tables: Mapping[str, Mapping[str, list[Any]]]) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write(f'{{\n  "format": "{FORMAT}",\n  "version": {VERSION}')
        for party, columns in tables.items():
            rows = zip(*columns.values(), strict=True)
            records = ",\n    ".join(to_json(dict(zip(columns, row, strict=True))) for row in rows)
            # With no record to carry the headers, the table is written as empty columns.
            body = f"[\n    {records}\n  ]" if records else to_json(columns)
            stream.write(f',\n  "{party}": {body}')
        stream.write("\n}\n")


def _table(value: Any, source: str, layout: Layout) -> Table:
    if isinstance(value, dict):
        value = _records_of(value, source)
    if isinstance(value, tuple):
        headers, rows = value
    elif isinstance(value, list):
        for number, record in enumerate(value, 1):
            if not isinstance(record, dict):
                raise InputError(
                    f"{source}, record {number}: expected an object, but found {quoted(record)}"
                )
        headers = list(dict.fromkeys(key for record in value for key in record))
        headers = headers or _EMPTY_HEADERS[layout.party]
        rows = [[record.get(header) for header in headers] for record in value]
    else:
        raise InputError(f"{source}: expected a list of {layout.party}, but found {quoted(value)}")
    numbering = [number for number, row in enumerate(rows, 1) if _is_filled(row)]
    return Table(source, headers, [rows[k - 1] for k in numbering], numbering, row_word="record")


def _is_filled(row: Any) -> bool:
    return any(cell is not None for cell in row)


def _records_of(table: dict[str, Any], source: str) -> Any:
    """Turn an object into records, or headers and rows. pandas writes all but the last shape."""
    data, headers = table.get("data"), table.get("columns")
    if isinstance(data, list) and isinstance(headers, list):
        for number, row in enumerate(data, 1):
            if not isinstance(row, list) or len(row) != len(headers):
                raise InputError(f"{source}, record {number}: expected {len(headers)} values")
        return list(map(str, headers)), data
    if isinstance(data, list):
        return data
    if table and all(isinstance(column, dict) for column in table.values()):
        labels = dict.fromkeys(label for column in table.values() for label in column)
        return list(table), [[column.get(label) for column in table.values()] for label in labels]
    if not table or not all(isinstance(column, list) for column in table.values()):
        lists = [key for key, column in table.items() if isinstance(column, list)]
        if len(lists) > 1:
            odd = next(key for key in table if key not in lists)
            raise InputError(f"{source}, column {quoted(odd)}: expected a list, like the others")
        return [table] if table else []
    first, *others = table
    for header in others:
        if len(table[header]) != len(table[first]):
            raise InputError(
                f"{source}, column {quoted(header)}: it has {len(table[header])} values, "
                f"but {quoted(first)} has {len(table[first])}"
            )
    return list(table), list(zip(*table.values(), strict=True))
