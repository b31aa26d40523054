"""count(s PER m) >= 5: reads it, and advises a user who seems to need one, or whose balls cannot hold it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from lark import Token, Tree

from strongsim.errors import list_names, log, printable, warn
from strongsim.language import expression_tree as ex
from strongsim.language.parser import unquote
from strongsim.language.printer import count_text
from strongsim.language.query_tree import MAX_LIMIT, Count, Kind, Pattern, Window
from strongsim.planner.binder.elements import Elements
from strongsim.planner.binder.scalars import COUNT_PER, Expressions


def is_count(tree: Any) -> bool:
    return getattr(tree, "data", "") == "comparison" and any(map(_is_per, tree.children))


def read_count(tree: Any, elements: Elements, expressions: Expressions) -> Count | Window:
    per, fault, sorts = next(filter(_is_per, tree.children)), elements.context.fault, elements.context.sorts
    (function, _, *names, span, time), is_first = per.children, tree.children[0] is per
    if function.rstrip("( ").lower() != "count":
        raise fault(function, "Only count takes PER. For a sum, use find with WITH m, sum(e.x) AS total")
    for name in names:
        if unquote(name) not in elements.positions or sorts[unquote(name)] != "node":
            nodes = list_names(each for each in elements.scope if sorts.get(each) == "node")
            raise fault(name, f"{printable(name)} is no node of the pattern, which names: {nodes}")
    counted, each = (elements.positions[unquote(name)] for name in names)
    if counted == each or not any({edge.src, edge.dst} == {counted, each} for edge in elements.edges):
        raise fault(per, "count(... PER ...) takes two different names that an edge or a path joins")
    sign, bound = tree.children[1], tree.children[2 if is_first else 0]
    if len(tree.children) > 3 or sign not in ((">", ">=") if is_first else ("<", "<=")):
        raise fault(
            sign,
            "count(... PER ...) takes only a lower bound, since an upper one leaves no largest relation. "
            f"To bound a node's edges in the whole graph, write COUNT {{ ({printable(names[1])})--() }} < 5",
        )
    number = elements.context.literals.read(bound).value if isinstance(bound, Token) else None
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise fault(bound, COUNT_PER)
    number = min(max(number, -1), MAX_LIMIT)
    count = Count(counted, each, max(0, math.ceil(number) if "=" in sign else math.floor(number) + 1))
    if span is None:
        return count
    if not ex.is_constant(length := expressions.value(span)) or length == ex.literal(None):
        raise fault(span, "WITHIN takes a fixed number or duration, as in WITHIN 7 or WITHIN duration({days: 7})")
    between = [edge.name for edge in elements.edges if edge.is_bound and {edge.src, edge.dst} == {counted, each}]
    if type(column := expressions.value(time)) is not ex.Field or column.owner not in between:
        raise fault(time, "OF takes a property of a single edge between the two nodes, as in (s)-[e]->(m) and e.time")
    return Window(count, length, column)


def advise_on_counts(pattern: Pattern, role_of: Sequence[int], center: int | None, radius: int) -> None:
    """`role_of` is as `minimise` gives it."""
    if len(set(role_of)) < len(role_of):
        _tell_of_merged(pattern, role_of)
    for count in pattern.all_counts:
        if count.counted == center and count.least > 1 and radius < 2 * pattern.distances(center)[count.per]:
            counted, per = (printable(pattern.nodes[u].name) for u in count[:2])
            warn(
                f"The center is {counted}, and its ball of radius {radius} need not hold the others that "
                f"{printable(count_text(pattern, count))} counts. Give --center {per}, or a larger --radius."
            )


def _tell_of_merged(pattern: Pattern, role_of: Sequence[int]) -> None:
    """Names that minimisation merges ask for no more nodes than one of them does."""
    alike: dict[tuple[int, int, Kind, bool], set[int]] = defaultdict(set)  # a node's neighbours that ask the same
    for edge in pattern.edges:
        for near, far, is_along in ((edge.src, edge.dst, True), (edge.dst, edge.src, edge.kind.either)):
            alike[near, role_of[far], edge.kind, is_along].update({far} if role_of[far] != role_of[near] else ())
    counted = {(count.per, role_of[count.counted]) for count in pattern.counts}
    (per, *_), names = max(alike.items(), key=lambda item: len(item[1]) * (item[0][:2] not in counted))
    if len(names) > 1 and (per, role_of[min(names)]) not in counted:
        count = printable(count_text(pattern, Count(min(names), per, len(names))))
        naming = "give those nodes names and " * any(pattern.nodes[u].name.startswith("_") for u in (min(names), per))
        warn(f"{_may_be_one(pattern, names)} To ask for {len(names)} different ones, {naming}write WHERE {count}.")
    elif not counted:
        commonest = max(role_of, key=role_of.count)
        names = {u for u, role in enumerate(role_of) if role == commonest}
        log.info(f"{_may_be_one(pattern, names)} In find, a pattern without MATCH keeps them apart.")


def _may_be_one(pattern: Pattern, nodes: set[int]) -> str:
    return f"{list_names(pattern.nodes[u].name for u in sorted(nodes))} ask for the same, so they may all be one node."


def _is_per(tree: Tree | Token) -> bool:
    return getattr(tree, "data", "") == "per"
