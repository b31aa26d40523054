"""A query of `find`, in the terms of one graph's catalog."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from strongsim.errors import InputError, printable, warn
from strongsim.expressions.evaluator import Evaluator
from strongsim.expressions.values.column import Column, Values
from strongsim.filter.paths import mark_trails, may_be_empty, warn_of_walks
from strongsim.language import Edge, MatchClause, Pattern, Query
from strongsim.language import expression_tree as ex
from strongsim.language.printer import column_name, count_text
from strongsim.language.query_tree import Item, Projection
from strongsim.operators.physical_plan import PhysicalPlan, make_physical_plan
from strongsim.operators.pipeline import Limits, Pipeline
from strongsim.operators.steps import Step
from strongsim.planner import logical, rewrites
from strongsim.planner.contradictions import warn_of_conditions
from strongsim.planner.options import Options
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.pattern_planner import make_plan, plan_subqueries, sets_with
from strongsim.planner.properties import Operand, Properties
from strongsim.search import edge_rules
from strongsim.store.catalog import Catalog


@dataclass(frozen=True)
class FindOptions:
    """What `find` was asked beside its query."""

    repeats: bool
    cypher: bool
    max_rows: int

    def of(self, query: Query) -> "FindOptions":
        """The options that hold for a query: one that begins with MATCH follows Cypher's rules."""
        return replace(self, cypher=self.cypher or query.begins_with_match)


@dataclass(frozen=True)
class FindPlan:
    tree: logical.Project  # the logical plan, after its rewrites
    filter: Plan  # of the tight model: every binding lies in the ball of the node that takes its center
    repeats: bool
    physical: PhysicalPlan
    operands: dict[ex.Field, Operand]  # for all that conditions and columns read
    labelled: dict[ex.HasLabel, np.ndarray]  # for each test of a label, whether each label set passes
    rarity: list[tuple[float, int]]  # for each node, a guess from the catalog: the lower, the fewer its candidates
    searches: bool = True  # or only tells the order

    @cached_property
    def match(self) -> MatchClause:
        """The clause as it is searched, which under Cypher's rules has more names and conditions than were written."""
        return logical.get_match(self.tree).clause

    @cached_property
    def stops_at(self) -> int | None:
        """The rows after which the search may end. None also for more than a step may hold."""
        rows = logical.get_match(self.tree).stops_at
        return None if rows is None or rows > self.filter.interim_rows else rows

    @property
    def needs_one_witness(self) -> bool:
        return logical.get_match(self.tree).multiplicity is logical.Multiplicity.ONE

    @property
    def is_weighted(self) -> bool:
        return logical.get_match(self.tree).multiplicity is logical.Multiplicity.COUNT

    @property
    def is_plain(self) -> bool:
        """Whether each row is made of one binding, as it comes."""
        return len(self.physical.steps) == 1

    @cached_property
    def id_columns(self) -> list[str]:
        """The result's columns that hold node numbers until they are decoded to ids."""
        return list(self.physical.node_columns) if self.is_plain else []

    @cached_property
    def output_names(self) -> set[str]:
        """The names that are read once a binding is complete."""
        names = {each.owner for each in self.physical.reads if isinstance(each, ex.Field | ex.HasLabel)}
        tested = [each for each in self.physical.reads if isinstance(each, ex.HasEdge | ex.OfChain)]
        return names | {self.match.pattern.nodes[u].name for u in self.match.needs(*tested)}

    @cached_property
    def read_names(self) -> set[str]:
        """The `output_names`, and the names whose properties a condition reads."""
        return self.output_names | {
            each.owner for each in ex.inputs(*self.match.conditions) if isinstance(each, ex.Field)
        }

    @cached_property
    def read_nodes(self) -> set[int]:
        """The nodes that have to be bound for the columns and the conditions."""
        return self.match.needs(*self.physical.reads, *self.match.conditions)

    @cached_property
    def may_meet(self) -> list[set[int]]:
        """The ends of each path that may be empty, which may take one node."""
        edges = self.match.pattern.edges
        return [{edge.src, edge.dst} for edge in edges if may_be_empty(edge)]

    @property
    def lists_walks(self) -> bool:
        """Whether it needs the inner nodes of a path."""
        read, edges = ex.inputs(*self.match.conditions, *self.physical.reads), self.match.pattern.edges
        chains = [self.match.named_chains[x.name] for x in read if isinstance(x, ex.OfChain) and x.what == "nodes"]
        return any(edges[e].kind.is_path for chain in chains for e in chain.edges)

    def traces_backwards(self, path: Edge) -> bool:
        """Whether to search from a path's target. That decides between equal walks, so no engine has a say in it."""
        return self.rarity[path.dst] < self.rarity[path.src]

    @property
    def key_nodes(self) -> set[int]:
        """The nodes by which the bindings are grouped, if they are."""
        keys = first.keys if (first := logical.get_first_aggregate(self.tree)) else ()
        return self.match.needs(*(key for key in keys if isinstance(key, ex.Field) and key.name in (ex.ITSELF, "id")))

    @property
    def origins(self) -> dict[str, dict[str, str] | None]:
        """For each column that is a property of one node or edge, whose it is and how it is stored."""
        return {
            name: {"of": value.owner, "column": self.operands[value].column} if isinstance(value, ex.Field) else None
            for name, value in self.tree.items.items()
        }

    def reads(self, table: str) -> list[str]:
        """The columns of the nodes or the edges that a search needs."""
        columns = [each.column for each in self.operands.values() if each.table == table]
        columns += ["label_set"] if self.labelled and table == "nodes" else []
        return [column for column in dict.fromkeys(columns) if column != ex.ITSELF]

    @property
    def tells_edges_apart(self) -> bool:
        """Whether an edge as such is compared, counted or grouped by."""
        return any((each.table, each.column) == ("edges", ex.ITSELF) for each in self.operands.values())

    def between_roles(self, edge: Edge) -> Edge:
        return self.filter.between_roles(edge)

    @property
    def named(self) -> list[Edge]:
        """Between roles, the edges whose rows a binding holds."""
        return list(dict.fromkeys(self.between_roles(edge) for edge in self.match.pattern.edges if edge.is_bound))

    @property
    def tested(self) -> list[Edge]:
        """Between roles, the edges that conditions ask about, unless the pattern has their like."""
        edges = dict.fromkeys(map(self.between_roles, self.match.tested))
        return [edge for edge in edges if edge not in self.filter.minimal.edges]

    def pipeline(self, steps: Sequence[Step], is_last: bool, of_search: bool = False, **limits: Any) -> Pipeline:
        """Runs some of the physical plan's steps. If they are the last, their rows are the result's."""
        held, evaluator = self.filter.interim_rows, partial(self.physical.evaluator, self._values)
        most = self.filter.options.max_rows if is_last else held
        return Pipeline(steps, evaluator, Limits(most, held, **limits), self.stops_at if of_search else None)

    def _values(self, field: ex.Field, column: Column) -> Values:
        return self.operands[field].decoded_values(column)


def make_find_plan(
    query: Query, rules: FindOptions, properties: Properties, unread: Container[str] | None = None
) -> FindPlan:
    """Refuses what the graph cannot answer, and warns of what cannot match.

    If `unread` names the properties that have unreadable values, even none, the conditions that can fail are deferred.
    """
    if query.pattern.counts:
        raise _only_for_match(query.pattern)
    catalog, rules, options = properties.catalog, rules.of(query), Options("tight", max_rows=rules.max_rows)
    query = replace(query, match=mark_trails(query.match, catalog, rules.cypher or rules.repeats))
    tree = rewrites.inline_projections(_bind_result(query, rules, catalog))
    tree = rewrites.push_down_filters(tree) if unread is None else rewrites.defer_fallible_conditions(tree, unread)

    match = logical.get_match(tree).clause
    filtering = make_plan(match.pattern, options, properties, [edge.kind for edge in match.tested])
    filtering = replace(filtering, is_for_find=True)
    has_empty_paths = any(map(may_be_empty, match.pattern.edges))
    warn_of_conditions(match, rules.repeats or rules.cypher or has_empty_paths)
    if rules.cypher:
        match = edge_rules.apply_cypher_rules(match, filtering, catalog, rules.repeats)
    elif catalog.direction_column and not rules.repeats:
        match = edge_rules.keep_mirrors_apart(match, filtering, catalog)
    tree = logical.replace_match(tree, clause=match)
    for rewrite in rewrites.SHORTCUTS:
        tree = rewrite(tree)
    assert isinstance(tree, logical.Project)
    physical, tables = make_physical_plan(tree), _tables_of(match)

    read = ex.inputs(*match.conditions, *physical.reads, *physical.looked_up, *tree.items.values())
    fields = [each for each in read if isinstance(each, ex.Field)]
    fields += [ex.Field("id", each.start) for each in read if isinstance(each, ex.OfChain) and each.what == "nodes"]
    operands = properties.bind(fields, lambda field: tables[field.owner], partial(_trial_run, match, physical))
    further = [each for each in fields if operands[each].column not in filtering.subqueries]
    filtering = replace(filtering, subqueries=filtering.subqueries | plan_subqueries(further, properties))
    labelled = {
        test: np.isin(np.arange(len(catalog.label_sets)), sets_with((test.labels,), catalog))
        for test in read
        if isinstance(test, ex.HasLabel)
    }
    if rules.cypher:
        reads_chains = any(isinstance(each, ex.OfChain) for each in read)
        warn_of_walks(match, logical.get_match(tree).multiplicity is logical.Multiplicity.ONE and not reads_chains)
    rarity = _rarity(query.pattern, filtering, catalog) if match.named_chains else []
    return FindPlan(tree, filtering, rules.repeats or rules.cypher, physical, operands, labelled, rarity)


def _bind_result(query: Query, rules: FindOptions, catalog: Catalog) -> logical.Operator:
    """The query's operators, with the result's columns for this graph: a node's id, and all of an edge's properties."""
    (*earlier, last), tables = query.projections, _tables_of(query.match)
    items = last.items or [Item(value, name) for name, value in query.match.everything.items()]
    columns = _make_names_distinct([each for item in items for each in _columns(item, tables, catalog)])
    last = last if rules.cypher else _by_edges_columns(last, tables)
    return logical.build_operators(replace(query, projections=(*earlier, last)), columns)


def _tables_of(match: MatchClause) -> dict[str, str]:
    return dict.fromkeys(match.ends, "edges") | {node.name: "nodes" for node in match.pattern.nodes}


def _only_for_match(pattern: Pattern) -> InputError:
    count = pattern.counts[0]
    counted, per = (printable(pattern.nodes[u].name) for u in count[:2])
    return InputError(
        f"{printable(count_text(pattern, count))} is for match. In find, write "
        f"WITH {per}, count(DISTINCT {counted}) AS n WHERE n >= {count.least} RETURN {per}, n."
    )


def _rarity(pattern: Pattern, filtering: Plan, catalog: Catalog) -> list[tuple[float, int]]:
    """For each node, its distance from one with the most selective sort of condition, and how many have its labels."""
    ranks = [max(map(_selectivity, ex.conjuncts(node.condition)), default=0) for node in pattern.nodes]
    distances = [pattern.distances(u) for u, rank in enumerate(ranks) if rank and rank == max(ranks)]
    sizes = [int(np.diff(catalog.first_node)[each].sum()) for each in filtering.label_sets]
    return [(min((each[u] for each in distances), default=0), sizes[role]) for u, role in enumerate(filtering.role_of)]


def _selectivity(condition: ex.Condition) -> int:
    """A guess: highest for an id that is given, and then for any other value that is."""
    if isinstance(condition, ex.In) or (isinstance(condition, ex.Comparison) and condition.operator == "="):
        return 3 if condition.field == ex.Field("id") else 2
    return 1


def _trial_run(match: MatchClause, physical: PhysicalPlan, no_bindings: Evaluator) -> None:
    for condition in match.conditions:
        no_bindings.holds(condition)
    physical.trial_run(no_bindings)


def _by_edges_columns(last: Projection, tables: dict[str, str]) -> Projection:
    """A returned edge is its columns, so two edges that agree in all of them are one row or group."""
    edges: dict[Any, Any] = {ex.Field(ex.ITSELF, x): ex.Field(ex.TYPE, x) for x in tables if tables[x] == "edges"}
    return replace(last, keys=last.keys and tuple(edges.get(key, key) for key in last.keys))


def _columns(item: Item, tables: dict[str, str], catalog: Catalog) -> Iterator[tuple[str, ex.Expression]]:
    if not isinstance(value := item.value, ex.Field) or value.name != ex.ITSELF:
        yield column_name(item), value
    elif tables[value.owner] == "nodes":
        yield column_name(item), ex.Field("id", value.owner)
    else:
        for name, field in [("type", ex.TYPE), *((each.name, each.name) for each in catalog.edge_properties)]:
            yield f"{column_name(item)}_{name}", ex.Field(field, value.owner)


def _make_names_distinct(columns: list[tuple[str, ex.Expression]]) -> dict[str, ex.Expression]:
    """Spark cannot store two columns whose names differ only in case."""
    wanted, taken, named = {name.lower() for name, _ in columns}, set[str](), dict[str, ex.Expression]()
    for name, value in dict.fromkeys(columns):
        free = name
        while free.lower() in taken or (free != name and free.lower() in wanted):
            free += "_"
        if free != name:
            warn(f"Two columns would be called {printable(name)}, if case is ignored. One is now {printable(free)}.")
        taken.add(free.lower())
        named[free] = value
    return named
