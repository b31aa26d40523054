"""What a pattern's paths mean for its plan: how far they reach, whose pairs are listed, and which may reuse no edge."""

from dataclasses import replace

import numpy as np

from strongsim.errors import InputError, TaskLimitError, printable, suppress_warnings
from strongsim.kernels.match_graph import Links
from strongsim.language import Edge, Kind, MatchClause
from strongsim.language.expression_tree import FIRST, ITSELF, PREVIOUS, Comparison, Field, conjuncts, owners_in
from strongsim.language.regular import Regular, Repeat, steps_in, wanted_types
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.pattern_planner import sets_with
from strongsim.store.catalog import NO_TYPE, Catalog


def may_be_empty(edge: Edge) -> bool:
    """Whether it is a path that a walk of no edges satisfies, so that its two ends may be one node."""
    return edge.kind.hops is not None and not edge.kind.hops[0]


def repeated_part(path: Edge) -> Regular | None:
    """What a path repeats without an upper bound, if that is all it does. Its walks in a row are then one walk."""
    return walk.part if isinstance(walk := path.kind.walk, Repeat) and walk.high is None else None


def may_walk_backwards(path: Edge) -> bool:
    """A walk from the end does not know its first edge."""
    return FIRST not in owners_in(path.kind.between_steps)


def reach_beyond_ball(plan: Plan) -> int | None:
    """How many hops outside a ball the paths and subqueries may look, or None if there is no bound."""
    inner = [(own.kinds[0].length, reach_beyond_ball(own)) for own in plan.subqueries.values()]
    if any(kind.is_unbounded for kind in plan.kinds) or any(beyond is None for _, beyond in inner):
        return None
    return max([0, *(kind.length // 2 for kind in plan.kinds), *(hops + (beyond or 0) for hops, beyond in inner)])


def is_omitted(kind: Kind, plan: Plan) -> bool:
    """Whether the result has no rows for a kind of edge. Without balls, they would be the transitive closure."""
    return kind.is_unbounded and not plan.options.has_balls


def unlisted_paths(plan: Plan) -> list[Edge]:
    """The paths whose pairs are needed neither for the result, nor to tell which ends they join."""
    if plan.pattern.compared_edges or any(kind.between_steps for kind in plan.kinds):
        return []
    return [edge for edge in plan.minimal.edges if is_omitted(edge.kind, plan)]


def drop_unlisted_needs(plan: Plan) -> Plan:
    """The plan for candidates that are known to have their `unlisted_paths`, though they have no links for them."""
    if not unlisted_paths(plan):
        return plan
    is_listed, rules = ~np.repeat([kind.is_unbounded for kind in plan.kinds], 2), plan.rules
    counts = rules.counts[is_listed[rules.counts[:, 0]]]
    return replace(plan, rules=rules._replace(needs=rules.needs * is_listed[:, None], counts=counts))


def too_many_pairs(path: Edge, plan: Plan) -> InputError:
    has_dual = path.kind.is_unbounded and plan.options.has_balls and not plan.is_for_find
    return InputError(
        f"{printable(plan.written(path))} joins more than {plan.interim_rows:,} pairs of nodes. Shorten the path, "
        f"give it a type, give its ends labels or conditions, {'use --model dual, ' * has_dual}or raise --max-rows."
        + " find lists the nodes on a cycle without their pairs."
        * (path.src == path.dst and not plan.is_for_find)
    )


def path_links(path: Edge, src: np.ndarray, dst: np.ndarray, lengths: np.ndarray, plan: Plan) -> Links:
    """The links of M for some pairs. `find` needs no type of a link, so there it holds the walk's true length."""
    lengths = lengths.astype(np.int32, copy=False)
    hops = np.ones(len(src), np.int8) if path.kind.is_unbounded else np.maximum(lengths, 1).astype(np.int8)
    relation = np.full(len(src), 2 * plan.kinds.index(path.kind), np.int16)
    return Links(src, dst, relation, hops, lengths if plan.is_for_find else np.full_like(src, NO_TYPE))


def mark_trails(match: MatchClause, catalog: Catalog, nodes_repeat: bool) -> MatchClause:
    """Keeps each path from leading back to its start by turning round on an edge.

    A shortest path then has different ends, as in Neo4j. Any other is marked, if its ends may be one node.
    """
    names, edges, conditions = [node.name for node in match.pattern.nodes], list(match.pattern.edges), match.conditions
    shortest = {e for chain in match.chains if chain.selector for e in chain.edges}
    for e, edge in enumerate(edges):
        if not edge.kind.hops or _rises(edge.kind) or not _may_turn_back(edge.kind.walk, catalog):
            continue
        if edge.src != edge.dst:
            if not nodes_repeat or not edge.kind.hops[0] or _are_apart(match, edge, catalog):
                continue
            if e in shortest:
                conditions += (Comparison(Field(ITSELF, names[edge.src]), "<>", Field(ITSELF, names[edge.dst])),)
                continue
        edges[e] = replace(edge, kind=replace(edge.kind, is_trail=True))
    return replace(match, pattern=replace(match.pattern, edges=tuple(edges)), conditions=conditions)


def walks_give_same_ends(path: Edge) -> bool:
    """Whether it joins the same pairs if it may reuse no edge. A shortest walk reuses none, unless it must be long."""
    if path.kind.between_steps:  # which may be met only by going out and back on one edge
        return _rises(path.kind)
    return path.kind.hops is not None and (path.kind.hops[0] <= 1 or (path.kind.is_trail and path.src == path.dst))


def has_few_trails(path: Edge) -> bool:
    """Whether it is so short that listing all its trails costs less than a search for one between each pair."""
    return not path.kind.is_unbounded and path.kind.length <= 3


def check_partitioned(plan: Plan, task_limit: int) -> None:
    """Refuses a path that supersteps cannot walk, since they do not know which edges a walk has taken."""
    check_plain_steps(plan, task_limit)
    if path := next((edge for edge in plan.minimal.edges if edge.kind.node_condition), None):
        raise TaskLimitError(
            f"A condition on the nodes of {printable(plan.written(path))} needs all edges of its types in one task, "
            f"which may hold {task_limit:,} rows. Raise --task-limit."
        )
    if ring := next((edge for edge in plan.minimal.edges if edge.kind.is_trail), None):
        raise TaskLimitError(
            f"To lead back to its start without reusing an edge, {printable(plan.written(ring))} needs "
            f"all edges of its types in one task, which may hold {task_limit:,} rows. Raise "
            "--task-limit, or keep its ends apart, as by WHERE a <> b."
        )


def check_plain_steps(plan: Plan, task_limit: int) -> None:
    """Refuses prev(e) and first(e), for both verbs, where supersteps would walk the path."""
    if path := next((edge for edge in plan.minimal.edges if edge.kind.between_steps), None):
        raise TaskLimitError(
            f"To compare the steps of {printable(plan.written(path))}, one task needs all edges of its types, "
            f"and may hold {task_limit:,} rows. Raise --task-limit."
        )


def _rises(kind: Kind) -> bool:
    """Whether some property rises or falls strictly with each step, so that no walk can repeat an edge."""
    orders = (x for x in conjuncts(kind.between_steps) if isinstance(x, Comparison) and x.operator in ("<", ">"))
    sides = ((x.field, x.other) for x in orders if isinstance(x.field, Field))
    return any({one, other} == {replace(one, owner=x) for x in ("", PREVIOUS)} for one, other in sides)  # type: ignore[type-var]


def _may_turn_back(walk: Regular, catalog: Catalog) -> bool:
    """Whether it may take some edge in both directions."""
    is_undirected = np.array(catalog.undirected_sizes or 0, bool)
    along, back = np.zeros((2, len(catalog.types) + 1), bool)
    for step in steps_in(walk):
        along |= wanted_types(step, catalog.types) & (is_undirected | (step.direction >= 0))
        back |= wanted_types(step, catalog.types) & (is_undirected | (step.direction <= 0))
    return bool((along & back & (catalog.edges_by_type > 0)).any())


def _are_apart(match: MatchClause, edge: Edge, catalog: Catalog) -> bool:
    """Whether their labels or a condition such as a <> b keep the two ends from being one node."""
    ends = [match.pattern.nodes[u] for u in (edge.src, edge.dst)]
    unequal = (each for each in match.conditions if isinstance(each, Comparison) and each.operator in ("<>", "<", ">"))
    sides = [{Field(name, end.name) for end in ends} for name in (ITSELF, "id")]
    with suppress_warnings():
        has_both = len(sets_with(ends[0].labels + ends[1].labels, catalog))
    return not has_both or any({each.field, each.other} in sides for each in unequal)
