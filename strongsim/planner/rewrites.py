"""The shortcuts of `find`. Each takes a logical plan, and gives one that has the same rows and costs less."""

from collections.abc import Callable, Container
from dataclasses import replace
from functools import reduce
from typing import Any

from strongsim.language import expression_tree as ex
from strongsim.language.query_tree import SortKey
from strongsim.planner import logical


def inline_projections(tree: logical.Operator) -> logical.Operator:
    """Leaves only the last Project. A column of WITH is then computed where it is read, for the rows that get there."""

    def rewrite(operator: logical.Operator) -> logical.Operator:
        if not isinstance(operator, logical.Match) and isinstance(operator.input, logical.Project):
            operator = replace(operator, input=operator.input.input)
        match operator:
            case logical.Filter(below, condition):
                return logical.Filter(below, ex.expand(condition))
            case logical.Sort(below, keys):
                return logical.Sort(below, tuple(SortKey(ex.expand(key.value), key.descending) for key in keys))
            case logical.Project(below, items):
                return logical.Project(below, {name: ex.expand(value) for name, value in items.items()})
            case logical.Aggregate(below, keys, calls):
                distinct_keys = tuple(dict.fromkeys(map(ex.expand, keys)))
                return logical.Aggregate(below, distinct_keys, {call: call for call in map(ex.expand, calls)})
        return operator

    has_with = any(isinstance(each, logical.Project) for each in logical.list_operators(tree)[:-1])
    return logical.transform(tree, rewrite) if has_with else tree


def push_down_filters(tree: logical.Operator) -> logical.Operator:
    """Gives the search the conditions that come before any Aggregate or Limit, so that they prune it."""

    def rewrite(operator: logical.Operator) -> logical.Operator:
        if not isinstance(operator, logical.Filter) or not _reads_bindings(
            operator, through=logical.Filter | logical.Sort
        ):
            return operator
        clause, parts = logical.get_match(operator).clause, ex.conjuncts(operator.condition)
        clause = replace(clause, conditions=(*clause.conditions, *filter(clause.needs, parts)))
        below = logical.replace_match(operator.input, clause=clause)
        constant = [x for x in parts if not clause.needs(x)]
        return logical.Filter(below, condition) if (condition := ex.conjoin(constant)) else below

    return logical.transform(tree, rewrite)


def defer_fallible_conditions(tree: logical.Operator, unread: Container[str]) -> logical.Operator:
    """The opposite: the conditions that `can_fail` leave the search, and are tested only on complete bindings.

    A path keeps its condition, since no binding has its edges.
    """
    clause, deferred = logical.get_match(tree).clause, list[ex.Condition]()

    def keep_safe(condition: ex.Condition | None, owner: str) -> ex.Condition | None:
        deferred.extend(ex.with_owner(each, owner) for each in ex.conjuncts(condition) if ex.can_fail(each, unread))
        return ex.conjoin([each for each in ex.conjuncts(condition) if not ex.can_fail(each, unread)])

    nodes = tuple(replace(node, condition=keep_safe(node.condition, node.name)) for node in clause.pattern.nodes)
    edges = tuple(
        edge
        if edge.kind.is_path
        else replace(edge, kind=replace(edge.kind, condition=keep_safe(edge.kind.condition, edge.name)))
        for edge in clause.pattern.edges
    )
    conditions = ex.conjuncts(keep_safe(ex.conjoin(list(clause.conditions)), ""))
    if not (condition := ex.conjoin(deferred)):
        return tree
    safe = logical.Match(
        replace(clause, pattern=replace(clause.pattern, nodes=nodes, edges=edges), conditions=conditions)
    )
    return logical.transform(
        tree, lambda operator: logical.Filter(safe, condition) if isinstance(operator, logical.Match) else operator
    )


def fuse_top_k(tree: logical.Operator) -> logical.Operator:
    """Merges a Limit with the Sort or the Limit below it, so that memory follows the limit and not the rows."""

    def rewrite(operator: logical.Operator) -> logical.Operator:
        match operator:
            case logical.Limit(logical.Sort(below, keys), skip, count, ()):
                return logical.Limit(below, skip, count, keys)
            case logical.Limit(logical.Limit(below, first_skip, first_count, keys), skip, count, ()):
                counts = [each for each in (first_count and max(first_count - skip, 0), count) if each is not None]
                return logical.Limit(below, first_skip + skip, min(counts, default=None), keys)
        return operator

    return logical.transform(tree, rewrite)


def push_down_limit(tree: logical.Operator) -> logical.Operator:
    """Ends the search once it has given a Limit its rows, which may be those of a DISTINCT."""

    def rewrite(operator: logical.Operator) -> logical.Operator:
        if not isinstance(operator, logical.Limit) or operator.keys or operator.count is None:
            return operator
        is_distinct = isinstance(below := operator.input, logical.Aggregate) and not below.calls
        if _reads_bindings(below if is_distinct else operator):
            return logical.replace_match(operator, stops_at=operator.skip + operator.count)
        return operator

    return logical.transform(tree, rewrite)


def simplify_aggregates(tree: logical.Operator) -> logical.Operator:
    """Drops a DISTINCT that changes nothing, and counts rows in place of a node or an edge, which is never null."""

    def simplify(call: ex.AggregateCall, operator: logical.Aggregate) -> ex.AggregateCall:
        if call.function in ("min", "max"):
            return replace(call, distinct=False)
        clause = logical.get_match(operator).clause
        argument = clause.node_of(call.argument) or call.argument
        if call.function != "count" or not isinstance(argument, ex.Field) or argument.name != ex.ITSELF:
            return call
        # No two bindings are equal, so within a group they differ in the one name that is no key.
        fixed = [*(clause.node_of(key) or key for key in operator.keys), argument]
        are_all = (
            operator.keys and _reads_bindings(operator) and all(ex.Field(ex.ITSELF, x) in fixed for x in clause.ends)
        )
        is_distinct = call.distinct and not are_all
        return replace(call, argument=argument if is_distinct else None, distinct=is_distinct)

    def rewrite(operator: logical.Operator) -> logical.Operator:
        if not isinstance(operator, logical.Aggregate):
            return operator
        return replace(operator, calls={written: simplify(call, operator) for written, call in operator.calls.items()})

    return logical.transform(tree, rewrite)


def push_down_distinct(tree: logical.Operator) -> logical.Operator:
    """Where repeated rows change no aggregate, the search looks for one way to bind the nodes that are not read."""
    is_wanted = (first := logical.get_first_aggregate(tree)) and all(map(_ignores_repeats, first.calls.values()))
    return logical.replace_match(tree, multiplicity=logical.Multiplicity.ONE) if is_wanted else tree


def count_by_multiplication(tree: logical.Operator) -> logical.Operator:
    """Where aggregates need only the number of repeated rows, the search multiplies in the nodes that are not read."""
    first = logical.get_first_aggregate(tree)
    counting = [call for call in first.calls.values() if not _ignores_repeats(call)] if first else []
    is_wanted = counting and all(call.function != "collect" for call in counting)
    return logical.replace_match(tree, multiplicity=logical.Multiplicity.COUNT) if is_wanted else tree


# These follow the rewrites that move conditions. A plan runs without any of them too.
SHORTCUTS: list[Callable[[logical.Operator], logical.Operator]] = [
    fuse_top_k,
    push_down_limit,
    simplify_aggregates,
    push_down_distinct,
    count_by_multiplication,
]


def apply_shortcuts(tree: logical.Operator) -> logical.Operator:
    return reduce(lambda plan, rewrite: rewrite(plan), SHORTCUTS, tree)


def _reads_bindings(operator: logical.Operator, through: Any = logical.Filter) -> bool:
    """Whether only operators of the types `through` lie between this one and the Match."""
    return all(isinstance(each, through) for each in logical.list_operators(operator)[1:-1])


def _ignores_repeats(call: ex.AggregateCall) -> bool:
    return call.distinct or call.function in ("min", "max")
