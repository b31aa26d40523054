"""Plain sentences on what a query asked and what its result holds, for a reader who knows no query language."""

from typing import Any

from strongsim.errors import format_count
from strongsim.language import Edge, Kind, Pattern, Query
from strongsim.language.query_tree import Projection
from strongsim.report.phrases import shorten

_DESCRIBED_EDGES = 4
_LONGEST_NAME = 40


def describe_pattern(pattern: Pattern, has_conditions: bool = False) -> str:
    """
    >>> from strongsim.planner.binder.clauses import parse
    >>> describe_pattern(parse("(a:Person)-[:knows]->(b)-[*]->(b)"))
    'The query looks for places where “a” (Person) has an edge “knows” to “b”, and “b” has a path back to itself.'
    """
    unnamed = set(range(len(pattern.nodes)))

    def node(u: int) -> str:
        labels = " and ".join(map(" or ".join, pattern.nodes[u].labels)) if u in unnamed else ""
        unnamed.discard(u)
        return _quote(pattern.nodes[u].name) + (labels and f" ({shorten(labels, _LONGEST_NAME)})")

    def clause(edge: Edge) -> str:
        start, way = f"{node(edge.src)} has {_edge(edge.kind)}", "to or from" if edge.kind.either else "to"
        return f"{start} back to itself" if edge.src == edge.dst else f"{start} {way} {node(edge.dst)}"

    has_conditions |= bool(pattern.conditions or pattern.all_counts) or any(node.condition for node in pattern.nodes)
    has_conditions |= any(edge.kind.condition or edge.kind.between_steps for edge in pattern.edges)
    end = ", under the conditions below." if has_conditions else "."
    if not pattern.edges:
        return f"The query looks for each node {node(0)}{end}"
    clauses = list(map(clause, pattern.edges[:_DESCRIBED_EDGES]))
    if more := len(pattern.edges) - len(clauses):
        clauses.append(f"so on for {format_count(more, 'more edge')}")
    clauses[-1] = "and " * (len(clauses) > 1) + clauses[-1]
    return f"The query looks for places where {', '.join(clauses)}{end}"


def _edge(kind: Kind) -> str:
    types = " or ".join(map(_quote, kind.types[:3])) + " or the like" * (len(kind.types) > 3)
    return (f"a path of edges {types}" if types else "a path") if kind.is_path else f"an edge {types}".strip()


def _quote(name: str) -> str:
    return f"“{shorten(name, _LONGEST_NAME)}”"


def describe_matches(options: dict[str, Any]) -> str:
    """
    >>> describe_matches({"model": "strong", "radius": 1, "center": "account", "keep": "all", "top": None})
    'A match has all that fits this shape within 1 step of one account, its center.'
    """
    if options["radius"] is None:
        return "The one match has all the nodes of the graph that fit this shape."
    center, steps = shorten(options.get("center") or "node", _LONGEST_NAME), format_count(options["radius"], "step")
    sentences = [f"A match has all that fits this shape within {steps} of one {center}, its center."]
    if not options.get("center"):
        sentences.append("Several centers may give the same match.")
    if options["keep"] == "maximal":
        sentences.append("One that lies inside another is left out.")
    if options["top"] is not None:
        rankings = {None: "a size nearest to the shape's", "largest": "the most nodes"}
        ranking = None if options["rank_by"] == "tightest" else options["rank_by"]
        best = rankings.get(ranking) or f"the highest sum of {shorten(ranking, _LONGEST_NAME)}"
        sentences.append(f"Only the {options['top']:,} with {best} are kept.")
    return " ".join(sentences)


def describe_rows(query: Query) -> str:
    clauses = [clause for branch in query.branches for clause in branch]
    if any(isinstance(clause, Projection) and clause.keys is not None for clause in clauses):
        return "A row stands for all the places that give its values, and has what the query returns of them."
    return "A row is one place in the graph that fits the query, with the values that it returns."
