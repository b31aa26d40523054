"""The Pattern that users hold. It is the language's own, and also draws itself in a notebook."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from strongsim import language
from strongsim.errors import InputError, list_names
from strongsim.language import Edge, Kind, Node, to_text
from strongsim.language.expression_tree import Comparison, Condition, Field, conjoin, literal
from strongsim.planner.binder import clauses
from strongsim.planner.binder.literals import plain_parameters


class Pattern(language.Pattern):
    def _repr_html_(self) -> str:
        from strongsim.report.notebook import pattern_html

        return pattern_html(self)


def parse(text: str, params: Mapping[str, Any] | None = None) -> Pattern:
    """The pattern that `text` describes. Raises InputError, with a caret under the place, if there is none.

    >>> pattern = parse("(a:Person)-[:knows*1..2]->(b:Person)<--(c)")
    >>> [node.name for node in pattern.nodes], pattern.diameter
    (['a', 'b', 'c'], 3)
    """
    parsed = clauses.parse(text, plain_parameters(params))
    return Pattern(parsed.nodes, parsed.edges, parsed.conditions, parsed.windows)


def from_networkx(graph: Any) -> language.Pattern:
    """Nodes ask for their `label` and edges for their `type`; any other attribute must equal that property.

    >>> import networkx as nx
    >>> drawn = nx.DiGraph([("a", "b", {"type": "knows"})])
    >>> drawn.add_node("a", label="Person", age=30)
    >>> to_text(from_networkx(drawn))
    '(a:Person)-[:knows]->(b) WHERE a.age = 30'
    """
    position = {node: u for u, node in enumerate(graph)}
    if len({str(node) for node in graph}) < len(position):
        raise InputError(f"Two of the pattern's nodes read the same as text. Rename them: {list_names(graph)}.")
    nodes, edges = [], []
    for node, attributes in graph.nodes(data=True):
        rest = dict(attributes)
        labels = _names(rest.pop("label", None)) + _names(rest.pop("labels", None))
        nodes.append(Node(str(node), tuple((label,) for label in labels), _equalities(rest)))
    for src, dst, attributes in graph.edges(data=True):
        rest = dict(attributes)
        types = _names(rest.pop("type", None)) + _names(rest.pop("label", None))
        edges.append(Edge(position[src], position[dst], Kind(types, None, not graph.is_directed(), _equalities(rest))))
    checked = clauses.parse(to_text(language.Pattern(tuple(nodes), tuple(edges))))  # for its limits and checks
    return language.Pattern(checked.nodes, tuple(replace(edge, name="") for edge in checked.edges))


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, list | tuple | set | frozenset) else (str(value),)


def _equalities(attributes: dict[Any, Any]) -> Condition | None:
    parts: list[Condition] = [
        Comparison(Field(str(name)), "=", literal(value if isinstance(value, bool | int | float) else str(value)))
        for name, value in attributes.items()
    ]
    return conjoin(parts)
