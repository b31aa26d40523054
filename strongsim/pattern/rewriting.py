"""Moves a query's conditions to where they are best tested. Its rows stay the same."""

from collections.abc import Container
from dataclasses import replace
from typing import Any

from strongsim.pattern.conditions import (
    Arithmetic,
    Call,
    Condition,
    Field,
    HasLabel,
    conjuncts,
    joined,
    parts_of,
    with_children,
)
from strongsim.pattern.model import Query


def with_early_conditions(query: Query) -> Query:
    """Gives the search the conditions of each WITH before any grouping, SKIP or LIMIT, so that they prune."""
    stages, conditions = list(query.stages), list(query.conditions)
    for place, stage in enumerate(stages):
        if stage.keys is not None or stage.skip or stage.limit is not None:
            break
        conditions += [each for each in conjuncts(stage.where) if query.needs(each)]
        stages[place] = replace(stage, where=joined([each for each in conjuncts(stage.where) if not query.needs(each)]))
    return replace(query, conditions=tuple(conditions), stages=tuple(stages))


def with_late_conditions(query: Query, unread: Container[str] = ()) -> tuple[Query, Condition | None]:
    """Takes out the conditions that can fail, as by dividing by zero, and gives them as one for complete bindings.

    That of a path stays, since no binding has its edges.
    """
    late: list[Condition] = []

    def safe(condition: Condition | None, owner: str) -> Condition | None:
        late.extend(_owned(each, owner) for each in conjuncts(condition) if can_fail(each, unread))
        return joined([each for each in conjuncts(condition) if not can_fail(each, unread)])

    nodes = tuple(replace(node, condition=safe(node.condition, node.name)) for node in query.pattern.nodes)
    edges = tuple(
        edge
        if edge.kind.hops
        else replace(edge, kind=replace(edge.kind, condition=safe(edge.kind.condition, edge.name)))
        for edge in query.pattern.edges
    )
    conditions = conjuncts(safe(joined(list(query.conditions)), ""))
    return replace(query, pattern=replace(query.pattern, nodes=nodes, edges=edges), conditions=conditions), joined(late)


def can_fail(condition: Condition | None, unread: Container[str] = ()) -> bool:
    """`unread` names the properties that have values which cannot be read as numbers or times."""
    parts = parts_of(condition)
    return any(
        isinstance(part, Arithmetic | Call) or (isinstance(part, Field) and part.name in unread) for part in parts
    )


def _owned(tree: Any, owner: str) -> Any:
    if isinstance(tree, Field | HasLabel):
        return replace(tree, owner=tree.owner or owner)
    return with_children(tree, lambda child: _owned(child, owner))
