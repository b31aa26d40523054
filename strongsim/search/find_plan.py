"""The part of a query whose source is a search, in the terms of one graph's catalog."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from strongsim.errors import InputError, printable
from strongsim.expressions.evaluator import Evaluator
from strongsim.filter.paths import mark_trails, may_be_empty, may_walk_backwards
from strongsim.language import Edge, MatchClause, Pattern
from strongsim.language import expression_tree as ex
from strongsim.language.printer import count_text, window_text
from strongsim.language.shapes import sources_in
from strongsim.operators.part import Part
from strongsim.operators.physical_plan import Names, make_physical_plan
from strongsim.planner import logical, rewrites
from strongsim.planner.contradictions import warn_of_conditions
from strongsim.planner.options import Options
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.pattern_planner import make_plan, plan_subqueries, sets_with
from strongsim.planner.properties import Properties
from strongsim.search import edge_rules
from strongsim.search.trail_rules import Listing, check_conditions_on_walks, plan_listings, reads_listed
from strongsim.store.catalog import Catalog


@dataclass(frozen=True)
class FindOptions:
    """What `find` was asked beside its query."""

    repeats: bool
    cypher: bool
    max_rows: int


@dataclass(frozen=True)
class Setting:
    """What all parts of a query are planned with."""

    rules: FindOptions
    properties: Properties
    tables: Mapping[str, str]  # for each owner, whether it is one of the nodes or of the edges
    names: Names
    unread: Container[str] | None  # if the conditions that can fail are deferred, the properties with unreadable values


@dataclass(frozen=True)
class FindPlan(Part):
    filter: Plan  # of the tight model: every binding lies in the ball of the node that takes its center
    repeats: bool
    labelled: dict[ex.HasLabel, np.ndarray]  # for each test of a label, whether each label set passes
    rarity: list[tuple[float, int]]  # for each node, a guess from the catalog: the lower, the fewer its candidates
    listings: list[Listing]  # the paths whose trails are listed, once their ends are bound
    searches: bool = True  # or only tells the order

    @cached_property
    def match(self) -> MatchClause:
        """The clause as it is searched, which under Cypher's rules has more names and conditions than were written."""
        clause = logical.get_match(self.tree).clause
        return replace(clause, conditions=tuple(x for x in clause.conditions if x not in self.trail_conditions))

    @cached_property
    def trail_conditions(self) -> list[ex.Condition]:
        """Those that wait until the trails are listed."""
        clause = logical.get_match(self.tree).clause
        return [each for each in clause.conditions if reads_listed(each, clause, self.listings)]

    @cached_property
    def final_reads(self) -> list[ex.Input]:
        """What is read once all nodes are bound."""
        nodes, edges = self.match.pattern.nodes, self.match.pattern.edges
        names = [nodes[u].name for each in self.listings for u in (edges[each.edge].src, edges[each.edge].dst)]
        names += [edges[e].name for each in self.listings for e in each.rivals if edges[e].is_bound]
        conditions = (*self.trail_conditions, *self.match.path_conditions)
        return ex.inputs(*self.physical.reads, *conditions, *(ex.Field(ex.ITSELF, name) for name in names))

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

    @cached_property
    def id_columns(self) -> list[str]:
        """The result's columns that hold node numbers until they are decoded to ids."""
        return list(self.physical.node_columns) if self.is_plain else []

    @cached_property
    def output_names(self) -> set[str]:
        """The names that are read once a binding is complete."""
        return self._names_in(*self.final_reads)

    @cached_property
    def read_names(self) -> set[str]:
        """The `output_names`, and the names that a condition reads."""
        return self.output_names | self._names_in(*self.match.conditions)

    @cached_property
    def read_nodes(self) -> set[int]:
        """The nodes that have to be bound for the columns and the conditions."""
        return self.match.needs(*self.final_reads, *self.match.conditions)

    @cached_property
    def may_meet(self) -> list[set[int]]:
        """The ends of each path that may be empty, which may take one node."""
        edges = self.match.pattern.edges
        return [{edge.src, edge.dst} for edge in edges if may_be_empty(edge)]

    @property
    def lists_walks(self) -> bool:
        """Whether it needs the inner nodes of a path."""
        read, edges = ex.inputs(*self.match.conditions, *self.final_reads), self.match.pattern.edges
        chains = [self.match.named_chains[x.name] for x in read if isinstance(x, ex.OfChain) and x.what == "nodes"]
        return any(edges[e].kind.is_path for chain in chains for e in chain.edges)

    def traces_backwards(self, path: Edge) -> bool:
        """Whether to search from a path's target. That decides between equal walks, so no engine has a say in it."""
        return self.rarity[path.dst] < self.rarity[path.src] and may_walk_backwards(path)

    @property
    def key_nodes(self) -> set[int]:
        """The nodes by which the bindings are grouped, if they are."""
        keys = first.keys if (first := logical.get_first_aggregate(self.tree)) else ()
        return self.match.needs(*(key for key in keys if isinstance(key, ex.Field) and key.name in (ex.ITSELF, "id")))

    def reads(self, table: str) -> list[str]:
        """The columns of the nodes or the edges that a search needs."""
        columns = [each.column for each in self.operands.values() if each.table == table]
        columns += ["label_set"] if self.labelled and table == "nodes" else []
        return [column for column in dict.fromkeys(columns) if column != ex.ITSELF]

    @property
    def tells_edges_apart(self) -> bool:
        """Whether an edge as such is compared, counted or grouped by, or may not be taken twice."""
        return bool(self.listings) or any((x.table, x.column) == ("edges", ex.ITSELF) for x in self.operands.values())

    def between_roles(self, edge: Edge) -> Edge:
        return self.filter.between_roles(edge)

    @property
    def named(self) -> list[Edge]:
        """Between roles, the edges whose rows a binding holds."""
        return list(dict.fromkeys(self.between_roles(edge) for edge in self.match.pattern.edges if edge.is_bound))

    @cached_property
    def edge_tests(self) -> list[Edge]:
        """Between roles, the edges that conditions ask about."""
        tests = [x for x in ex.inputs(*self.match.conditions, *self.final_reads) if isinstance(x, ex.HasEdge)]
        return list(dict.fromkeys(self.between_roles(self.match.edge_of(each)) for each in tests))

    @property
    def tested(self) -> list[Edge]:
        """The `edge_tests` whose like the pattern does not have."""
        return [edge for edge in self.edge_tests if edge not in self.filter.minimal.edges]

    def with_seeds(self, seeds: Mapping[str, np.ndarray], catalog: Catalog) -> "FindPlan":
        """A plan in which some nodes, by their names, take only these data nodes. They must have been `seeded`."""
        by_role = {int(self.filter.role_of[self.match.ends[name][0]]): own for name, own in seeds.items()}
        return replace(self, filter=self.filter.with_seeds(by_role, catalog))

    def _names_in(self, *trees: ex.Expression) -> set[str]:
        read, edges = ex.inputs(*trees), self.match.pattern.edges
        names = {each.owner for each in read if isinstance(each, ex.Field | ex.HasLabel)}
        chains = [
            self.match.named_chains[x.name] for x in read if isinstance(x, ex.OfChain) and x.what == "relationships"
        ]
        names |= {edges[e].name for chain in chains for e in chain.edges if edges[e].is_bound}
        return names | {
            self.match.pattern.nodes[u].name
            for u in self.match.needs(*(x for x in read if not isinstance(x, ex.Field)))
        }


def plan_search(tree: logical.Operator, setting: Setting, is_result: bool, seeded: Container[str] = ()) -> FindPlan:
    """Refuses what the graph cannot answer, and warns of what cannot match. The `seeded` nodes may get seeds."""
    properties, rules, match = setting.properties, setting.rules, logical.get_match(tree).clause
    if match.pattern.all_counts:
        raise _only_for_match(match.pattern)
    catalog, repeats = properties.catalog, rules.repeats or not match.is_motif
    tree = logical.replace_match(tree, clause=mark_trails(match, catalog, repeats))
    check_conditions_on_walks(logical.get_match(pushed := rewrites.push_down_filters(tree)).clause)
    tree = pushed if setting.unread is None else rewrites.defer_fallible_conditions(tree, setting.unread)

    match, seeds = logical.get_match(tree).clause, [u for u, x in enumerate(match.pattern.nodes) if x.name in seeded]
    first_reads = make_physical_plan(tree, Names(), is_result).reads  # type: ignore[arg-type]
    tested = [
        x.kind for x in ex.inputs(*match.conditions, *match.path_conditions, *first_reads) if isinstance(x, ex.HasEdge)
    ]
    filtering = make_plan(match.pattern, Options("tight", max_rows=rules.max_rows), properties, tested, seeds)
    warn_of_conditions(match, repeats or any(map(may_be_empty, match.pattern.edges)))
    if not match.is_motif:
        match = edge_rules.apply_cypher_rules(match, filtering, catalog, rules.repeats)
    elif catalog.direction_column and not rules.repeats:
        match = edge_rules.keep_mirrors_apart(match, filtering, catalog)
    tree = logical.replace_match(tree, clause=match)
    for rewrite in rewrites.SHORTCUTS:
        tree = rewrite(tree)
    assert isinstance(tree, logical.Project)
    physical, conditions = (
        make_physical_plan(tree, setting.names, is_result),
        (*match.conditions, *match.path_conditions),
    )
    listings = plan_listings(logical.get_match(tree), ex.inputs(*conditions, *physical.reads), filtering, rules.repeats)

    def trial_run(no_bindings: Evaluator) -> Any:
        for condition in conditions:
            no_bindings.holds(condition)
        return physical.trial_run(no_bindings)

    read = ex.inputs(*conditions, *physical.reads, *physical.looked_up, *tree.items.values())
    tables = {**setting.tables, **{edge.name: "edges" for edge in match.pattern.edges}}
    operands, no_rows = properties.bind(fields := list(sources_in(*read)), lambda field: tables[field.owner], trial_run)
    no_ids = catalog.empty_table("nodes")["id"]
    for name in physical.node_columns if len(physical.steps) == 1 else ():  # later parts get them as ids
        no_rows = no_rows.set_column(no_rows.column_names.index(name), name, no_ids)
    further = [each for each in fields if operands[each].column not in filtering.subqueries]
    filtering = replace(
        filtering, subqueries=filtering.subqueries | plan_subqueries(further, properties), is_for_find=True
    )
    labelled = {
        test: np.isin(np.arange(len(catalog.label_sets)), sets_with((test.labels,), catalog))
        for test in read
        if isinstance(test, ex.HasLabel)
    }
    rarity = _rarity(match.pattern, filtering, catalog, seeds) if match.named_chains or listings else []
    part = tree, physical, operands, no_rows, filtering.options.max_rows, is_result, ()
    return FindPlan(*part, filtering, repeats, labelled, rarity, listings)


def _only_for_match(pattern: Pattern) -> InputError:
    if pattern.windows:
        return InputError(
            f"{printable(window_text(pattern, pattern.windows[0]))} is for match. Use that, with --center."
        )
    count = pattern.counts[0]
    counted, per = (printable(pattern.nodes[u].name) for u in count[:2])
    return InputError(
        f"{printable(count_text(pattern, count))} is for match. In find, write "
        f"WITH {per}, count(DISTINCT {counted}) AS n WHERE n >= {count.least} RETURN {per}, n."
    )


def _rarity(pattern: Pattern, filtering: Plan, catalog: Catalog, seeded: Container[int]) -> list[tuple[float, int]]:
    """For each node, its distance from one with the most selective sort of condition, and how many have its labels."""
    ranks = [
        max([2 * (u in seeded), *map(_selectivity, ex.conjuncts(x.condition))]) for u, x in enumerate(pattern.nodes)
    ]
    distances = [pattern.distances(u) for u, rank in enumerate(ranks) if rank and rank == max(ranks)]
    sizes = [int(np.diff(catalog.first_node)[each].sum()) for each in filtering.label_sets]
    return [(min((each[u] for each in distances), default=0), sizes[role]) for u, role in enumerate(filtering.role_of)]


def _selectivity(condition: ex.Condition) -> int:
    """A guess: highest for an id that is given, and then for any other value that is."""
    if isinstance(condition, ex.In) or (isinstance(condition, ex.Comparison) and condition.operator == "="):
        return 3 if condition.field == ex.Field("id") else 2
    return 1
