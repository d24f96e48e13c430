"""JSON: a document with both tables, or one table as records or columns."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from ..columns.fields import REQUIRED, VERSION, version_of
from ..columns.headers import Layout
from ..table import Table, by_column
from ..text import quoted, squeezed, to_json

FORMAT = "fastauction-market"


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
    members = _members(document)
    if members.get("format") == FORMAT:
        _check_version(members.get("version", 1), source)
    is_table = Layout(layout.party, layout.chosen).is_complete(list(members))
    if is_table or not members.keys() & {layout.party, "buyers", "sellers"}:
        return table_of(document, source, layout)
    if layout.party not in members:
        raise InputError(
            f"{source}: expected {layout.party}, but it holds only "
            f"{' and '.join(sorted(members.keys() & {'buyers', 'sellers'}))}. "
            "Give the buyers first, then the sellers"
        )
    table = table_of(members[layout.party], f"{source}, {layout.party}", layout)
    table.beside = members
    known = {*named_tables(document), "buyers", "sellers", "format", "version", "reserve"}
    table.unread_members = [key for key in document if squeezed(key) not in known]
    return table


def named_tables(document: Any) -> set[str]:
    members = _members(document)
    if "buyers" not in members or Layout("buyers", {}).is_complete(list(members)):
        return set()
    found = {name for name in ("conflicts", "links") if members.get(name) is not None}
    links = members.get("links")
    first = links[0] if isinstance(links, list) and links else links or {}
    return found if isinstance(first, dict) else found - {"links"}  # Perhaps links to web pages.


def _members(document: Any) -> dict[str, Any]:
    return {squeezed(k): v for k, v in document.items()} if isinstance(document, dict) else {}


def _check_version(version: Any, source: str) -> None:
    whole = re.fullmatch(r"([1-9]\d{0,8})(\.0*)?", str(version).strip())
    if not whole or int(whole[1]) > VERSION:
        raise InputError(
            f"{source}: the format's version is {quoted(version)}, and this release of "
            f"fastauction reads versions 1 to {VERSION}" + "; upgrade it" * bool(whole)
        )


def write_document(path: Path, tables: Mapping[str, Mapping[str, list[Any]]]) -> None:
    version = max(map(version_of, tables.values()))
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write(f'{{\n  "format": "{FORMAT}",\n  "version": {version}')
        for party, columns in tables.items():
            rows = zip(*columns.values(), strict=True)
            records = ",\n    ".join(to_json(dict(zip(columns, row, strict=True))) for row in rows)
            # With no record to carry the headers, the table is written as empty columns.
            body = f"[\n    {records}\n  ]" if records else to_json(columns)
            stream.write(f',\n  "{party}": {body}')
        stream.write("\n}\n")


def table_of(value: Any, source: str, layout: Layout) -> Table:
    """Take a list of records or an object of columns. Conflicts may also be a list of lists."""
    if layout.party == "conflicts" and _is_square(value):
        if len(value) == 3 and type(value[0][0]) is not bool:
            raise InputError(
                f"{source}: this may be a matrix, or rows of (buyer, buyer, seller). Write a "
                "matrix with true and false, and rows as objects of 'buyer', 'other' and 'seller'"
            )
        value = [""] * len(value), value
    elif layout.party == "conflicts" and isinstance(value, list):
        keys = "first", "second", "seller"
        value = [
            dict(zip(keys, row, strict=False))
            if isinstance(row, list | tuple) and len(row) in (2, 3)
            else row
            for row in value
        ]
    if isinstance(value, dict):
        value = _records_of(value, source, layout)
    if isinstance(value, tuple):
        headers, rows = value
    elif isinstance(value, list):
        for number, record in enumerate(value, 1):
            if not isinstance(record, dict):
                raise InputError(
                    f"{source}, record {number}: expected an object, but found {quoted(record)}"
                )
        headers = list(dict.fromkeys(key for record in value for key in record))
        headers = headers or [group[0] for group in REQUIRED[layout.party]]
        rows = [[record.get(header) for header in headers] for record in value]
    else:
        raise InputError(f"{source}: expected a list of {layout.party}, but found {quoted(value)}")
    numbering = [number for number, row in enumerate(rows, 1) if _is_filled(row)]
    columns = by_column([rows[number - 1] for number in numbering], len(headers))
    return Table(source, headers, columns, numbering, row_word="record")


def _is_square(rows: Any) -> bool:
    """Say whether a list of lists could be a matrix of conflicts."""
    size = len(rows) if isinstance(rows, list) else 0
    return size > 2 and all(
        type(row) is list
        and len(row) == size
        and all(cell in (0, 1) for cell in row)
        and row[k] == rows[0][0]
        for k, row in enumerate(rows)
    )


def _is_filled(row: Any) -> bool:
    return any(cell is not None for cell in row)


def _records_of(table: dict[str, Any], source: str, layout: Layout) -> Any:
    """Turn an object into records, or headers and rows. pandas writes all but the last shape.

    Its index goes under an empty header, as it does in CSV.
    """
    data, headers = table.get("data"), table.get("columns")
    if isinstance(data, list) and isinstance(headers, list):
        for number, row in enumerate(data, 1):
            if not isinstance(row, list) or len(row) != len(headers):
                raise InputError(f"{source}, record {number}: expected {len(headers)} values")
        index = table.get("index")
        index = index if isinstance(index, list) and len(index) == len(data) else [None] * len(data)
        names = [None if isinstance(label, list) else label for label in index]
        rows = [[name, *row] for name, row in zip(names, data, strict=True)]
        return ["", *map(str, headers)], rows
    if isinstance(data, list):
        return data
    if table and all(isinstance(column, dict) for column in table.values()):
        labels = dict.fromkeys(label for column in table.values() for label in column)
        if layout.is_complete(list(labels)) and not layout.is_complete(list(table)):
            return [{"": label, **record} for label, record in table.items()]
        rows = [[label, *(column.get(label) for column in table.values())] for label in labels]
        return ["", *table], rows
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
