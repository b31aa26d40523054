"""Step 1, plan: minimises a pattern, and puts it in the terms of one graph's catalog."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

import numpy as np

from strongsim.errors import InputError, find_nearest, list_names, printable, warn
from strongsim.kernels.match_graph import Rules
from strongsim.language import Kind, Pattern
from strongsim.language.expression_tree import Condition, Field, HasLabel, Subquery, fields, find_tests, without_owners
from strongsim.language.regular import steps_in, wanted_types
from strongsim.planner.contradictions import warn_of_pattern
from strongsim.planner.minimisation import minimise
from strongsim.planner.options import SIZE_RANKINGS, Options
from strongsim.planner.pattern_plan import Plan, Weight, role_mask
from strongsim.planner.properties import Operand, Properties, column_of
from strongsim.store.catalog import Catalog, Property


def make_plan(
    pattern: Pattern,
    options: Options,
    properties: Properties,
    other_kinds: Sequence[Kind] = (),
    seeded: Container[int] = (),
) -> Plan:
    """Refuses what the graph cannot answer, and warns of what cannot match. Each `seeded` node gets its own role."""
    if options.radius is not None and not options.has_balls:
        warn(f"--radius has no effect on the {options.model} model, which has no balls.")
    if options.model == "strong" and not pattern.has_true_diameter:
        warn("A path without an upper bound counts as one hop, so balls are measured as under --model strict.")
        options = replace(options, model="strict")
    warn_of_pattern(pattern)
    if compared := pattern.compared_edges:
        _check_compared_edges(options)
        edges = list(pattern.edges)
        for e in compared:
            edges[e] = replace(edges[e], kind=replace(edges[e].kind, position=e))
        pattern = replace(pattern, edges=tuple(edges))
        seeded = {u for e in compared for u in (edges[e].src, edges[e].dst)}
    return _plan(pattern, *minimise(pattern, seeded), options, properties, other_kinds)


def _check_compared_edges(options: Options) -> None:
    if options.model == "simulation":
        raise InputError(
            "--model simulation takes no window, and no condition across two nodes or edges. "
            "Use --model dual, or find, which lists exact occurrences."
        )


def plan_subqueries(read: Iterable[object], properties: Properties) -> dict[str, Plan]:
    """A plan for each subquery among some inputs, by its column. Its two nodes stay two roles, however alike."""
    plans = {}
    for column, each in {column_of(each): each for each in read if isinstance(each, Subquery)}.items():
        own, other = each.pattern.nodes
        pattern = Pattern((replace(own, name="a", labels=own.labels + each.labels), other), each.pattern.edges)
        plans[column] = _plan(pattern, pattern, (0, 1), Options("dual"), properties)
    return plans


def _plan(
    pattern: Pattern,
    minimal: Pattern,
    role_of: Sequence[int],
    options: Options,
    properties: Properties,
    other_kinds: Sequence[Kind] = (),
) -> Plan:
    catalog, center = properties.catalog, _center(pattern, options)
    kinds = list(dict.fromkeys([*(edge.kind for edge in minimal.edges), *other_kinds]))
    label_sets = [sets_with(node.labels, catalog) for node in minimal.nodes]
    on_nodes = [*(node.condition for node in minimal.nodes), *(kind.node_condition for kind in kinds)]
    across = [*pattern.conditions, *(each.is_in_span for each in pattern.windows)]
    tested = [without_owners(test) for condition in (*on_nodes, *across) for test in find_tests(condition, HasLabel)]
    labelled = {test: sets_with((test.labels,), catalog) for test in dict.fromkeys(tested)}
    _warn_of_unknown(
        "edge type", (name for kind in kinds for step in steps_in(kind.walk) for name in step.types), catalog.types
    )

    between_steps = [without_owners(kind.between_steps) for kind in kinds if kind.between_steps]
    operands = {
        "nodes": _operands(on_nodes, "nodes", properties),
        "edges": _operands([*(kind.condition for kind in kinds), *between_steps], "edges", properties),
    }
    for field, operand in _compared_operands(across, pattern, properties).items():
        operands[operand.table][without_owners(field)] = operand

    reach = pattern.diameter if center is None else pattern.eccentricities[center]
    central = role_mask(range(len(minimal.nodes)) if center is None else [role_of[center]])
    return Plan(
        pattern=pattern,
        options=options,
        center=center,
        reach=reach,
        radius=reach if options.radius is None else options.radius,
        minimal=minimal,
        role_of=np.array(role_of),
        label_sets=label_sets,
        kinds=kinds,
        type_wanted=[wanted_types(kind.walk, catalog.types) for kind in kinds],
        types=catalog.types,
        rules=_rules(minimal, kinds, central, dual=options.model != "simulation"),
        node_operands=operands["nodes"],
        edge_operands=operands["edges"],
        no_rows={table: catalog.empty_table(table) for table in operands if across or between_steps},
        labelled=labelled,
        weight=_weight(options.rank_by, kinds, properties),
        subqueries=plan_subqueries((each for node in minimal.nodes for each in fields(node.condition)), properties),
    )


def sets_with(groups: tuple[tuple[str, ...], ...], catalog: Catalog) -> np.ndarray:
    """The label sets that have a label from each group."""
    if not groups:
        return np.arange(len(catalog.label_sets), dtype=np.int32)
    _warn_of_unknown("label", (label for group in groups for label in group), catalog.sets_with)
    choices = [{code for label in group for code in catalog.sets_with.get(label, ())} for group in groups]
    return np.array(sorted(set.intersection(*choices)), np.int32)


def _operands(given: list[Condition | None], table: str, properties: Properties) -> dict[Field, Operand]:
    if not (conditions := list(filter(None, given))):
        return {}
    read = [field for each in conditions for field in fields(each)]
    return properties.bind(read, lambda _: table, lambda no_rows: list(map(no_rows.holds, conditions)))[0]


def _compared_operands(conditions: list[Condition], pattern: Pattern, properties: Properties) -> dict[Field, Operand]:
    """For conditions whose fields have owners."""
    if not conditions:
        return {}
    nodes, read = {node.name for node in pattern.nodes}, [field for each in conditions for field in fields(each)]
    operands, _ = properties.bind(
        read, lambda x: "nodes" if x.owner in nodes else "edges", lambda no_rows: list(map(no_rows.holds, conditions))
    )
    return operands


def _center(pattern: Pattern, options: Options) -> int | None:
    if options.center is None:
        return pattern.eccentricities.index(min(pattern.eccentricities)) if options.model == "tight" else None
    names = [node.name for node in pattern.nodes]
    if options.center not in names:
        raise InputError(
            f"--center {printable(options.center)} is no node of the pattern. It has: {list_names(names)}."
        )
    return names.index(options.center)


def _warn_of_unknown(what: str, names: Iterable[str], known: list[str] | dict[str, list[int]]) -> None:
    for name in dict.fromkeys(names):
        if name not in known:
            hint = f"The nearest are: {list_names(find_nearest(name, known))}." if known else "It has none."
            warn(f"The {what} {printable(name)} is not in the graph. {hint}")


def _rules(minimal: Pattern, kinds: list[Kind], central: int, dual: bool) -> Rules:
    joins = np.zeros((2 * len(kinds), len(minimal.nodes)), np.int64)
    for edge in minimal.edges:
        relation = 2 * kinds.index(edge.kind)
        joins[relation, edge.src] |= role_mask([edge.dst])
        joins[relation + 1, edge.dst] |= role_mask([edge.src])
    needs = joins.copy()
    for k, kind in enumerate(kinds):
        if not dual and not kind.either:
            needs[2 * k + 1] = 0  # plain simulation asks nothing of parents
    counts = [
        (2 * kinds.index(edge.kind) + side, *((edge.dst, edge.src) if side else (edge.src, edge.dst)), least)
        for edge in minimal.edges
        for side, least in enumerate(edge.least)
        if least
    ]
    return Rules(joins, needs, central, np.array(counts, np.int64).reshape(-1, 4))


def _is_numeric(stored: Property) -> bool:
    return stored.kind in ("integer", "float", "decimal") and not stored.is_set


def _weight(rank_by: str | None, kinds: list[Kind], properties: Properties) -> Weight | None:
    if rank_by is None or rank_by in SIZE_RANKINGS:
        return None
    places = [("nodes", rank_by), ("edges", rank_by.removeprefix("edge.")), ("edges", rank_by)]
    places.sort(key=lambda place: place[1] not in properties.catalog.properties_by_name(place[0]))  # exact names first
    weights = (Weight(table, found) for table, name in places if (found := properties.numeric(name, table)))
    if not (weight := next(weights, None)):
        of_nodes, of_edges = (
            [name for name, each in properties.catalog.properties_by_name(table).items() if _is_numeric(each)]
            for table in ("nodes", "edges")
        )
        names = [*SIZE_RANKINGS, *of_nodes, *(f"edge.{name}" if name in of_nodes else name for name in of_edges)]
        raise InputError(
            f"Cannot rank by {printable(rank_by)}, which is no numeric property of the nodes or the edges. "
            f"Choose from: {list_names(names)}."
        )
    if weight.table == "edges" and all(kind.is_path for kind in kinds):
        raise InputError(f"Cannot rank by {printable(rank_by)}: the pattern has no single edge, and paths have no sum.")
    if weight.table == "edges" and any(kind.position is not None for kind in kinds):
        raise InputError(
            f"Cannot rank by {printable(rank_by)} where the pattern has a window, or a condition across two nodes or "
            "edges. Give --evidence, and sum its rows by match_id."
        )
    if weight.table == "edges" and len(kinds) > 63:  # they are the bits of a word
        raise InputError(f"Cannot rank by {printable(rank_by)}: the pattern has over 63 different kinds of edge.")
    return weight
