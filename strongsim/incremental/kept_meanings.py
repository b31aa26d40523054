"""Notes what the graph's columns of text mean, so that no update changes that by the rows it adds or removes."""

from dataclasses import replace
from functools import partial

import pyarrow as pa

from strongsim.expressions.values.meanings import NUMBER, OPEN, TIME, Kept, Meaning, ValueType
from strongsim.expressions.values.survey import merge_surveys, survey
from strongsim.incremental.lookups import StoredGraph
from strongsim.store.catalog import Catalog

Meanings = dict[tuple[str, str], Meaning]  # by table and property


def stored_meanings(graph: StoredGraph) -> Meanings:
    """Takes one pass for each column of text."""
    hints, meanings = graph.catalog.hints, Meanings()
    for table, properties in (("nodes", graph.catalog.node_properties), ("edges", graph.catalog.edge_properties)):
        for each in (own for own in properties if own.kind == "text"):
            found = merge_surveys(graph.collect(table, [each.column], partial(_survey_rows, hints.date_format)))
            meanings[table, each.name] = hints.meaning(table, each.name, found)
    return meanings


def with_meanings_kept(catalog: Catalog, meanings: Meanings) -> Catalog:
    kept = {table: dict(catalog.hints.kept.get(table, {})) for table in ("nodes", "edges")}
    marks = {table: dict(catalog.hints.decimal_marks.get(table, {})) for table in ("nodes", "edges")}
    for (table, name), meaning in meanings.items():
        if meaning.sort is ValueType.NUMBERS:
            kept[table][name] = Kept(NUMBER, meaning.units)
            marks[table][name] = OPEN if meaning.two_numbers else meaning.decimal_mark
        elif meaning.sort in (ValueType.DATES, ValueType.TIMES_OF_DAY):
            kept[table][name] = Kept(TIME, day_first=None if meaning.two_dates else meaning.day_first)
        elif marks[table].get(name) == OPEN and not meaning.two_numbers:
            del marks[table][name]
    return replace(catalog, hints=replace(catalog.hints, kept=kept, decimal_marks=marks))


def _survey_rows(date_format: str | None, rows: pa.Table) -> pa.Table:
    return survey(rows.columns, date_format)
