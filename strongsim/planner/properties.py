"""A graph's properties as queries read them: found by name, and with the meaning of their values.

A column's meaning is decided from its stored values when a query first needs it. So an import pays nothing for it,
and a store of any age has it.
"""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, find_nearest, list_names, printable, warn
from strongsim.expressions.evaluator import Evaluator, without_rows
from strongsim.expressions.values.coercion import without_prefixes
from strongsim.expressions.values.column import TEXT, Column, Values
from strongsim.expressions.values.meanings import Meaning, ValueType, has_plain_integers
from strongsim.expressions.values.stored_lists import ITEM_TYPES, decode_lists
from strongsim.expressions.values.survey import survey
from strongsim.expressions.values.times import is_all_digits
from strongsim.language.expression_tree import ITSELF, LABELS, NUMBER, TYPE, UNPREFIXED_ID, Field, Subquery
from strongsim.store.catalog import Catalog, Property
from strongsim.store.lazy_columns import Columns

_Answer = TypeVar("_Answer")
Surveyor = Callable[[str, str, str | None, Sequence[str]], pa.Table]  # a table's column, a date format and id prefixes

_BUILT_IN = {
    ITSELF: Property(ITSELF, ITSELF, "integer"),
    TYPE: Property("type", "type", "text"),
    LABELS: Property("labels", "label_set", "text"),
    NUMBER: Property("a node", "node", "integer"),
}


@dataclass(frozen=True)
class Operand:
    """All that a task must know to read one property."""

    name: str
    table: str  # nodes or edges
    column: str
    meaning: Meaning = TEXT
    id_prefixes: tuple[str, ...] | None = None
    names: pa.Array | None = field(default=None, compare=False)  # of types or labels, where the column holds codes
    stripped: tuple[str, ...] = ()  # the prefixes that are taken off an id
    item_type: pa.DataType | None = None  # of a property that holds lists

    @property
    def is_parsed(self) -> bool:
        """Whether its values are read out of the stored text."""
        return bool(self.stripped) or self.item_type is not None

    def values(self, stored: Column) -> Values:
        if self.item_type is not None:
            stored = decode_lists(stored, self.item_type)
        if self.stripped:
            stored = without_prefixes(stored, self.stripped).cast(pa.int64() if self.meaning.is_whole else stored.type)
        if self.names is not None:
            stored = self.names.take(pc.add(stored, 1) if self.column == "type" else stored)
        return self.decoded_values(stored)

    def decoded_values(self, column: Column) -> Values:
        return Values(self.name, column, self.meaning, self.id_prefixes)


class _Found(NamedTuple):
    table: str
    stored: Property
    is_own: bool  # one of the user's columns, and not an id, a label or a type


class Properties:
    def __init__(self, catalog: Catalog, surveyor: Surveyor) -> None:
        self.catalog, self._surveyor, self._is_wide = catalog, surveyor, False
        self._meanings: dict[tuple[str, str], Meaning] = {}

    @classmethod
    def in_memory(cls, nodes: Columns, edges: Columns, catalog: Catalog) -> "Properties":
        tables = {"nodes": nodes, "edges": edges}
        return cls(catalog, lambda table, column, *how: survey(tables[table].select([column]).columns, *how))

    def widened(self) -> "Properties":
        """The same properties, whose whole numbers are read with 38 digits."""
        other = copy.copy(self)
        other._is_wide = True
        return other

    def meaning(self, table: str, stored: Property) -> Meaning:
        if (table, stored.column) not in self._meanings:
            hints = self.catalog.hints
            found = self._surveyor(table, stored.column, hints.date_format, ())
            self._meanings[table, stored.column] = hints.meaning(table, stored.name, found)
        return self._meanings[table, stored.column]

    def may_be_dates(self, stored: Property) -> bool:
        """Whether a column of whole numbers may hold dates such as 20240131."""
        return stored.kind == "integer" and is_all_digits(self.catalog.hints.date_format)

    def bind(
        self, fields: Iterable[Field], table_of: Callable[[Field], str], trial_run: Callable[[Evaluator], _Answer]
    ) -> tuple[dict[Field, Operand], _Answer]:
        """Finds the properties that a query reads. Its `trial_run` on no rows tells whose meaning it needs."""
        found = {each: self._find(each, table_of(each)) for each in fields}
        empty = {each: self._without_rows(each) for each in dict.fromkeys(found.values())}
        answer = trial_run(without_rows({field: empty[each] for field, each in found.items()}))
        return {field: self._operand(each) for field, each in found.items()}, answer

    def numeric(self, name: str, table: str) -> Operand | None:
        """The property of this name, if the table has one that holds numbers."""
        if not (stored := _find_by_name(name, self.catalog.properties_by_name(table))):
            return None
        if not (empty := self._without_rows(found := _Found(table, stored, True))).is_number:
            return None
        empty.numbers()  # which warns of stray words
        if empty.is_text and empty.meaning.unread:
            raise InputError(
                f"Cannot rank by {printable(name)}, which holds '{printable(empty.meaning.unread)}' among its numbers. "
                "Mend that value, or rank with find and ORDER BY."
            )
        return self._operand(found)

    def _find(self, wanted: Field, table: str) -> _Found:
        """A node's id, first label and subqueries, and an edge's type, count as properties."""
        if isinstance(wanted, Subquery):
            return _Found(table, Property("COUNT { }", column_of(wanted), "integer"), False)
        if (name := wanted.name) == UNPREFIXED_ID:
            return _Found(table, Property(name, "id", "integer" if self._has_whole_unprefixed_ids else "text"), False)
        if name in _BUILT_IN:
            return _Found(table, _BUILT_IN[name], False)
        own = self.catalog.properties_by_name(table)
        if table == "nodes":
            label = {} if _find_by_name("label", own) else {"label": Property("label", "label_set", "text")}
            known = label | own | {"id": Property("id", "id", self.catalog.id_kind)}
        else:
            known = {"type": Property("type", "type", "text")} | own
        if not (stored := _find_by_name(name, own if name not in known else known) or _find_by_name(name, known)):
            raise InputError(
                f"The graph has no {table.removesuffix('s')} property {printable(name)}. "
                f"It has: {list_names(find_nearest(name, known, len(known)))}."
            )
        return _Found(table, stored, stored in own.values())

    def _operand(self, found: _Found) -> Operand:
        table, stored, _ = found
        if stored.name == UNPREFIXED_ID:
            meaning = Meaning(is_whole=stored.kind == "integer")
            return Operand("id", table, "id", meaning, (), stripped=tuple(self.catalog.hints.id_prefixes))
        if found.is_own and (item_type := ITEM_TYPES.get(self.catalog.hints.of(table, stored.name) or "")):
            return Operand(stored.name, table, stored.column, item_type=item_type)
        prefixes = tuple(self.catalog.hints.id_prefixes) if (table, stored.column) == ("nodes", "id") else None
        meaning, names = self._meanings.get((table, stored.column), TEXT), None
        if self._is_wide and (stored.kind == "integer" or (meaning.is_whole and meaning.sort is not ValueType.DATES)):
            meaning = replace(meaning, is_wide=True)
        meaning = replace(meaning, is_set=True) if stored.is_set else meaning
        if stored.column == "label_set":
            names = self.catalog.all_labels if stored == _BUILT_IN[LABELS] else self.catalog.first_labels
        elif stored.column == "type":
            names = self.catalog.type_names
        return Operand(stored.name, table, stored.column, meaning, prefixes, names)

    @cached_property
    def _has_whole_unprefixed_ids(self) -> bool:
        return has_plain_integers(self._surveyor("nodes", "id", None, self.catalog.hints.id_prefixes))

    def _decide_on_ids(self) -> None:
        """Ids are text, which is ordered as numbers if all are plain whole ones."""
        if ("nodes", "id") not in self._meanings:
            if (are_whole := self.catalog.hints.has_whole_ids) is None:
                are_whole = has_plain_integers(self._surveyor("nodes", "id", None, ()))
            self._meanings["nodes", "id"] = Meaning(is_whole=are_whole)

    def _without_rows(self, found: _Found) -> Values:
        def meaning() -> Meaning:
            if found.is_own:
                self.meaning(found.table, found.stored)
            elif (found.table, found.stored.column) == ("nodes", "id"):
                self._decide_on_ids()
            return self._operand(found).meaning

        if found.is_own and self.may_be_dates(found.stored):
            meaning()
        operand = self._operand(found)
        kind = found.stored.arrow_type if operand.names is None else operand.names.type
        if operand.item_type is not None:
            return operand.values(pa.array([], kind))
        return _Trial(operand, pa.array([], kind), meaning)


class _Trial(Values):
    """A column without rows, which warns, and has its meaning decided only if that is asked for."""

    def __init__(self, operand: Operand, stored: Column, decided: Callable[[], Meaning]) -> None:
        super().__init__(operand.name, stored, operand.meaning, operand.id_prefixes)
        self._decided, self._warned = decided, set[str]()

    @property
    def meaning(self) -> Meaning:
        return self._decided()

    def take(self, rows: pa.Array) -> Values:
        """So that what a loop asks of it is decided too."""
        return self.like(self.stored.take(rows))

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)


def unread_names(*operands: Mapping[Field, Operand]) -> set[str]:
    """The properties among these that have values which cannot be read, by their names in the query."""
    return {field.name for own in operands for field, each in own.items() if each.meaning.unread}


def column_of(subquery: Subquery) -> str:
    """The column of the nodes in which an engine gives its counts. No stored column begins with an underscore."""
    return f"_count_{hashlib.sha256(repr((subquery.name, subquery.labels)).encode()).hexdigest()[:24]}"


def _find_by_name(name: str, known: dict[str, Property]) -> Property | None:
    """The name may differ in letter case, if only one property then fits."""
    alike = [each for other, each in known.items() if other.casefold() == name.casefold()]
    return known.get(name) or (alike[0] if len(alike) == 1 else None)
