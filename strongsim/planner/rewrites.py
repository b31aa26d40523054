"""The rewrites of `find`. Each takes a logical plan, and gives one that has the same rows and costs less."""

from collections.abc import Callable, Container
from dataclasses import replace
from functools import reduce, wraps
from typing import Any

from strongsim.language import Edge
from strongsim.language import expression_tree as ex
from strongsim.language.query_tree import SortKey
from strongsim.planner import logical
from strongsim.planner.logical import Aggregate, Filter, Limit, Match, Multiplicity, Operator, Project, Sort

_Rewrite = Callable[[Operator], Operator]


def _bottom_up(rule: _Rewrite) -> _Rewrite:
    """Makes a rewrite of the whole tree from a rule for one operator."""
    return wraps(rule)(lambda tree: logical.transform(tree, rule))


@_bottom_up
def inline_projections(operator: Operator) -> Operator:
    """Leaves only the last Project. A column of WITH is then computed where it is read, for the rows that get there."""
    if not isinstance(operator, logical.Source) and isinstance(operator.input, Project):
        operator = replace(operator, input=operator.input.input)
    match operator:
        case Filter(below, condition):
            return Filter(below, ex.expand(condition))
        case Sort(below, keys):
            return Sort(below, tuple(SortKey(ex.expand(key.value), key.descending) for key in keys))
        case Project(below, items):
            return Project(below, {name: ex.expand(value) for name, value in items.items()})
        case Aggregate(below, keys, calls):
            return Aggregate(below, tuple(dict.fromkeys(map(ex.expand, keys))), {x: x for x in map(ex.expand, calls)})
    return operator


@_bottom_up
def push_down_filters(operator: Operator) -> Operator:
    """Gives the search the conditions that come before any Aggregate or Limit, so that they prune it."""
    if not isinstance(operator, Filter) or not _reads_bindings(operator, through=Filter | Sort):
        return operator
    clause, parts = logical.get_match(operator).clause, ex.conjuncts(operator.condition)
    clause = replace(clause, conditions=(*clause.conditions, *filter(clause.needs, parts)))
    below = logical.replace_match(operator.input, clause=clause)
    return Filter(below, constant) if (constant := ex.conjoin([x for x in parts if not clause.needs(x)])) else below


def defer_fallible_conditions(tree: Operator, unread: Container[str]) -> Operator:
    """Takes the conditions that `can_fail` out of the search, so that they are tested only on complete bindings."""
    clause, deferred = logical.get_match(tree).clause, list[ex.Condition]()

    def keep_safe(condition: ex.Condition | None, owner: str) -> ex.Condition | None:
        deferred.extend(ex.with_owner(each, owner) for each in ex.conjuncts(condition) if ex.can_fail(each, unread))
        return ex.conjoin([each for each in ex.conjuncts(condition) if not ex.can_fail(each, unread)])

    def make_safe(edge: Edge) -> Edge:
        if not edge.is_bound:  # no binding has its edges
            return edge
        return replace(edge, kind=replace(edge.kind, condition=keep_safe(edge.kind.condition, edge.name)))

    nodes = tuple(replace(node, condition=keep_safe(node.condition, node.name)) for node in clause.pattern.nodes)
    pattern = replace(clause.pattern, nodes=nodes, edges=tuple(map(make_safe, clause.pattern.edges)))
    conditions = ex.conjuncts(keep_safe(ex.conjoin(list(clause.conditions)), ""))
    if not (condition := ex.conjoin(deferred)):
        return tree
    safe = Filter(Match(replace(clause, pattern=pattern, conditions=conditions)), condition)
    return logical.transform(tree, lambda operator: safe if isinstance(operator, Match) else operator)


@_bottom_up
def fuse_top_k(operator: Operator) -> Operator:
    """Merges a Limit with the Sort or the Limit below it, so that memory follows the limit and not the rows."""
    match operator:
        case Limit(Sort(below, keys), skip, count, ()):
            return Limit(below, skip, count, keys)
        case Limit(Limit(below, first_skip, first_count, keys), skip, count, ()):
            counts = [each for each in (first_count and max(first_count - skip, 0), count) if each is not None]
            return Limit(below, first_skip + skip, min(counts, default=None), keys)
    return operator


@_bottom_up
def push_down_limit(operator: Operator) -> Operator:
    """Ends the search once it has given a Limit its rows, which may be those of a DISTINCT."""
    if isinstance(operator, Limit) and not operator.keys and operator.count is not None:
        is_distinct = isinstance(below := operator.input, Aggregate) and not below.calls
        if _reads_bindings(below if is_distinct else operator):
            return logical.replace_match(operator, stops_at=operator.skip + operator.count)
    return operator


@_bottom_up
def simplify_aggregates(operator: Operator) -> Operator:
    """Drops a DISTINCT that changes nothing, and counts rows in place of a node or an edge, which is never null."""
    if not isinstance(operator, Aggregate):
        return operator
    return replace(operator, calls={written: _simplify(call, operator) for written, call in operator.calls.items()})


def push_down_distinct(tree: Operator) -> Operator:
    """Where repeated rows change no aggregate, the search looks for one way to bind the nodes that are not read."""
    is_wanted = (first := logical.get_first_aggregate(tree)) and all(map(_ignores_repeats, first.calls.values()))
    return logical.replace_match(tree, multiplicity=Multiplicity.ONE) if is_wanted else tree


def count_by_multiplication(tree: Operator) -> Operator:
    """Where aggregates need only the number of repeated rows, the search multiplies in the nodes that are not read."""
    first = logical.get_first_aggregate(tree)
    counting = [call for call in first.calls.values() if not _ignores_repeats(call)] if first else []
    is_wanted = counting and all(call.function != "collect" for call in counting)
    return logical.replace_match(tree, multiplicity=Multiplicity.COUNT) if is_wanted else tree


def filter_before_joins(tree: Operator) -> Operator:
    """Moves the conditions that read only the left side of a join there, so that it has fewer rows and fewer seeds."""
    join, moved = logical.get_source(tree), list[ex.Condition]()
    if not isinstance(join, logical.Join):
        return tree

    def can_move(condition: ex.Condition, below: list[Operator]) -> bool:
        read, groupings = ex.inputs(condition), [each for each in below if isinstance(each, Aggregate)]
        if (
            not read
            or any(isinstance(each, Limit) for each in below)
            or any(logical.gives(join.right, x) for x in read)
        ):
            return False
        # A function could tell apart the spellings that one group has.
        has_call = any(isinstance(each, ex.Call) for each in ex.parts_of(condition))
        return not any(has_call or isinstance(x, ex.GroupKey) or x in own.calls for own in groupings for x in read)

    def split(operator: Operator) -> Operator:
        if not isinstance(operator, Filter):
            return operator
        parts = ex.conjuncts(operator.condition)
        moved.extend(each for each in parts if can_move(each, logical.list_operators(operator)))
        rest = ex.conjoin(each for each in parts if each not in moved)
        return Filter(operator.input, rest) if rest else operator.input

    tree = logical.transform(tree, split)
    if not (condition := ex.conjoin(moved)):
        return tree
    return logical.transform(tree, lambda x: replace(join, left=Filter(join.left, condition)) if x is join else x)


def distinct_before_joins(tree: Operator) -> Operator:
    """Does as `push_down_distinct` for the searches that joins and UNWIND lead from."""

    def one_way(operator: Operator) -> Operator:
        match operator:
            case Match():
                return replace(operator, multiplicity=Multiplicity.ONE)
            case Filter(below) | Project(below):
                return replace(operator, input=one_way(below))
            case logical.Join(left, right):
                return replace(operator, left=one_way(left), right=one_way(right))
            case logical.Unwind(left):
                return replace(operator, left=one_way(left))
        return operator

    if not (first := logical.get_first_aggregate(tree)) or not all(map(_ignores_repeats, first.calls.values())):
        return tree
    return logical.transform(tree, lambda each: replace(first, input=one_way(first.input)) if each is first else each)


def aggregate_before_joins(tree: Operator) -> Operator:
    """Where rows are only counted, each pattern of a join counts its own, and the counts are multiplied.

    Yan and Larson call this eager aggregation (VLDB 1995).
    """
    first = logical.get_first_aggregate(tree)
    if not first or not all(call.argument is None or _ignores_repeats(call) for call in first.calls.values()):
        return tree
    if all(call.argument for call in first.calls.values()):
        return tree
    filters = [each for each in logical.list_operators(first) if isinstance(each, Filter)]
    read = ex.inputs(*first.keys, *(x.argument for x in first.calls.values()), *(x.condition for x in filters))
    join, counts = _count_rows(source := logical.get_source(tree), read)
    if not counts or logical.has_order(source):
        return tree
    product = reduce(lambda one, other: ex.Arithmetic(one, "*", other), counts)
    calls = {
        x: own if own.argument else replace(own, function="sum", argument=product) for x, own in first.calls.items()
    }
    counted = replace(first, input=logical.transform(first.input, lambda x: join if x is source else x), calls=calls)
    return logical.transform(tree, lambda each: counted if each is first else each)


def _count_rows(tree: Operator, read: list[ex.Input]) -> tuple[Operator, list[ex.Expression]]:
    """Groups the bindings of each pattern of some joins by what is `read` of them. Gives the counts to multiply."""
    if isinstance(tree, logical.Join) and not tree.key:
        read = ex.inputs(*read, tree.condition)
        (left, before), (right, own) = _count_rows(tree.left, read), _count_rows(tree.right, read)
        own = [ex.Call("coalesce", (each, ex.literal(1))) if tree.is_optional else each for each in own]
        return replace(tree, left=left, right=right), before + own
    if not isinstance(tree, Match):
        return tree, []
    owners = {ex.owner_of(each) for each in read} | {each.target for each in read if isinstance(each, ex.HasEdge)}
    nodes = [node.name for node in tree.clause.pattern.nodes]
    if owners & (tree.clause.owners - set(nodes)) or owners.issuperset(nodes):
        return tree, []
    count = ex.AggregateCall("count", None, stage=nodes[0])
    keys = tuple(ex.Field(ex.ITSELF, name) for name in nodes if name in owners)
    return (Aggregate(tree, keys, {count: count}), [count]) if keys else (tree, [])


# In order, after the rewrites that move conditions. A plan runs without any of them too.
SHORTCUTS = [fuse_top_k, push_down_limit, simplify_aggregates, push_down_distinct, count_by_multiplication]
# For a part with any other source.
WITHOUT_SEARCH = [fuse_top_k, simplify_aggregates, distinct_before_joins, aggregate_before_joins]


def _simplify(call: ex.AggregateCall, operator: Aggregate) -> ex.AggregateCall:
    if call.function in ("min", "max"):
        return replace(call, distinct=False)
    if not isinstance(source := logical.get_source(operator), Match):  # after a join, a node may be null
        return call
    clause = source.clause
    argument = clause.node_of(call.argument) or call.argument
    if call.function != "count" or not isinstance(argument, ex.Field) or argument.name != ex.ITSELF:
        return call
    # No two bindings are equal, so within a group they differ in the one name that is no key.
    fixed = {*(clause.node_of(key) or key for key in operator.keys), argument}
    all_differ = operator.keys and _reads_bindings(operator) and fixed >= {ex.Field(ex.ITSELF, x) for x in clause.ends}
    is_distinct = call.distinct and not all_differ
    return replace(call, argument=argument if is_distinct else None, distinct=is_distinct)


def _reads_bindings(operator: Operator, through: Any = Filter) -> bool:
    """Whether only operators of the types `through` lie between this one and the Match."""
    return all(isinstance(each, through) for each in logical.list_operators(operator)[1:-1])


def _ignores_repeats(call: ex.AggregateCall) -> bool:
    return call.distinct or call.function in ("min", "max")
