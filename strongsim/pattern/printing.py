"""Writes a Pattern as text that parses back to it."""

import re
from itertools import count

from strongsim.pattern.conditions import Comparison, Condition, Field, HasLabel, In, IsNull, Junction, Literal, Not
from strongsim.pattern.model import Edge, Kind, Node, Pattern


def to_text(pattern: Pattern) -> str:
    """
    >>> from strongsim.pattern import parse
    >>> to_text(parse("MATCH (a:A {size: 3})<-[:x|y]-(b), (b)--(:`C D`)"))
    '(a:A)<-[:x|y]-(b); (b)--(_1:`C D`) WHERE a.size = 3'
    """
    taken = {node.name for node in pattern.nodes}
    spare = (name for n in count(1) if (name := f"e{n}") not in taken)
    conditions = [_condition(node.condition, _name(node.name)) for node in pattern.nodes if node.condition]
    unwritten = dict(enumerate(pattern.nodes))

    def node(u: int) -> str:
        return _node(unwritten.pop(u, Node(pattern.nodes[u].name)))

    terms = []
    for edge in pattern.edges:
        variable = next(spare) if edge.kind.condition else ""
        if edge.kind.condition:
            conditions.append(_condition(edge.kind.condition, variable))
        line = _line(edge.kind, variable)
        if edge.dst in unwritten and edge.dst < edge.src and not edge.kind.either:
            terms.append(f"{node(edge.dst)}<{line}{node(edge.src)}")
        else:
            terms.append(f"{node(edge.src)}{line}{'' if edge.kind.either else '>'}{node(edge.dst)}")
    terms += map(node, list(unwritten))
    return "; ".join(terms) + (" WHERE " + " AND ".join(conditions) if conditions else "")


def node_text(node: Node) -> str:
    return to_text(Pattern((node,), ()))


def edge_text(pattern: Pattern, edge: Edge) -> str:
    """One edge with its ends."""
    ends = list(dict.fromkeys([edge.src, edge.dst]))
    return to_text(Pattern(tuple(pattern.nodes[u] for u in ends), (Edge(0, len(ends) - 1, edge.kind),)))


def _name(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*", name) else "`" + name.replace("`", "``") + "`"


def _choice(names: tuple[str, ...]) -> str:
    return ":" + "|".join(map(_name, names)) if names else ""


def _node(node: Node) -> str:
    return f"({_name(node.name)}{''.join(map(_choice, node.labels))})"


def _line(kind: Kind, variable: str) -> str:
    detail = variable + _choice(kind.types) + ("*{}..{}".format(*kind.hops) if kind.hops else "")
    return f"-[{detail}]-" if detail else "--"


def _condition(condition: Condition, variable: str, nested: bool = False) -> str:
    def operand(part: Field | Literal) -> str:
        if isinstance(part, Field):
            return f"{variable}.{_name(part.name)}"
        return "'" + re.sub(r"['\\]", r"\\\g<0>", part.value) + "'" if isinstance(part.value, str) else part.spelling

    match condition:
        case Comparison(field, operator, other):
            return f"{operand(field)} {operator} {operand(other)}"
        case In(field, values):
            return f"{operand(field)} IN [{', '.join(map(operand, values))}]"
        case IsNull(field):
            return f"{operand(field)} IS NULL"
        case HasLabel(labels):
            return variable + _choice(labels)
        case Not(part):
            return f"NOT {_condition(part, variable, nested=True)}"
        case Junction(operator, parts):
            joined = f" {operator} ".join(_condition(part, variable, nested=True) for part in parts)
            return f"({joined})" if nested or operator == "OR" else joined
