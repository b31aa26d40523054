"""Excel and OpenDocument workbooks. A sheet is written out as CSV, so that the rules for text apply to it too."""

import csv
import datetime
import html
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from strongsim.errors import InputError, list_names, printable, require
from strongsim.ingest.column_roles import find_by_usual_name, known_roles
from strongsim.ingest.formats.documents import MAX_BYTES, refuse_malformed, too_large
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally

MAX_CELLS = 100_000_000  # between a sheet's first and its last, since the reader makes room for all

_NAMES = {"nodes": r"nodes?|vertex|vertices", "edges": r"edges?|links?|relations?(hips?)?|arcs?|connections?"}
_TOP_ROWS = 20
_ERROR_CELL = re.compile(r'<(?:\w+:)?c(\s[^<>]*\bt="e"[^<>]*)>(?:<[^<>]*>[^<]*){0,2}?<(?:\w+:)?v>([^<]*)')


def tables(source: Source, data: bytes, reading: Reading, tally: Tally) -> list[Source]:
    calamine = require("python_calamine", "excel")
    with refuse_malformed(source, "a workbook", calamine.CalamineError, zipfile.BadZipFile, OSError):
        _check_size(source, data)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [each.name for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
        if source.sheet is not None:
            wanted = [name for name in names if name == source.sheet]
            if not (names := wanted or [name for name in names if name.lower() == source.sheet.lower()]):
                known = list_names(book.sheet_names)
                raise InputError(f"{printable(source.name)} has no sheet {printable(source.sheet)}. It has: {known}.")
        faulty = list(_error_cells(data))
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in names}
    cells = (cell for rows in sheets.values() for row in rows for cell in row)
    rounded = [_format_cell(cell) for cell in cells if isinstance(cell, int | float) and 1e15 <= abs(cell) < 1e21]
    tally.add("rounded_numbers", len(rounded), rounded)
    filled = {name: [list(map(_format_cell, row)) for row in rows] for name, rows in sheets.items() if rows}
    chosen = dict.fromkeys(filled, source.table) if len(filled) < 2 else _choose_sheets(source, filled, reading)
    errors = [f"{error} in {sheet}{'!' * bool(cell)}{cell}" for sheet, cell, error in faulty if sheet in chosen]
    tally.add("error_cells", len(errors), errors)
    others = [name for name in filled if name not in chosen and source.names_nodes]
    tally.add("other_sheets", len(others), others)
    return [_as_text(source, name, table, filled[name]) for name, table in chosen.items()]


def _choose_sheets(source: Source, sheets: dict[str, list[list[str]]], reading: Reading) -> dict[str, str]:
    """The table that each sheet of use is: by its name, or else by the names of its columns."""
    chosen: dict[str, str] = {}
    for table, roles in (("edges", {"src", "dst"}), ("nodes", {"id"})):
        if table != source.table and not source.names_nodes:
            continue
        like, free = replace(source, table=table), [name for name in sheets if name not in chosen]
        named = [name for name in free if re.fullmatch(rf"({_NAMES[table]})(\W?(list|table))?", name.strip().lower())]
        fitting = named or [
            name for name in free if any(roles <= known_roles(row, like, reading) for row in sheets[name][:_TOP_ROWS])
        ]
        # Any sheet may have a column Name, but that of the nodes has the edges' ends.
        if fitting and chosen and not named and not reading.id_column:
            ends = {cell for name in chosen for row in sheets[name] for cell in row}
            fitting = [name for name in fitting if _has_ids_among(sheets[name], ends)]
        if len(fitting) > 1 or (not fitting and table == source.table):
            book = printable(source.name)
            raise InputError(
                f"Cannot tell which sheet of {book} has the {table}. It has: {list_names(sheets)}. Name one as in "
                f"--{table} '{book}#{printable((fitting or list(sheets))[0])}', and likewise with "
                f"--{'nodes' if table == 'edges' else 'edges'}."
            )
        chosen |= dict.fromkeys(fitting, table)
    return dict(reversed(chosen.items()))


def _has_ids_among(rows: list[list[str]], ends: set[str]) -> bool:
    headed = ((k, row.index(name)) for k, row in enumerate(rows[:_TOP_ROWS]) for name in find_by_usual_name(row, "id"))
    return any(row[place] and row[place] in ends for top, place in headed for row in rows[top + 1 :])


def _as_text(source: Source, sheet: str, table: str, rows: list[list[str]]) -> Source:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL, delimiter="\t").writerows(rows)
    data = text.getvalue().encode("utf-8", "replace")
    types = source.types if table == source.table else {}
    own: dict[str, Any] = {
        "data": data,
        "stored_bytes": len(data),
        "is_local": True,
        "path": None,
        "format": "csv",
        "sheet": sheet,
    }
    return replace(source, table=table, name=f"{source.name}#{sheet}", types=types, **own)


def _format_cell(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e21:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell).strip(" ")


def _check_size(source: Source, data: bytes) -> None:
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_BYTES:
            raise too_large(source)
        for name in (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
            # The cells that hold something:
            places = re.findall(rb' r="([A-Z]{1,3})(\d+)"[^>/]*>', archive.read(name))
            letters = max({column for column, _ in places}, key=lambda each: (len(each), each), default=b"A")
            width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
            if places and width * int(places[-1][1]) > MAX_CELLS:
                raise InputError(
                    f"A sheet of {printable(source.name)} reaches to {letters.decode()}{int(places[-1][1])}, "
                    f"which passes the limit of {MAX_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )


def _error_cells(data: bytes) -> Iterator[tuple[str, str, str]]:
    """The sheet, the place and the text of each error, which the reader gives as an empty cell.

    Only workbooks in XML show them, and OpenDocument gives no place.
    """
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:

        def text(name: str) -> str:
            return archive.read(name).decode(errors="replace") if name in archive.namelist() else ""

        for sheet in text("content.xml").split("<table:table ")[1:]:
            errors = re.findall(r'value-type="error"[^<>]*>\s*<text:p>([^<]*)', sheet)
            yield from ((_attribute(sheet[: sheet.find(">")], "name"), "", error) for error in errors)
        links = re.findall(r"<(?:\w+:)?Relationship\s[^<>]*>", text("xl/_rels/workbook.xml.rels"))
        parts = {_attribute(link, "Id"): _attribute(link, "Target").removeprefix("/xl/") for link in links}
        for sheet in re.findall(r"<(?:\w+:)?sheet\s[^<>]*>", text("xl/workbook.xml")):
            cells = text(f"xl/{parts.get(_attribute(sheet, 'id'))}")
            for cell, error in _ERROR_CELL.findall(cells) if 't="e"' in cells else ():
                yield _attribute(sheet, "name"), _attribute(cell, "r"), error


def _attribute(tag: str, name: str) -> str:
    found = re.search(rf'(?:^|[\s:]){name}="([^"]*)"', tag)
    return html.unescape(found[1]) if found else ""
