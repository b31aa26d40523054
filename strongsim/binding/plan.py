"""A query of `find`, in the terms of one graph's catalog."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.errors import InputError, printable, warn
from strongsim.matching.options import Options
from strongsim.matching.plan import Plan
from strongsim.matching.planning import make_plan, sets_with
from strongsim.matching.properties import Operand, Properties
from strongsim.meaning.values import Column, Values
from strongsim.pattern import Edge, Query
from strongsim.pattern.conditions import ITSELF, Arithmetic, Field, HasLabel, fields, tests
from strongsim.pattern.contradictions import warn_of_query
from strongsim.pattern.evaluating import values
from strongsim.pattern.model import Returned
from strongsim.store.catalog import Catalog

TOO_MANY_TO_COUNT = "The query has more bindings than a count of 64 bits holds. Give the pattern labels or conditions."


class Stored(NamedTuple):
    """A column of the node or the edge that a name is bound to."""

    owner: str
    table: str  # nodes or edges
    column: str  # or ITSELF

    @property
    def is_id(self) -> bool:
        return (self.table, self.column) == ("nodes", "id")


Output = Stored | Arithmetic | None  # None for count(*)


@dataclass(frozen=True)
class FindPlan:
    query: Query
    filter: Plan  # of the tight model: every binding lies in the ball of the node that takes its center
    repeats: bool
    columns: dict[str, Output]
    stored: dict[Field, Stored]  # for all that conditions and arithmetic read
    operands: dict[Field, Operand]  # for the same
    labelled: dict[HasLabel, np.ndarray]  # for each test of a label, whether each label set passes

    @property
    def limit(self) -> int | None:
        """None also for one above --max-rows, which a result cannot reach."""
        limit = self.query.limit
        return None if limit is None or limit > self.filter.options.max_rows else limit

    @property
    def most_rows(self) -> int:
        return self.filter.options.max_rows if self.limit is None else self.filter.interim_rows

    @cached_property
    def counted(self) -> list[str]:
        """The columns of count(*)."""
        return [name for name, output in self.columns.items() if output is None]

    @property
    def is_grouped(self) -> bool:
        """Whether several bindings may give one row."""
        return self.query.distinct or bool(self.counted)

    @property
    def stops_at(self) -> int | None:
        """The LIMIT, if it ends the search. A count is right only once the search is over."""
        return None if self.counted else self.limit

    @property
    def needs_one_witness(self) -> bool:
        """Whether a row needs only one of the bindings that give it."""
        return self.query.distinct and not self.counted

    @cached_property
    def id_columns(self) -> list[str]:
        """The columns of nodes' ids, which hold node numbers until they are spelled out."""
        return [name for name, output in self.columns.items() if isinstance(output, Stored) and output.is_id]

    @cached_property
    def returned(self) -> list[Stored]:
        """What the columns are made of."""
        plain = [output for output in self.columns.values() if isinstance(output, Stored)]
        sums = [output for output in self.columns.values() if isinstance(output, Arithmetic)]
        return plain + [self.stored[field] for output in sums for field in fields(output)]

    @property
    def origins(self) -> dict[str, dict[str, str] | None]:
        """For each column that is a property of one node or edge, whose it is and how it is stored."""
        return {
            name: {"of": output.owner, "column": output.column} if isinstance(output, Stored) else None
            for name, output in self.columns.items()
        }

    def reads(self, table: str) -> list[str]:
        """The columns of the nodes or the edges that a search needs."""
        columns = [each.column for each in (*self.stored.values(), *self.returned) if each.table == table]
        columns += ["label_set"] if self.labelled and table == "nodes" else []
        return [column for column in dict.fromkeys(columns) if column != ITSELF]

    def between_roles(self, edge: Edge) -> Edge:
        return self.filter.between_roles(edge)

    @property
    def named(self) -> list[Edge]:
        """Between roles, the edges whose rows a binding holds."""
        return list(dict.fromkeys(self.between_roles(edge) for edge in self.query.pattern.edges if edge.is_bound))

    @property
    def tested(self) -> list[Edge]:
        """Between roles, the edges that conditions ask about, unless the pattern has their like."""
        edges = dict.fromkeys(map(self.between_roles, self.query.tested))
        return [edge for edge in edges if edge not in self.filter.minimal.edges]

    def rows(self, read: Callable[[Stored], Column], meant: Callable[[Field], Values], counts: np.ndarray) -> pa.Table:
        """The result's columns for some bindings, which each stand for so many. Arithmetic takes the `meant` values."""
        columns = {}
        for name, output in self.columns.items():
            if isinstance(output, Arithmetic):
                columns[name] = values(output, {field: meant(field) for field in fields(output)}).stored
            else:
                columns[name] = (
                    counts if output is None else read(output._replace(column=ITSELF) if output.is_id else output)
                )
        return pa.table(columns)

    def no_rows(self, **tables: pa.Schema) -> pa.Table:
        """The same for no binding, given the schemas of the nodes and the edges."""

        def read(stored: Stored) -> Column:
            kind = pa.int32() if stored.column == ITSELF else tables[stored.table].field(stored.column).type
            return self.filter.decoded(stored.column, pa.array([], kind))

        return self.rows(read, lambda field: self.operands[field].values(read(self.stored[field])), np.ones(0, int))

    def is_enough(self, rows: int) -> bool:
        return self.stops_at is not None and rows >= self.stops_at

    def check_rows(self, rows: int) -> None:
        """For the rows of the result, or the groups that are held until it is known."""
        if rows > self.most_rows:
            limit = "a LIMIT" if self.query.limit is None else "a lower LIMIT"
            ways = "fewer columns beside count(*)" if self.counted else f"RETURN count(*), {limit}"
            raise InputError(
                f"The result would have more than {self.most_rows:,} rows. Ways out: {ways}, more labels or "
                "conditions in the pattern, a higher --max-rows, or match, which gives at most one match a node."
            )


def make_find_plan(query: Query, repeats: bool, max_rows: int, properties: Properties) -> FindPlan:
    """Refuses what the graph cannot answer, and warns of what cannot match."""
    catalog, options = properties.catalog, Options("tight", max_rows=max_rows)
    filtering = make_plan(query.pattern, options, properties, [edge.kind for edge in query.tested])
    warn_of_query(query, repeats)
    tables = dict.fromkeys(query.ends, "edges") | {node.name: "nodes" for node in query.pattern.nodes}
    trees = (*query.conditions, *filter(None, (item.value for item in query.returned)))
    operands = properties.bind(trees, lambda field: tables[field.owner])
    stored = {field: Stored(field.owner, tables[field.owner], each.column) for field, each in operands.items()}

    columns = (each for item in query.returned or query.everything for each in _columns(item, tables, stored, catalog))
    labelled = {
        test: np.isin(np.arange(len(catalog.label_sets)), sets_with((test.labels,), catalog))
        for condition in query.conditions
        for test in tests(condition, HasLabel)
    }
    return FindPlan(query, filtering, repeats, _named_apart(list(columns)), stored, operands, labelled)


def _columns(
    item: Returned, tables: dict[str, str], stored: dict[Field, Stored], catalog: Catalog
) -> Iterator[tuple[str, Output]]:
    if not isinstance(field := item.value, Field):
        yield item.alias or "count", field
    elif field.name != ITSELF:
        yield item.alias or f"{field.owner}_{field.name}", stored[field]
    elif tables[field.owner] == "nodes":
        yield item.alias or field.owner, Stored(field.owner, "nodes", "id")
    else:
        for name, column in [("type", "type"), *((each.name, each.column) for each in catalog.edge_properties)]:
            yield f"{item.alias or field.owner}_{name}", Stored(field.owner, "edges", column)


def _named_apart(columns: list[tuple[str, Output]]) -> dict[str, Output]:
    """Spark cannot store two columns whose names differ only in case."""
    wanted, taken, named = {name.lower() for name, _ in columns}, set[str](), dict[str, Output]()
    for name, output in dict.fromkeys(columns):
        free = name
        while free.lower() in taken or (free != name and free.lower() in wanted):
            free += "_"
        if free != name:
            warn(f"Two columns would be called {printable(name)}, if case is ignored. One is now {printable(free)}.")
        taken.add(free.lower())
        named[free] = output
    return named
