"""Reads the nodes, edges and paths of a pattern, or of the braces of a subquery, and keeps track of their names."""

from collections import defaultdict
from dataclasses import replace
from itertools import count
from typing import Any, NoReturn

from lark import Token, Tree

from strongsim.errors import compose_accents, printable
from strongsim.language.expression_tree import ITSELF, Comparison, Condition, Field, conjoin, inputs, without_owners
from strongsim.language.parser import PatternError, check_connected, choice, fault, first_token, unquote
from strongsim.language.query_tree import MAX_EDGES, MAX_HOPS, MAX_NODES, Chain, Edge, Kind, Node, Pattern
from strongsim.language.regular import MAX_STEPS, Choice, Regular, Repeat, Sequence, Step, inverse, lengths, size
from strongsim.planner.binder.labels import label_choices
from strongsim.planner.binder.literals import Literals
from strongsim.planner.binder.scalars import Expressions

NAMING = ("field", "has_labels", "variable")  # the parse trees that begin with the name of a node or an edge
MAX_DEPTH = 20


class Elements:
    def __init__(self, text: str, literals: Literals) -> None:
        self.text, self.literals = text, literals
        self.nodes: list[Node] = []
        self.places: list[int] = []
        self.edges: list[Edge] = []
        self.chains: list[Chain] = []
        self.sorts: dict[str, str] = {}  # for each name: node, edge, path or chain
        self.positions: dict[str, int] = {}
        self.conditions: dict[tuple[str, int], list[Condition]] = defaultdict(list)
        self.wheres: list[Tree] = []  # read last, so that they may name what comes after them

    def pattern(self) -> Pattern:
        spare = (name for n in count(1) if (name := f"_{n}") not in self.sorts)
        pattern = Pattern(
            tuple(
                replace(node, name=node.name or next(spare), condition=conjoin(self.conditions["node", u]))
                for u, node in enumerate(self.nodes)
            ),
            tuple(
                replace(edge, kind=replace(edge.kind, condition=conjoin(own)))
                if (own := self.conditions["edge", e])
                else edge
                for e, edge in enumerate(self.edges)
            ),
        )
        check_connected(self.text, pattern, self.places)
        return pattern

    def named(self, *parts: Any) -> None:
        *words, chain = parts
        first, ends = len(self.edges), self.chain(chain.children)
        token = next((each for each in words if each.type == "CHAIN_NAME"), None)
        if (name := unquote(token[:-1].rstrip()) if token else "") in self.sorts:
            raise self.fault(words[0], f"The name {printable(name)} is taken. Give the path its own")
        self.sorts |= {name: "chain"} if name else {}
        self.chains.append(Chain(name, tuple(ends), tuple(range(first, len(self.edges))), len(words) > bool(token)))

    def chain(self, parts: list[Any]) -> list[int]:
        ends = [self.node(*part.children) for part in parts[::2]]
        for left, part, right in zip(ends, parts[1::2], ends[1:], strict=False):
            edge, where = self.edge(left, right, part)
            if len(self.edges) == MAX_EDGES:
                raise self.fault(part, f"The pattern has more edges than the limit of {MAX_EDGES}. Split it")
            if edge.name:
                self.sorts[edge.name], self.positions[edge.name] = "path" if edge.kind.hops else "edge", len(self.edges)
            self.conditions["edge", len(self.edges)] += filter(None, [edge.kind.condition])
            self.edges.append(edge)
            self.wheres += where
        return ends

    def node(self, place: Token, variable: Token | None, labels: Tree, entries: Tree | None, *where: Tree) -> int:
        name = unquote(variable) if variable else ""
        if self.sorts.get(name, "node") != "node":
            raise self.fault(place, f"{printable(name)} already names an edge or a path. Choose another name")
        u = self.positions.get(name, len(self.nodes))
        if u == len(self.nodes):
            if u == MAX_NODES:
                raise self.fault(place, f"The pattern has more nodes than the limit of {MAX_NODES}. Split it")
            self.nodes.append(Node(name))
            self.places.append(place.start_pos or 0)
        if name:
            self.sorts[name], self.positions[name] = "node", u
        if labels.children:
            self.label(u, labels.children)
        if entries:
            self.conditions["node", u] += self.equalities(entries)
        self.wheres += where
        return u

    def label(self, u: int, choices: list[Any]) -> None:
        groups = (*self.nodes[u].labels, *label_choices(self.text, choices))
        self.nodes[u] = replace(self.nodes[u], labels=tuple(dict.fromkeys(groups)))

    def edge(self, left: int, right: int, tree: Any) -> tuple[Edge, list[Tree]]:
        """Gives the edge, and any WHERE between a single edge's brackets, which is bound later."""
        if tree.data == "regular_edge":
            back, _, slash, walk, _, _, on = tree.children
            if bool(back) == bool(on):
                raise self.fault(slash, "An expression needs one arrow, as in -/knows+/->. For either way, write t|^t")
            kind = Kind(hops=lengths(expression := read_expression(self.text, walk, slash)), expression=expression)
            return Edge(left, right, kind) if on else Edge(right, left, kind), []
        back, _, detail, _, on, quantifier = tree.children
        variable, types, hops, entries, *where = detail.children if detail else [None] * 4
        if variable and unquote(variable) in self.sorts:
            raise self.fault(variable, f"The name {printable(variable)} is taken. Each edge needs its own, or none")
        if hops and quantifier:
            raise self.fault(quantifier, "This path has its bounds twice. Keep either the * or the braces")
        hops = hops or quantifier
        names, bounds = tuple(sorted(choice(types))) if types else (), read_bounds(self.text, hops) if hops else None
        conditions, name = self.equalities(entries), unquote(variable) if variable else ""
        wheres: list[Any] = [each for each in where if each]
        if bounds and wheres:
            conditions.append(self.of_each_edge(name, wheres.pop()))
        src, dst = (right, left) if back and not on else (left, right)
        return Edge(src, dst, Kind(names, bounds, bool(back) == bool(on), conjoin(conditions)), name), wheres

    def of_each_edge(self, name: str, tree: Any) -> Condition:
        """The condition between a path's brackets."""

        def refuse(place: Any, *_: object) -> NoReturn:
            raise self.fault(place, f"A condition on each edge of a path can read only {printable(name)}")

        for part in tree.iter_subtrees_topdown() if isinstance(tree, Tree) else ():
            if part.data in NAMING and unquote(first_token(part)) != name:
                refuse(part)
        own = Expressions(self.text, self.literals, {name: "edge"}, refuse, {name: Field(ITSELF, name)})
        if Field(ITSELF, name) in inputs(condition := own.condition(tree)):
            raise self.fault(tree, f"Expected a property here, such as {printable(name)}.type")
        return without_owners(condition)  # type: ignore[no-any-return]

    def equalities(self, entries: Any, owner: str = "") -> list[Condition]:
        pairs = [entry.children for entry in entries.children] if entries else []
        return [Comparison(Field(unquote(name), owner), "=", self.literals.one(value)) for name, value in pairs]

    def fault(self, place: Tree | Token, cause: str) -> PatternError:
        return fault(self.text, first_token(place), cause)


def read_bounds(text: str, token: Token) -> tuple[int, int | None]:
    """Between brackets a lower bound that is left out is 1, as in Cypher. In a quantifier it is 0, as in GQL."""
    least, dots, most = "".join(token.strip("*+?{}").split()).replace(",", "..").partition("..")
    if token.startswith("{") and not least and not dots:
        raise fault(text, token, "These braces need a number, as in {2}, {1,3} or {2,}")
    low = float(least or (token.type == "HOPS" or token == "+"))
    high = 1 if token == "?" else float(upper) if (upper := most if dots else least) else None
    if max(low, high or 0) > MAX_HOPS:
        raise fault(text, token, f"This bound is above the limit of {MAX_HOPS} edges. Lower it, or leave it out")
    if high is not None and low > high:
        raise fault(text, token, "This path's lower bound is above its upper bound. Write the smaller first")
    return int(low), None if high is None else int(high)


def read_expression(text: str, tree: Any, place: Token) -> Regular:
    if size(walk := _read(text, tree, place, 0)) > MAX_STEPS:
        cause = f"With its repeats written out, this expression has more steps than the limit of {MAX_STEPS}"
        raise fault(text, place, f"{cause}. Lower a bound, use * or +, or split it into two paths")
    return walk


def _read(text: str, tree: Any, place: Token, depth: int) -> Regular:
    if isinstance(tree, Token):
        return Step(() if tree == "_" else (compose_accents(unquote(tree)),))
    if depth > MAX_DEPTH:
        raise fault(text, place, f"This expression nests deeper than the limit of {MAX_DEPTH}. Flatten it")
    if tree.data == "other_type":
        _, *types = tree.children
        if "_" in types:
            raise fault(text, first_token(tree), "No edge has another type than any. Name the types to leave out")
        return Step(tuple(sorted({compose_accents(unquote(name)) for name in types})), negated=True)
    if tree.data == "repeat":
        return Repeat(_read(text, tree.children[0], place, depth + 1), *read_bounds(text, tree.children[1]))
    parts = tuple(_read(text, each, place, depth + 1) for each in tree.children)
    if tree.data == "inverse":
        return inverse(parts[0])
    return Sequence(parts) if tree.data == "sequence" else _either(parts)


def _either(parts: tuple[Regular, ...]) -> Regular:
    """A choice among types is one step."""
    steps = [each for each in parts if isinstance(each, Step) and each.types and not each.negated]
    if len(steps) < len(parts) or len({each.direction for each in steps}) > 1:
        return Choice(parts)
    return replace(steps[0], types=tuple(sorted({name for each in steps for name in each.types})))
