"""Writes a Pattern or a Query as text that parses back to it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from strongsim.pattern.conditions import (
    ITSELF,
    Arithmetic,
    Comparison,
    Condition,
    Expression,
    Field,
    HasEdge,
    HasLabel,
    In,
    IsNull,
    Junction,
    Not,
    parts_of,
)
from strongsim.pattern.model import Edge, Kind, Node, Pattern, Query


def to_text(pattern: Pattern, further: Sequence[str] = ()) -> str:
    """`further` conditions follow the pattern's own.

    >>> from strongsim.pattern import parse
    >>> to_text(parse("MATCH (a:A {size: 3})<-[:x|y]-(b), (b)--(:`C D`)"))
    '(a:A)<-[:x|y]-(b); (b)--(_1:`C D`) WHERE a.size = 3'
    """
    taken = {node.name for node in pattern.nodes} | {edge.name for edge in pattern.edges}
    spare = (name for n in count(1) if (name := f"e{n}") not in taken)
    conditions = [_condition(node.condition, _name(node.name)) for node in pattern.nodes if node.condition]
    unwritten = dict(enumerate(pattern.nodes))

    def node(u: int) -> str:
        return _node(unwritten.pop(u, Node(pattern.nodes[u].name)))

    terms = []
    for edge in pattern.edges:
        variable = _name(edge.name) if edge.name else next(spare) if edge.kind.condition else ""
        if edge.kind.condition:
            conditions.append(_condition(edge.kind.condition, variable))
        line = _line(edge.kind, variable)
        if edge.dst in unwritten and edge.dst < edge.src and not edge.kind.either:
            terms.append(f"{node(edge.dst)}<{line}{node(edge.src)}")
        else:
            terms.append(f"{node(edge.src)}{line}{'' if edge.kind.either else '>'}{node(edge.dst)}")
    terms += map(node, list(unwritten))
    conditions += further
    return "; ".join(terms) + (" WHERE " + " AND ".join(conditions) if conditions else "")


def query_text(query: Query) -> str:
    """
    >>> from strongsim.pattern import parse_query
    >>> query_text(parse_query("(a)-[e]->(b); !(b)-->(a) where a.x+1 > b.x return distinct a, e.w as w limit 3"))
    '(a)-[e]->(b) WHERE NOT (b)-->(a) AND a.x + 1 > b.x RETURN DISTINCT a, e.w AS w LIMIT 3'
    """
    items = [
        (_value(item.value) if item.value else "count(*)") + (f" AS {_name(item.alias)}" if item.alias else "")
        for item in query.returned
    ]
    return (
        to_text(query.pattern, [condition_text(query, condition) for condition in query.conditions])
        + (f" RETURN {'DISTINCT ' * query.distinct}{', '.join(items)}" if items else "")
        + ("" if query.limit is None else f" LIMIT {query.limit}")
    )


def condition_text(query: Query, condition: Condition, owner: str = "") -> str:
    """`owner` names the node or the edge, if the condition belongs to one."""

    def tested(edge: Edge) -> str:
        src, dst = (_name(query.pattern.nodes[u].name) for u in (edge.src, edge.dst))
        return f"({src}){_line(edge.kind, '', _map(edge.kind.condition))}{'' if edge.kind.either else '>'}({dst})"

    return _condition(condition, _name(owner) if owner else "", list(map(tested, query.tested)))


def node_text(node: Node) -> str:
    return to_text(Pattern((node,), ()))


def edge_text(pattern: Pattern, edge: Edge) -> str:
    """One edge with its ends."""
    ends = list(dict.fromkeys([edge.src, edge.dst]))
    return to_text(Pattern(tuple(pattern.nodes[u] for u in ends), (replace(edge, src=0, dst=len(ends) - 1),)))


def _name(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*", name) else "`" + name.replace("`", "``") + "`"


def _choice(names: tuple[str, ...]) -> str:
    return ":" + "|".join(map(_name, names)) if names else ""


def _node(node: Node) -> str:
    return f"({_name(node.name)}{''.join(map(_choice, node.labels))})"


def _line(kind: Kind, variable: str, entries: str = "") -> str:
    detail = variable + _choice(kind.types) + ("*{}..{}".format(*kind.hops) if kind.hops else "") + entries
    return f"-[{detail}]-" if detail else "--"


def _map(condition: Condition | None) -> str:
    """The equalities of an edge that has no name to put them under."""
    tests = [part for part in parts_of(condition) if isinstance(part, Comparison)]
    return "{" + ", ".join(f"{_name(test.field.name)}: {_value(test.other)}" for test in tests) + "}" if tests else ""


def _value(value: Expression, variable: str = "", nested: bool = False) -> str:
    match value:
        case Field(name, owner):
            return (_name(owner) if owner else variable) + ("" if name == ITSELF else f".{_name(name)}")
        case Arithmetic(left, operator, right):
            text = f"{_value(left, variable, nested=True)} {operator} {_value(right, variable, nested=True)}"
            return f"({text})" if nested else text
    return "'" + re.sub(r"['\\]", r"\\\g<0>", value.value) + "'" if isinstance(value.value, str) else value.spelling


def _condition(condition: Condition, variable: str, edges: Sequence[str] = (), nested: bool = False) -> str:
    match condition:
        case Comparison(field, operator, other):
            return f"{_value(field, variable)} {operator} {_value(other, variable)}"
        case In(field, values):
            return f"{_value(field, variable)} IN [{', '.join(map(_value, values))}]"
        case IsNull(field):
            return f"{_value(field, variable)} IS NULL"
        case HasLabel(labels, owner):
            return (_name(owner) if owner else variable) + _choice(labels)
        case HasEdge(position):
            return edges[position]
        case Not(part):
            return f"NOT {_condition(part, variable, edges, nested=True)}"
        case Junction(operator, parts):
            joined = f" {operator} ".join(_condition(part, variable, edges, nested=True) for part in parts)
            return f"({joined})" if nested or operator == "OR" else joined
