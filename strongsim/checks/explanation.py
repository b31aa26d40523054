"""The text of `explain`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from strongsim.checks.diagnosis import has_match, most_bindings, removed_by_counts, why_empty
from strongsim.engines.interface import Engine
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.errors import InputError, format_count
from strongsim.filter.edge_relation import list_meetings
from strongsim.filter.ranges import Comparer
from strongsim.language import Pattern, Query, to_text
from strongsim.language.expression_tree import FIRST, ITSELF, PREVIOUS, Field, conjuncts, owners_in
from strongsim.language.printer import condition_text, count_text, edge_text, node_text, window_text
from strongsim.language.query_tree import Item, MatchClause, Projection
from strongsim.operators.part import describe_parts
from strongsim.planner.binder.counts import advise_on_counts
from strongsim.planner.options import Options
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.pattern_planner import make_plan
from strongsim.record import Record
from strongsim.results.found_rows import Found
from strongsim.results.overlap import forecast_warning, format_roughly
from strongsim.search.descent import wanted_steps
from strongsim.search.find_plan import FindOptions, FindPlan
from strongsim.search.multiplication import Hanging
from strongsim.search.order import list_extensions
from strongsim.search.query_plan import plan_query
from strongsim.simulation.screening import may_fail

_LONG_SEARCH = 10**9  # bindings


def explain_match(engine: Engine, pattern: Pattern, options: Options) -> list[str]:
    one_column = Item(Field(ITSELF, pattern.nodes[0].name))  # so that no warning speaks of columns
    narrow = Query.of(MatchClause.of(replace(pattern, windows=()).with_counts([])), Projection((one_column,)))
    finding = plan_query(narrow, FindOptions(False, False, options.max_rows), engine.properties)
    plan = make_plan(pattern, options, engine.properties)
    assert isinstance(finding, FindPlan)

    advise_on_counts(plan.pattern, plan.role_of.tolist(), plan.center, plan.radius)
    before, after = engine.role_counts(plan, filtered=False), engine.role_counts(plan, filtered=True)
    order = ", ".join(plan.pattern.nodes[u].name for u in _find_order(engine, finding, Record()).order)
    return [
        f"Pattern    {to_text(plan.pattern)}",
        f"Minimised  {to_text(plan.minimal)}",
        *([] if plan.center_name is None else [f"Center     {plan.center_name}"]),
        f"Radius     {_radius(plan)}",
        *_candidates(plan, before, after),
        *(_counts(engine, plan, after) if plan.pattern.counts else ()),
        *_number_lines(f"Plan, on the {engine.name} engine", _steps(plan, engine.name == "spark")),
        *_comparisons(plan),
        f"  For exact occurrences, find would extend its bindings in the order {order}.",
        "",
        *_verdict(engine, plan, before, after).split("\n"),
    ]


def explain_find(engine: Engine, query: Query, options: FindOptions) -> list[str]:
    plan = plan_query(query, options, engine.properties)
    operators = ["", "Operators, from the result down to the search", *(f"  {line}" for line in describe_parts(plan))]
    if not isinstance(plan, FindPlan):
        verdict = (
            "A search on the right of a join starts from the nodes that the left gives. For more, explain one MATCH."
        )
        return [f"Query      {query.text}", *operators, "", verdict]

    found, before = _find_order(engine, plan, record := Record()), engine.role_counts(plan.filter, filtered=False)
    # The exact filter lists all pairs of each path, which the search need not do for a cycle or a path that it walks.
    has_cycle = any(edge.kind.is_path and edge.src == edge.dst for edge in plan.match.pattern.edges)
    is_exact = not found.walked and not has_cycle
    after = engine.role_counts(plan.filter, filtered=True) if is_exact else found.role_counts
    if found.walked:
        verdict = (
            "A path joins too many pairs of nodes to list, so it is walked from each node that is bound. "
            "That can take long, unless LIMIT or DISTINCT needs few of them."
        )
    elif 0 in after:
        no_cycle = "The filter leaves no candidate that a path leads back to."
        verdict = f"No binding. {why_empty(engine, plan.filter, before) if is_exact or 0 in before else no_cycle}"
    else:
        verdict = (
            "The filter leaves candidates. If find gives no row, that is for a cycle that never closes, a condition "
            "of the steps above" + ("." if plan.repeats else ", or two names that need the same node: see --repeats.")
        )
        if record.route != "sites" and (most := most_bindings(engine, plan, found.order)) > _LONG_SEARCH:
            size = f"up to about {format_roughly(int(most))}" if most < math.inf else "more than 10^18"
            verdict += (
                f"\nThe search may visit {size} bindings. "
                "Add labels or conditions, or return fewer names with DISTINCT or count(*)."
            )
    return [
        f"Query      {query.text}",
        *_candidates(plan.filter, before, after),
        *_number_lines(f"Order of extension, on the {engine.name} engine", _extensions(plan, found)),
        *_comparisons(plan.filter),
        *operators,
        "",
        *verdict.split("\n"),
    ]


def _find_order(engine: Engine, plan: FindPlan, record: Record) -> Found:
    return engine.find(replace(plan, searches=False), record)


def _extensions(plan: FindPlan, found: Found) -> Iterator[str]:
    pattern = plan.match.pattern
    bare = replace(pattern, nodes=tuple(type(node)(node.name) for node in pattern.nodes))
    steps = list_extensions(plan, found.order)
    counted_nodes, wanted = Hanging.of(plan, found.order, found.walked).nodes, wanted_steps(plan, steps)
    for place, step in enumerate(steps):
        verb = "Bind" if place < wanted else "Find one way to bind"
        verb = "Count the ways to bind" if step.node in counted_nodes else verb
        edges = " and ".join(edge_text(bare, replace(e, kind=replace(e.kind, condition=None))) for e in step.edges)
        checks = " AND ".join(condition_text(condition) for condition in step.conditions)
        node = node_text(bare.nodes[step.node])
        yield f"{verb} {node}{edges and f' by {edges}'}{checks and f', and check {checks}'}."
    for listing in plan.listings:
        path, checks = pattern.edges[listing.edge], " AND ".join(map(condition_text, listing.conditions))
        text = edge_text(bare, replace(path, kind=replace(path.kind, condition=None)))
        yield f"List {listing.wanted.value} of {text}{checks and f' that meets {checks}'}."
    if plan.trail_conditions:
        yield f"Check {' AND '.join(map(condition_text, plan.trail_conditions))}."


def _candidates(plan: Plan, before: list[int], after: list[int]) -> Iterator[str]:
    yield from ("", f"{'Candidates':>13}  {'After filter':>13}  Node")
    for node, role in zip(plan.pattern.nodes, plan.role_of, strict=True):
        yield f"{before[role]:>13,}  {after[role]:>13,}  {node_text(node)}"


def _counts(engine: Engine, plan: Plan, after: list[int]) -> Iterator[str]:
    yield from ("", "Candidates that each count removes in the filter, after the counts above it")
    for count, removed in removed_by_counts(engine, plan, after):
        losses = [f"{lost:,} of {node.name}" for node, lost in zip(plan.pattern.nodes, removed, strict=True) if lost]
        yield f"  {count_text(plan.pattern, count)}: {', '.join(losses) or 'none'}"


def _comparisons(plan: Plan) -> Iterator[str]:
    """For each condition between two edges, whether a sort settles it."""
    if not plan.no_rows:
        return
    comparer, pattern = Comparer(plan, plan.no_rows["edges"], plan.no_rows["nodes"]), plan.pattern
    groups = [([x for x in conjuncts(e.kind.between_steps) if "" in owners_in(x)], {""}, e.name) for e in pattern.edges]
    for each in list_meetings(pattern):
        groups.append((each.conditions, pattern.names_of(each.other) - pattern.names_of(each.edge), ""))
    is_sorted: dict[str, bool] = {}
    for conditions, sought, name in groups:
        orders = [
            None if len(owners_in(x) & {PREVIOUS, FIRST}) > 1 else comparer.order_in(x, sought) for x in conditions
        ]
        key = next((each.key for each in orders if each), None)
        for condition, order in zip(conditions, orders, strict=True):
            text = condition_text(condition, name or "e")
            is_sorted[text] = is_sorted.get(text, True) and bool(order and order.key == key)
    for text, own in (is_sorted | {window_text(pattern, each): True for each in pattern.windows}).items():
        how = (
            "is settled by sorting each node's edges once" if own else "compares pairs of edges, which is slow at a hub"
        )
        yield f"  {text} {how}."


def _number_lines(title: str, steps: Iterable[str]) -> list[str]:
    return ["", title, *(f"  {number}. {step}" for number, step in enumerate(steps, start=1))]


def _verdict(engine: Engine, plan: Plan, before: list[int], after: list[int]) -> str:
    if 0 in after:
        return f"No match. {why_empty(engine, plan, before)}"
    if not plan.options.has_balls:
        return "The pattern has matches."
    try:
        with failures_explained():
            ahead = engine.forecast(plan)
    except InputError as refusal:
        return f"match would be refused. {refusal}"
    if ahead is not None and len(ahead.matches):
        rows = format_count(ahead.rows, "row") if ahead.sampled.all() else f"about {format_roughly(ahead.rows)} rows"
        size = f"The pattern has matches: {rows}, judging by {ahead.sampled_centers:,} of {ahead.centers:,} centers."
        return "\n".join(filter(None, [size, forecast_warning(engine.ids_of, plan, ahead, Record())]))
    if (ahead is None or not ahead.sampled.all()) and has_match(engine, plan):
        return "The pattern has matches."
    return (
        f"No match. The filter leaves candidates, but no ball of radius {plan.radius} holds a whole match. "
        "Try a larger --radius, or --model dual."
    )


def _radius(plan: Plan) -> str:
    if not plan.options.has_balls:
        return "none: this model has no balls"
    usual = "diameter" if plan.center is None else "reach from its center"
    origin = f"the pattern's {usual}" if plan.options.radius is None else f"given; the {usual} is {plan.reach}"
    return f"{plan.radius} ({origin})"


def _steps(plan: Plan, on_spark: bool) -> list[str]:
    model = plan.options.model
    steps = [
        f"Filter the edges of the pattern's labels and types by {'' if model == 'simulation' else 'dual '}simulation."
    ]
    if not plan.options.has_balls:
        return [*steps, "Give the whole relation as one match."]
    return [
        *steps,
        *(["Screen out the centers from which a short walk along the pattern fails."] if may_fail(plan) else []),
        f"Settle the centers that reach their whole component within {format_count(plan.radius, 'hop')}.",
        f"Measure the other centers' balls in the {'match graph' if plan.options.is_strict else 'whole graph'}.",
        *(["Ship each boundary ball to the lowest-numbered site that it touches."] if on_spark else []),
        "Match in each ball, 64 at a time.",
        *(["Refine each match again, by its single data edges."] if plan.pattern.compared_edges else []),
        "Union the distinct matches.",
    ]
