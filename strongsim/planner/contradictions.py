"""Finds conditions that can never hold, whatever the graph is, so that an empty result comes with its reason."""

import operator
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, islice, product

from strongsim.errors import printable, warn
from strongsim.expressions.values.words import TRUTHS
from strongsim.language import expression_tree as ex
from strongsim.language.printer import condition_text
from strongsim.language.query_tree import Edge, MatchClause, Pattern

# Where the left side stands beside the right one, for each operator: below it, at it or above it.
_SIDES = {"<": {-1}, "<=": {-1, 0}, "=": {0}, "<>": {-1, 1}, ">=": {0, 1}, ">": {1}}
_MOST_PAIRED = 100  # conditions on one property

_Test = ex.Comparison | ex.In | ex.IsNull


def warn_of_pattern(pattern: Pattern) -> None:
    """Warns of the conditions on single nodes and edges."""
    owned = [(node.name, node.condition) for node in pattern.nodes]
    for name, condition in [*owned, *((edge.name or "e", edge.kind.condition) for edge in pattern.edges)]:
        for parts, reason in _contradictions(condition):
            _warn(condition_text(parts, name), reason)


def warn_of_conditions(match: MatchClause, repeats: bool) -> None:
    """Warns of the conditions across nodes and edges, which only `find` has."""
    condition = ex.conjoin(list(match.conditions))
    for parts, reason in _contradictions(condition):
        _warn(condition_text(parts), reason)
    for part in _positive(condition):
        match part:
            case ex.Comparison(ex.Field(name, one), "=", ex.Field(same, other)) if name == same and one != other:
                are_nodes = len(match.ends[one]) == len(match.ends[other]) == 1
                if not repeats and (name == ex.ITSELF or (name == "id" and are_nodes)):
                    reason = f"different names take different {'nodes' if are_nodes else 'edges'} without --repeats"
                    _warn(condition_text(part), reason)
            case ex.Not(ex.HasEdge() as test) if any(
                _implies(edge, match.edge_of(test)) for edge in match.pattern.edges
            ):
                _warn(condition_text(part), "the pattern has that very edge")


def _warn(text: str, reason: str) -> None:
    warn(f"{printable(text)[:200]} can never hold: {reason}.")


def _positive(condition: ex.Condition | None) -> Iterator[ex.Condition]:
    """The parts that AND and OR join, without looking under NOT."""
    if isinstance(condition, ex.Junction):
        for part in condition.parts:
            yield from _positive(part)
    elif condition:
        yield condition


def _contradictions(condition: ex.Condition | None) -> Iterator[tuple[ex.Condition, str]]:
    for part in ex.parts_of(condition):
        match part:
            case ex.Comparison(_, _, ex.Literal(None)):
                yield part, "a comparison with null is unknown. Write IS NULL or IS NOT NULL"
            case ex.Not(ex.In(_, values)) if any(each.value is None for each in values):
                yield part, "the list holds null, with which every comparison is unknown"
    for part in _positive(condition):
        match part:
            case ex.In(_, values) if all(each.value is None for each in values):
                yield part, "the list has no values"
            case ex.Comparison(left, "<" | ">" | "<>", right) if left == right:
                yield part, "both sides are the same"
    by_sides: dict[frozenset[ex.Expression], list[_Test]] = defaultdict(list)
    for each in ex.conjuncts(condition):
        if isinstance(each, ex.In | ex.IsNull) or (isinstance(each, ex.Comparison) and each.operator in _SIDES):
            sides = each.field, getattr(each, "other", None)
            by_sides[frozenset(side for side in sides if side and not isinstance(side, ex.Literal))].append(each)
    for alike in by_sides.values():
        if pair := next((pair for pair in combinations(alike[:_MOST_PAIRED], 2) if _are_at_odds(*pair)), None):
            yield ex.Junction("AND", pair), "the two exclude each other"


def _are_at_odds(one: _Test, other: _Test) -> bool:
    """The two test the same properties."""
    if isinstance(one, ex.IsNull) or isinstance(other, ex.IsNull):
        return all(not _is_text(each) for test in (one, other) for each in _alternatives(test))  # 'NA' can be null
    pairs = product(_alternatives(one), _alternatives(other))
    return all(_exclude_each_other(*pair) for pair in islice(pairs, _MOST_PAIRED)) and next(pairs, None) is None


def _alternatives(test: _Test) -> list[ex.Comparison]:
    """The comparisons of which one must hold."""
    if isinstance(test, ex.In):
        return [ex.Comparison(test.field, "=", each) for each in test.values]
    return [test] if isinstance(test, ex.Comparison) else []


def _is_text(comparison: ex.Comparison) -> bool:
    return isinstance(comparison.other, ex.Literal) and isinstance(comparison.other.value, str)


def _exclude_each_other(one: ex.Comparison, other: ex.Comparison) -> bool:
    own, others = _SIDES[one.operator], _SIDES[other.operator]
    if (one.field, one.other) == (other.field, other.other):
        return not own & others
    if (one.field, one.other) == (other.other, other.field):
        return not own & set(map(operator.neg, others))
    if not isinstance(one.other, ex.Literal) or not isinstance(other.other, ex.Literal):
        return False
    first, second = one.other.value, other.other.value
    if isinstance(first, str) and isinstance(second, str):
        # Numbers, dates and truth values have several spellings.
        is_plain = not any(map(str.isdigit, first + second)) and first.lower() not in TRUTHS
        return is_plain and one.operator == other.operator == "="
    if not isinstance(first, int | float) or not isinstance(second, int | float) or first == second:
        return False
    low, high = (own, others) if first < second else (others, own)
    return 1 not in low and -1 not in high


def _implies(edge: Edge, tested: Edge) -> bool:
    """Whether each data edge that stands for `edge` is also one that the test asks about."""
    own, asked = edge.kind, tested.kind
    if asked.either:
        has_ends = {edge.src, edge.dst} == {tested.src, tested.dst}
    else:
        has_ends = (edge.src, edge.dst) == (tested.src, tested.dst) and not own.either
    has_type = not asked.types or bool(own.types and set(own.types) <= set(asked.types))
    return has_ends and has_type and not own.hops and asked.condition in (None, own.condition)
