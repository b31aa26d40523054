"""Reads a parse tree as a Query, or as the Pattern that is all that `match` takes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import Any, NoReturn

from lark import Token, Tree

from strongsim.errors import InputError, listing, printable, warn
from strongsim.pattern import numbered
from strongsim.pattern.conditions import (
    ITSELF,
    Comparison,
    Condition,
    Expression,
    Field,
    HasEdge,
    HasLabel,
    Junction,
    Not,
    OfChain,
    conjuncts,
    inputs,
    joined,
    without_owners,
)
from strongsim.pattern.expressions import Expressions
from strongsim.pattern.labels import label_choices
from strongsim.pattern.literals import Literals
from strongsim.pattern.model import MAX_EDGES, MAX_NODES, Chain, Edge, Kind, Node, Pattern, Query
from strongsim.pattern.parameters import Parameters
from strongsim.pattern.regular import lengths
from strongsim.pattern.stages import read_stages
from strongsim.pattern.syntax import PatternError, check_connected, choice, fault, first_token, parse_tree, unquoted
from strongsim.pattern.walks import read_bounds, read_expression


def parse(text: str, parameters: Parameters | None = None) -> Pattern:
    """Raises PatternError, with a caret under the place, unless the text describes a pattern and no more."""
    reader = _Reader(text, parameters or {})
    query = reader.query()
    if reader.beyond_match:
        place, what = min(reader.beyond_match)
        raise fault(text, place, f"{what} is not supported by match. Use find, which lists exact occurrences")
    return query.pattern


def parse_query(text: str, parameters: Parameters | None = None) -> Query:
    """The same for all that `find` takes."""
    return _Reader(text, parameters or {}).query()


def is_for_find(text: str, parameters: Parameters | None = None) -> bool:
    """Whether `match` would refuse a text that `find` takes."""
    (reader := _Reader(text, parameters or {})).query()
    return bool(reader.beyond_match)


class _Reader:
    def __init__(self, text: str, parameters: Parameters) -> None:
        self.text, self.literals = text, Literals(text, parameters)
        self.nodes: list[Node] = []
        self.places: list[int] = []
        self.edges: list[Edge] = []
        self.tested: list[Edge] = []
        self.chains: list[Chain] = []
        self.sorts: dict[str, str] = {}  # for each name: node, edge, path or chain
        self.positions: dict[str, int] = {}
        self.conditions: dict[tuple[str, int], list[Condition]] = defaultdict(list)
        self.across: list[Condition] = []
        self.wheres: list[Tree] = []  # read last, so that they may name what comes after them
        self.beyond_match: list[tuple[int, str]] = []  # where, and what

    def query(self) -> Query:
        query = Query(numbered.read(self.text)) if numbered.is_numbered(self.text) else self.terms()
        if self.literals.unused:
            warn(f"The pattern does not use these parameters: {listing(self.literals.unused)}.")
        return query

    def terms(self) -> Query:
        terms: list[Any] = parse_tree(self.text).children
        clauses, stages = [], []
        for term in terms:
            if isinstance(term, Token):
                clauses.append(len(self.edges))
            elif term.data == "chain":
                self.chain(term.children)
            elif term.data == "named":
                self.named(*filter(None, term.children))
            elif term.data in ("where", "negation"):
                self.wheres.append(term.children[0] if term.data == "where" else Tree("not_", term.children))
            else:
                self.only_for_find(term, " ".join(first_token(term).upper().split()))
                stages.append(term)
        if not self.nodes:
            raise InputError("The pattern is empty. Write one such as (a:Person)-->(b:City).")
        query = Query(self.pattern(), clauses=tuple(clauses), chains=tuple(self.chains))
        scope = {
            name: query.everything[name] if sort == "chain" else Field(ITSELF, name)
            for name, sort in self.sorts.items()
        }
        expressions = Expressions(self.text, self.literals, self.sorts, self.edge_test, scope)
        for where in self.wheres:
            for part in _conjuncts(where):
                self.attach(part, expressions.condition(part))
        across, is_cypher = tuple(dict.fromkeys(self.across)), isinstance(terms[0], Token)
        query = replace(query, pattern=self.pattern(), conditions=across, begins_with_match=is_cypher)
        if stages:
            query = replace(query, stages=read_stages(stages, expressions, query, self.tested))
        return replace(query, tested=tuple(self.tested))

    def pattern(self) -> Pattern:
        spare = (name for n in count(1) if (name := f"_{n}") not in self.sorts)
        pattern = Pattern(
            tuple(
                replace(node, name=node.name or next(spare), condition=joined(self.conditions["node", u]))
                for u, node in enumerate(self.nodes)
            ),
            tuple(
                replace(edge, kind=replace(edge.kind, condition=joined(own)))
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
        if (name := unquoted(token[:-1].rstrip()) if token else "") in self.sorts:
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
        name = unquoted(variable) if variable else ""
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
        """Also the WHERE between a single edge's brackets, which is not read yet."""
        if tree.data == "regular_edge":
            back, _, slash, walk, _, _, on = tree.children
            if bool(back) == bool(on):
                raise self.fault(slash, "An expression needs one arrow, as in -/knows+/->. For either way, write t|^t")
            kind = Kind(hops=lengths(expression := read_expression(self.text, walk, slash)), expression=expression)
            return Edge(left, right, kind) if on else Edge(right, left, kind), []
        back, _, detail, _, on, quantifier = tree.children
        variable, types, hops, entries, *where = detail.children if detail else [None] * 4
        if variable and unquoted(variable) in self.sorts:
            raise self.fault(variable, f"The name {printable(variable)} is taken. Each edge needs its own, or none")
        if hops and quantifier:
            raise self.fault(quantifier, "This path has its bounds twice. Keep either the * or the braces")
        hops = hops or quantifier
        names, bounds = tuple(sorted(choice(types))) if types else (), read_bounds(self.text, hops) if hops else None
        conditions, name = self.equalities(entries), unquoted(variable) if variable else ""
        wheres: list[Any] = [each for each in where if each]
        if bounds and wheres:
            conditions.append(self.of_each_edge(name, wheres.pop()))
        src, dst = (right, left) if back and not on else (left, right)
        return Edge(src, dst, Kind(names, bounds, bool(back) == bool(on), joined(conditions)), name), wheres

    def of_each_edge(self, name: str, tree: Any) -> Condition:
        """The condition between a path's brackets."""

        def refuse(place: Any, *_: object) -> NoReturn:
            raise self.fault(place, f"A condition on each edge of a path can read only {printable(name)}")

        for part in tree.iter_subtrees_topdown() if isinstance(tree, Tree) else ():
            if part.data in ("field", "has_labels", "variable") and unquoted(first_token(part)) != name:
                refuse(part)
        own = Expressions(self.text, self.literals, {name: "edge"}, refuse, {name: Field(ITSELF, name)})
        if Field(ITSELF, name) in inputs(condition := own.condition(tree)):
            raise self.fault(tree, f"Expected a property here, such as {printable(name)}.type")
        return without_owners(condition)  # type: ignore[no-any-return]

    def equalities(self, entries: Any, owner: str = "") -> list[Condition]:
        pairs = [entry.children for entry in entries.children] if entries else []
        return [Comparison(Field(unquoted(name), owner), "=", self.literals.one(value)) for name, value in pairs]

    def attach(self, tree: Any, condition: Condition) -> None:
        """Gives a condition to the one node or edge that it names, or else to the query."""
        subtrees = list(tree.iter_subtrees_topdown()) if isinstance(tree, Tree) else []
        named = [first_token(part) for part in subtrees if part.data in ("field", "has_labels", "variable")]
        if subtrees and tree.data == "has_labels":
            self.label(self.positions[unquoted(named[0])], tree.children[1:])
            return
        for part in conjuncts(condition) if subtrees and tree.data == "comparison" else [condition]:
            owners = {each.owner for each in inputs(part) if isinstance(each, Field | HasLabel)}
            if any(isinstance(each, HasEdge) for each in inputs(part)):
                self.only_for_find(tree, "Negation" if isinstance(part, Not) else "An edge within a condition")
                self.across.append(part)
            elif any(isinstance(each, OfChain) for each in inputs(part)):
                self.only_for_find(tree, "A condition on a path's length or nodes")
                self.across.append(part)
            elif len(owners) > 1 or any(Field(ITSELF, owner) in inputs(part) for owner in owners):
                other = next((name for name in named if unquoted(name) != unquoted(named[0])), named[-1])
                self.only_for_find(other, "A condition across two nodes or edges")
                self.across.append(part)
            else:
                place = next(((self.sorts[name], self.positions[name]) for name in owners), ("node", 0))
                self.conditions[place].append(without_owners(part))

    def edge_test(self, chain: Any, scope: Mapping[str, Expression]) -> Condition:
        """Whether all of a chain is there, between nodes that the rest of the pattern binds."""
        tests: list[Condition] = []
        ends = []
        for place, variable, labels, entries, *where in (part.children for part in chain.children[::2]):
            node = scope.get(unquoted(variable)) if variable else None
            if not isinstance(node, Field) or node.name != ITSELF or self.sorts.get(name := node.owner) != "node":
                raise self.fault(
                    place, "A new node is not supported under negation or in WHERE. Name one of the pattern's"
                )
            if where:
                raise self.fault(where[0], "WHERE is not supported within a negated node. Join it on with AND or OR")
            tests += [HasLabel(each, name) for each in label_choices(self.text, labels.children)]
            tests += self.equalities(entries, name)
            ends.append(self.positions[name])
        for left, part, right in zip(ends, chain.children[1::2], ends[1:], strict=False):
            edge = self.edge(left, right, part)[0]
            if edge.kind.hops or edge.name:
                what, remedy = ("path", "Use single edges") if edge.kind.hops else ("named edge", "Leave out its name")
                raise self.fault(part, f"A {what} is not supported under negation or in WHERE. {remedy}")
            if len(self.tested) == MAX_EDGES:
                raise self.fault(part, f"The conditions have more edges than the limit of {MAX_EDGES}")
            tests.append(HasEdge(len(self.tested)))
            self.tested.append(edge)
        if len(ends) == 1:
            raise self.fault(chain, "Negation of a node alone is not supported. Negate an edge, as in !(a)-->(b)")
        return Junction("AND", tuple(tests)) if len(tests) > 1 else tests[0]

    def only_for_find(self, place: Tree | Token, what: str) -> None:
        self.beyond_match.append((first_token(place).start_pos or 0, what))

    def fault(self, place: Tree | Token, cause: str) -> PatternError:
        return fault(self.text, first_token(place), cause)


def _conjuncts(tree: Tree) -> Iterator[Tree | Token]:
    pending: list[Any] = [tree]
    while pending:
        match part := pending.pop():
            case Tree("and_", parts):
                pending += reversed(parts)
            case Tree("group", [_, inner]):
                pending.append(inner)
            case _:
                yield part
