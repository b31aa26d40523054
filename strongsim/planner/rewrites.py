"""The shortcuts of `find`. Each takes a logical plan, and gives one that has the same rows and costs less."""

from collections.abc import Callable, Container
from dataclasses import replace
from functools import reduce
from typing import Any

from strongsim.language.expression_tree import (
    ITSELF,
    AggregateCall,
    Condition,
    Expression,
    Field,
    Input,
    as_column,
    can_fail,
    conjoin,
    conjuncts,
    with_children,
    with_owner,
)
from strongsim.language.query_tree import SortKey
from strongsim.planner.logical import (
    Aggregate,
    Filter,
    Limit,
    Match,
    Multiplicity,
    Operator,
    Project,
    Sort,
    get_match,
    list_operators,
    replace_match,
    transform,
)


def inline_projections(tree: Operator) -> Operator:
    """Leaves only the last Project. A column of WITH is then computed where it is read, for the rows that get there."""
    columns: dict[Expression, Expression] = {}  # for each column of the operator below, what takes its place

    def inline(value: Any) -> Any:
        return columns.get(value, value) if isinstance(value, Input) else with_children(value, inline)

    def rewrite(operator: Operator) -> Operator:
        match operator:
            case Filter(below, condition):
                return Filter(below, inline(condition))
            case Sort(_, keys) | Limit(_, _, _, keys):
                return replace(operator, keys=tuple(SortKey(inline(key.value), key.descending) for key in keys))
            case Project(below, items):
                inlined = {name: inline(value) for name, value in items.items()}
                columns.update(zip(operator.columns, inlined.values(), strict=True))
                return Project(below, inlined)
            case Aggregate(below, keys, calls):
                new_keys = [inline(key) for key in keys]
                new_calls = [replace(call, argument=call.argument and inline(call.argument)) for call in calls]
                columns.update(zip(operator.columns, [*map(as_column, new_keys), *new_calls], strict=True))
                return Aggregate(below, tuple(dict.fromkeys(new_keys)), {call: call for call in new_calls})
        return operator

    def drop_projection_below(operator: Operator) -> Operator:
        if not isinstance(operator, Match) and isinstance(operator.input, Project):
            return replace(operator, input=operator.input.input)
        return operator

    if not any(isinstance(each, Project) for each in list_operators(tree)[:-1]):
        return tree
    return transform(tree, lambda operator: rewrite(drop_projection_below(operator)))


def push_down_filters(tree: Operator) -> Operator:
    """Gives the search the conditions that come before any Aggregate or Limit, so that they prune it."""

    def rewrite(operator: Operator) -> Operator:
        if not isinstance(operator, Filter) or not _reads_bindings(operator, through=Filter | Sort):
            return operator
        clause, parts = get_match(operator).clause, conjuncts(operator.condition)
        clause = replace(clause, conditions=(*clause.conditions, *filter(clause.needs, parts)))
        below, constant = replace_match(operator.input, clause=clause), [x for x in parts if not clause.needs(x)]
        return Filter(below, condition) if (condition := conjoin(constant)) else below

    return transform(tree, rewrite)


def defer_fallible_conditions(tree: Operator, unread: Container[str]) -> Operator:
    """The opposite: the conditions that `can_fail` leave the search, and are tested only on complete bindings.

    A path keeps its condition, since no binding has its edges.
    """
    clause, deferred = get_match(tree).clause, list[Condition]()

    def keep_safe(condition: Condition | None, owner: str) -> Condition | None:
        deferred.extend(with_owner(each, owner) for each in conjuncts(condition) if can_fail(each, unread))
        return conjoin([each for each in conjuncts(condition) if not can_fail(each, unread)])

    nodes = tuple(replace(node, condition=keep_safe(node.condition, node.name)) for node in clause.pattern.nodes)
    edges = tuple(
        edge
        if edge.kind.is_path
        else replace(edge, kind=replace(edge.kind, condition=keep_safe(edge.kind.condition, edge.name)))
        for edge in clause.pattern.edges
    )
    conditions = conjuncts(keep_safe(conjoin(list(clause.conditions)), ""))
    if not (condition := conjoin(deferred)):
        return tree
    safe = Match(replace(clause, pattern=replace(clause.pattern, nodes=nodes, edges=edges), conditions=conditions))
    return transform(tree, lambda operator: Filter(safe, condition) if isinstance(operator, Match) else operator)


def fuse_top_k(tree: Operator) -> Operator:
    """Merges a Limit with the Sort or the Limit below it, so that memory follows the limit and not the rows."""

    def rewrite(operator: Operator) -> Operator:
        match operator:
            case Limit(Sort(below, keys), skip, count, ()):
                return Limit(below, skip, count, keys)
            case Limit(Limit(below, first_skip, first_count, keys), skip, count, ()):
                counts = [each for each in (first_count and max(first_count - skip, 0), count) if each is not None]
                return Limit(below, first_skip + skip, min(counts, default=None), keys)
        return operator

    return transform(tree, rewrite)


def push_down_limit(tree: Operator) -> Operator:
    """Ends the search once it has given a Limit its rows, which may be those of a DISTINCT."""

    def rewrite(operator: Operator) -> Operator:
        if not isinstance(operator, Limit) or operator.keys or operator.count is None:
            return operator
        is_distinct = isinstance(below := operator.input, Aggregate) and not below.calls
        if _reads_bindings(below if is_distinct else operator):
            return replace_match(operator, stops_at=operator.skip + operator.count)
        return operator

    return transform(tree, rewrite)


def simplify_aggregates(tree: Operator) -> Operator:
    """Drops a DISTINCT that changes nothing, and counts rows in place of a node or an edge, which is never null."""

    def simplify(call: AggregateCall, operator: Aggregate) -> AggregateCall:
        if call.function in ("min", "max"):
            return replace(call, distinct=False)
        clause = get_match(operator).clause
        argument = clause.node_of(call.argument) or call.argument
        if call.function != "count" or not isinstance(argument, Field) or argument.name != ITSELF:
            return call
        # No two bindings are equal, so within a group they differ in the one name that is no key.
        fixed = [*(clause.node_of(key) or key for key in operator.keys), argument]
        are_all = operator.keys and _reads_bindings(operator) and all(Field(ITSELF, x) in fixed for x in clause.ends)
        is_distinct = call.distinct and not are_all
        return replace(call, argument=argument if is_distinct else None, distinct=is_distinct)

    def rewrite(operator: Operator) -> Operator:
        if not isinstance(operator, Aggregate):
            return operator
        return replace(operator, calls={written: simplify(call, operator) for written, call in operator.calls.items()})

    return transform(tree, rewrite)


def push_down_distinct(tree: Operator) -> Operator:
    """Where repeated rows change no aggregate, the search looks for one way to bind the nodes that are not read."""
    calls = _calls_on_bindings(tree)
    is_wanted = calls is not None and all(map(_ignores_repeats, calls))
    return replace_match(tree, multiplicity=Multiplicity.ONE) if is_wanted else tree


def count_by_multiplication(tree: Operator) -> Operator:
    """Where aggregates need only the number of repeated rows, the search multiplies in the nodes that are not read."""
    counting = [call for call in _calls_on_bindings(tree) or () if not _ignores_repeats(call)]
    is_wanted = counting and all(call.function != "collect" for call in counting)
    return replace_match(tree, multiplicity=Multiplicity.COUNT) if is_wanted else tree


# These follow the rewrites that move conditions. A plan runs without any of them too.
SHORTCUTS: list[Callable[[Operator], Operator]] = [
    fuse_top_k,
    push_down_limit,
    simplify_aggregates,
    push_down_distinct,
    count_by_multiplication,
]


def apply_shortcuts(tree: Operator) -> Operator:
    return reduce(lambda plan, rewrite: rewrite(plan), SHORTCUTS, tree)


def _reads_bindings(operator: Operator, through: Any = Filter) -> bool:
    """Whether only operators of the types `through` lie between this one and the Match."""
    return all(isinstance(each, through) for each in list_operators(operator)[1:-1])


def _calls_on_bindings(tree: Operator) -> list[AggregateCall] | None:
    """The calls of the Aggregate that takes the search's bindings, if there is one."""
    first = next(each for each in list_operators(tree)[1:] if not isinstance(each, Filter))
    return list(first.calls.values()) if isinstance(first, Aggregate) else None


def _ignores_repeats(call: AggregateCall) -> bool:
    return call.distinct or call.function in ("min", "max")
