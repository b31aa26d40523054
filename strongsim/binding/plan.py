"""A query of `find`, in the terms of one graph's catalog."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from strongsim.binding import edge_rules
from strongsim.errors import InputError, printable, warn
from strongsim.matching.options import Options
from strongsim.matching.plan import Plan
from strongsim.matching.planning import make_plan, plan_subqueries, sets_with
from strongsim.matching.properties import Operand, Properties
from strongsim.meaning.values import Column, Values
from strongsim.pattern import Edge, Pattern, Query
from strongsim.pattern.conditions import (
    ITSELF,
    TYPE,
    Comparison,
    Condition,
    Expression,
    Field,
    HasEdge,
    HasLabel,
    In,
    OfChain,
    conjuncts,
    inputs,
)
from strongsim.pattern.contradictions import warn_of_query
from strongsim.pattern.evaluating import Evaluator
from strongsim.pattern.model import Item, Stage
from strongsim.pattern.printing import column_name, count_text
from strongsim.pattern.rewriting import with_early_conditions, with_late_conditions
from strongsim.shaping.pipeline import Limits, Pipeline
from strongsim.shaping.planning import Shaping, plan_shaping
from strongsim.shaping.steps import Step
from strongsim.store.catalog import Catalog


@dataclass(frozen=True)
class Rules:
    """What `find` was asked beside its query."""

    repeats: bool
    cypher: bool
    max_rows: int

    def of(self, query: Query) -> "Rules":
        """Those that hold for a query: one that begins with MATCH is Cypher."""
        return replace(self, cypher=self.cypher or query.begins_with_match)


@dataclass(frozen=True)
class FindPlan:
    query: Query  # as it is searched, which under Cypher's rules has more names and conditions than were written
    filter: Plan  # of the tight model: every binding lies in the ball of the node that takes its center
    repeats: bool
    columns: dict[str, Expression]
    shaping: Shaping
    operands: dict[Field, Operand]  # for all that conditions and columns read
    labelled: dict[HasLabel, np.ndarray]  # for each test of a label, whether each label set passes
    rarity: list[tuple[float, int]]  # for each node, a guess from the catalog: the lower, the fewer its candidates
    searches: bool = True  # or only tells the order

    @property
    def stops_at(self) -> int | None:
        """The rows after which the search may end. None also for more than a step may hold."""
        rows = self.shaping.stops_at
        return None if rows is None or rows > self.filter.interim_rows else rows

    @property
    def needs_one_witness(self) -> bool:
        return self.shaping.needs_one_witness

    @property
    def is_grouped(self) -> bool:
        """Whether the search need not list every binding."""
        return self.shaping.needs_one_witness or self.shaping.is_weighted

    @property
    def is_plain(self) -> bool:
        """Whether each row is made of one binding, as it comes."""
        return len(self.shaping.steps) == 1

    @cached_property
    def id_columns(self) -> list[str]:
        """The result's columns that hold node numbers until they are spelled out."""
        return list(self.shaping.node_columns) if self.is_plain else []

    @cached_property
    def shaped_names(self) -> set[str]:
        """The names that are read once a binding is complete."""
        names = {each.owner for each in self.shaping.reads if isinstance(each, Field | HasLabel)}
        tested = [each for each in self.shaping.reads if isinstance(each, HasEdge | OfChain)]
        return names | {self.query.pattern.nodes[u].name for u in self.query.needs(*tested)}

    @cached_property
    def read_names(self) -> set[str]:
        """The same, and those whose properties a condition reads."""
        return self.shaped_names | {each.owner for each in inputs(*self.query.conditions) if isinstance(each, Field)}

    @cached_property
    def read_nodes(self) -> set[int]:
        """The nodes that have to be bound for the columns and the conditions."""
        return self.query.needs(*self.shaping.reads, *self.query.conditions)

    @cached_property
    def may_meet(self) -> list[set[int]]:
        """The ends of each path that may be empty, which may take one node."""
        edges = self.query.pattern.edges
        return [{edge.src, edge.dst} for edge in edges if edge.kind.hops and not edge.kind.hops[0]]

    @property
    def lists_walks(self) -> bool:
        """Whether it needs the inner nodes of a path."""
        read, edges = inputs(*self.query.conditions, *self.shaping.reads), self.query.pattern.edges
        chains = [
            self.query.named_chains[each.name] for each in read if isinstance(each, OfChain) and each.what == "nodes"
        ]
        return any(edges[e].kind.hops for chain in chains for e in chain.edges)

    def traces_backwards(self, path: Edge) -> bool:
        """Whether to search from a path's target. That decides between equal walks, so no engine has a say in it."""
        return self.rarity[path.dst] < self.rarity[path.src]

    @property
    def key_nodes(self) -> set[int]:
        """The nodes by which the bindings are grouped, if they are."""
        keys = self.query.stages[0].keys or ()
        return self.query.needs(*(key for key in keys if isinstance(key, Field) and key.name in (ITSELF, "id")))

    @property
    def origins(self) -> dict[str, dict[str, str] | None]:
        """For each column that is a property of one node or edge, whose it is and how it is stored."""
        return {
            name: {"of": value.owner, "column": self.operands[value].column} if isinstance(value, Field) else None
            for name, value in self.columns.items()
        }

    def reads(self, table: str) -> list[str]:
        """The columns of the nodes or the edges that a search needs."""
        columns = [each.column for each in self.operands.values() if each.table == table]
        columns += ["label_set"] if self.labelled and table == "nodes" else []
        return [column for column in dict.fromkeys(columns) if column != ITSELF]

    @property
    def tells_edges_apart(self) -> bool:
        """Whether an edge as such is compared, counted or grouped by."""
        return any((each.table, each.column) == ("edges", ITSELF) for each in self.operands.values())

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

    def pipeline(self, steps: Sequence[Step], is_last: bool, of_search: bool = False, **limits: Any) -> Pipeline:
        """Runs some of the shaping's steps. If they are the last, their rows are the result's."""
        held, evaluator = self.filter.interim_rows, partial(self.shaping.evaluator, self._values)
        most = self.filter.options.max_rows if is_last else held
        return Pipeline(steps, evaluator, Limits(most, held, **limits), self.stops_at if of_search else None)

    def _values(self, field: Field, column: Column) -> Values:
        return self.operands[field].decoded_values(column)


def make_find_plan(
    query: Query, rules: Rules, properties: Properties, careful_of: Container[str] | None = None
) -> FindPlan:
    """Refuses what the graph cannot answer, and warns of what cannot match.

    If it is `careful_of` the properties that have unreadable values, even of none, a condition that can fail is tested
    only on complete bindings.
    """
    if (written := query.pattern).counts:
        raise _only_for_match(written)
    catalog, rules, options = properties.catalog, rules.of(query), Options("tight", max_rows=rules.max_rows)
    query = edge_rules.with_trails(query, catalog, nodes_repeat=rules.cypher or rules.repeats)
    query, where = (
        (with_early_conditions(query), None) if careful_of is None else with_late_conditions(query, careful_of)
    )
    filtering = make_plan(query.pattern, options, properties, [edge.kind for edge in query.tested])
    filtering = replace(filtering, is_for_find=True)
    has_empty_paths = any(edge.kind.hops and not edge.kind.hops[0] for edge in written.edges)
    warn_of_query(query, rules.repeats or rules.cypher or has_empty_paths)
    items = query.stages[-1].items or [Item(value, name) for name, value in query.everything.items()]
    if rules.cypher:
        query = edge_rules.as_cypher(query, filtering, catalog, rules.repeats)
    elif catalog.direction_column and not rules.repeats:
        query = edge_rules.with_mirrors_apart(query, filtering, catalog)
    tables = dict.fromkeys(query.ends, "edges") | {node.name: "nodes" for node in query.pattern.nodes}
    columns = _named_apart([each for item in items for each in _columns(item, tables, catalog)])
    stages = query.stages if rules.cypher else (*query.stages[:-1], _by_edges_columns(query.stages[-1], tables))
    shaping = plan_shaping(stages, columns, where, tables)

    read = inputs(*query.conditions, *shaping.reads, *shaping.looked_up, *columns.values())
    fields = [each for each in read if isinstance(each, Field)]
    fields += [Field("id", each.start) for each in read if isinstance(each, OfChain) and each.what == "nodes"]
    operands = properties.bind(fields, lambda field: tables[field.owner], partial(_trial_run, query, shaping))
    further = [each for each in fields if operands[each].column not in filtering.subqueries]
    filtering = replace(filtering, subqueries=filtering.subqueries | plan_subqueries(further, properties))
    labelled = {
        test: np.isin(np.arange(len(catalog.label_sets)), sets_with((test.labels,), catalog))
        for test in read
        if isinstance(test, HasLabel)
    }
    if rules.cypher:
        reads_chains = any(isinstance(each, OfChain) for each in read)
        edge_rules.warn_of_paths(query, shaping.needs_one_witness and not reads_chains)
    rarity = _rarity(written, filtering, catalog) if query.named_chains else []
    return FindPlan(query, filtering, rules.repeats or rules.cypher, columns, shaping, operands, labelled, rarity)


def _only_for_match(pattern: Pattern) -> InputError:
    count = pattern.counts[0]
    counted, per = (printable(pattern.nodes[u].name) for u in count[:2])
    return InputError(
        f"{printable(count_text(pattern, count))} is for match. In find, write "
        f"WITH {per}, count(DISTINCT {counted}) AS n WHERE n >= {count.least} RETURN {per}, n."
    )


def _rarity(pattern: Pattern, filtering: Plan, catalog: Catalog) -> list[tuple[float, int]]:
    """For each node, its distance from one with the most selective sort of condition, and how many have its labels."""
    ranks = [max(map(_selectivity, conjuncts(node.condition)), default=0) for node in pattern.nodes]
    distances = [pattern.distances(u) for u, rank in enumerate(ranks) if rank and rank == max(ranks)]
    sizes = [int(np.diff(catalog.first_node)[each].sum()) for each in filtering.label_sets]
    return [(min((each[u] for each in distances), default=0), sizes[role]) for u, role in enumerate(filtering.role_of)]


def _selectivity(condition: Condition) -> int:
    """A guess: highest for an id that is given, and then for any other value that is."""
    if isinstance(condition, In) or (isinstance(condition, Comparison) and condition.operator == "="):
        return 3 if condition.field == Field("id") else 2
    return 1


def _trial_run(query: Query, shaping: Shaping, no_bindings: Evaluator) -> None:
    for condition in query.conditions:
        no_bindings.holds(condition)
    shaping.trial_run(no_bindings)


def _by_edges_columns(stage: Stage, tables: dict[str, str]) -> Stage:
    """A returned edge is its columns, so two edges that agree in all of them are one row or group."""
    keys = stage.keys and tuple(
        Field(TYPE, key.owner)
        if isinstance(key, Field) and key.name == ITSELF and tables[key.owner] == "edges"
        else key
        for key in stage.keys
    )
    return replace(stage, keys=keys)


def _columns(item: Item, tables: dict[str, str], catalog: Catalog) -> Iterator[tuple[str, Expression]]:
    if not isinstance(value := item.value, Field) or value.name != ITSELF:
        yield column_name(item), value
    elif tables[value.owner] == "nodes":
        yield column_name(item), Field("id", value.owner)
    else:
        for name, field in [("type", TYPE), *((each.name, each.name) for each in catalog.edge_properties)]:
            yield f"{column_name(item)}_{name}", Field(field, value.owner)


def _named_apart(columns: list[tuple[str, Expression]]) -> dict[str, Expression]:
    """Spark cannot store two columns whose names differ only in case."""
    wanted, taken, named = {name.lower() for name, _ in columns}, set[str](), dict[str, Expression]()
    for name, value in dict.fromkeys(columns):
        free = name
        while free.lower() in taken or (free != name and free.lower() in wanted):
            free += "_"
        if free != name:
            warn(f"Two columns would be called {printable(name)}, if case is ignored. One is now {printable(free)}.")
        taken.add(free.lower())
        named[free] = value
    return named
