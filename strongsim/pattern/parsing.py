"""Reads a parse tree as a Pattern."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

from lark import Token, Tree

from strongsim.errors import InputError, listing, printable, warn
from strongsim.pattern.conditions import (
    Comparison,
    Condition,
    Field,
    HasLabel,
    In,
    IsNull,
    Junction,
    Literal,
    Not,
    literal,
)
from strongsim.pattern.model import MAX_EDGES, MAX_HOPS, MAX_NODES, Edge, Kind, Node, Pattern
from strongsim.pattern.parameters import Parameters, as_literal
from strongsim.pattern.syntax import PatternError, fault, parse_tree

MAX_NESTING = 100

_SPELLINGS = {"==": "=", "!=": "<>"}
_MIRRORED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"'}


def parse(text: str, parameters: Parameters | None = None) -> Pattern:
    """Raises PatternError, with a caret under the place, unless the text describes a pattern."""
    return _Reader(text, parameters or {}).pattern()


class _Reader:
    def __init__(self, text: str, parameters: Parameters) -> None:
        self.text, self.parameters = text, parameters
        self.unused = dict.fromkeys(parameters)
        self.nodes: list[Node] = []
        self.places: list[Token] = []
        self.edges: list[Edge] = []
        self.variables: dict[str, tuple[str, int]] = {}  # name: ("node" or "edge", position)
        self.conditions: dict[tuple[str, int], list[Condition]] = defaultdict(list)
        self.wheres: list[Tree] = []  # read last, so that they may name what comes after them

    def pattern(self) -> Pattern:
        terms: list[Any] = parse_tree(self.text).children
        for term in terms:
            if term.data == "negation":
                raise self.fault(term.children[0], "Negation is not supported: a pattern says only what must be there")
            if term.data == "where":
                self.wheres.append(term.children[0])
            else:
                self.chain(term.children)
        if not self.nodes:
            raise InputError("The pattern is empty. Write one such as (a:Person)-->(b:City).")
        for where in self.wheres:
            for part in _conjuncts(where):
                self.attach(part)

        spare = (name for n in count(1) if (name := f"_{n}") not in self.variables)
        pattern = Pattern(
            tuple(
                replace(node, name=node.name or next(spare), condition=self.joined("node", u))
                for u, node in enumerate(self.nodes)
            ),
            tuple(
                replace(edge, kind=replace(edge.kind, condition=self.joined("edge", e)))
                for e, edge in enumerate(self.edges)
            ),
        )
        if apart := sorted(set(range(len(self.nodes))) - set(pattern.distances(0))):
            ends = listing([pattern.nodes[0].name]), listing([pattern.nodes[apart[0]].name])
            raise self.fault(
                self.places[apart[0]],
                f"The pattern is not connected: nothing joins {ends[0]} and {ends[1]}. "
                "Add an edge, or match the parts one by one",
            )
        if self.unused:
            warn(f"The pattern does not use these parameters: {listing(self.unused)}.")
        return pattern

    def chain(self, parts: list[Any]) -> None:
        ends = [self.node(*part.children) for part in parts[::2]]
        for left, part, right in zip(ends, parts[1::2], ends[1:], strict=False):
            self.edge(left, right, *part.children)

    def node(self, place: Token, variable: Token | None, labels: Tree, entries: Tree | None, *where: Tree) -> int:
        name = _unquoted(variable) if variable else ""
        sort, u = self.variables.get(name, ("node", len(self.nodes)))
        if sort != "node":
            raise self.fault(place, f"{printable(name)} already names an edge. Choose another name")
        if u == len(self.nodes):
            if u == MAX_NODES:
                raise self.fault(place, f"The pattern has more nodes than the limit of {MAX_NODES}. Split it")
            self.nodes.append(Node(name))
            self.places.append(place)
        if name:
            self.variables[name] = ("node", u)
        self.label(u, labels.children)
        self.conditions["node", u] += self.equalities(entries)
        self.wheres += where
        return u

    def label(self, u: int, choices: list[Any]) -> None:
        groups = (*self.nodes[u].labels, *map(_choice, choices))
        self.nodes[u] = replace(self.nodes[u], labels=tuple(dict.fromkeys(groups)))

    def edge(self, left: int, right: int, *parts: Any) -> None:
        back, place, detail, _, on, quantifier = parts
        variable, types, hops, entries, *where = detail.children if detail else [None] * 4
        e = len(self.edges)
        if e == MAX_EDGES:
            raise self.fault(place, f"The pattern has more edges than the limit of {MAX_EDGES}. Split it")
        if variable and self.variables.setdefault(_unquoted(variable), ("edge", e)) != ("edge", e):
            raise self.fault(variable, f"The name {printable(variable)} is taken. Each edge needs its own, or none")
        if hops and quantifier:
            raise self.fault(quantifier, "This path has its bounds twice. Keep either the * or the braces")
        hops = hops or quantifier
        if hops and entries:
            raise self.fault(hops, "A condition on a path is not supported, only on a single edge")
        either = bool(back) == bool(on)
        kind = Kind(tuple(sorted(_choice(types))) if types else (), self.bounds(hops) if hops else None, either)
        self.edges.append(Edge(right, left, kind) if back and not on else Edge(left, right, kind))
        self.conditions["edge", e] += self.equalities(entries)
        self.wheres += filter(None, where)

    def bounds(self, hops: Token) -> tuple[int, int]:
        least, dots, most = "".join(hops.strip("*+{}").split()).replace(",", "..").partition("..")
        if not (most if dots else least):
            raise self.fault(hops, "An unbounded path is not supported. Give an upper bound, as in *1..3 or {1,3}")
        low, high = float(least or hops.type == "HOPS"), float(most or least)  # {,3} starts at 0
        if high > MAX_HOPS:
            raise self.fault(hops, f"This path is longer than the limit of {MAX_HOPS} edges. Lower its upper bound")
        if low == 0:
            raise self.fault(hops, "A path of no edges is not supported. Start its bounds at 1")
        if low > high:
            raise self.fault(hops, "This path's lower bound is above its upper bound. Write the smaller first")
        return int(low), int(high)

    def attach(self, tree: Tree) -> None:
        """Gives a condition to the one node or edge that it names."""
        named: list[Token] = []
        condition = self.condition(tree, named, depth=0)
        for variable in named:
            if _unquoted(variable) not in self.variables:
                known = listing(self.variables)
                raise self.fault(variable, f"{printable(variable)} is not in the pattern, which names: {known}")
            if _unquoted(variable) != _unquoted(named[0]):
                raise self.fault(
                    variable,
                    "A condition across two nodes or edges is not supported. Join conditions on one each with AND",
                )
        sort, position = self.variables[_unquoted(named[0])]
        if sort == "edge" and self.edges[position].kind.hops:
            raise self.fault(named[0], "A condition on a path is not supported, only on a single edge")
        if tree.data == "has_labels":
            self.label(position, tree.children[1:])
        else:
            self.conditions[sort, position].append(condition)

    def condition(self, tree: Any, named: list[Token], depth: int) -> Condition:
        if depth > MAX_NESTING:
            first = next(
                token for part in tree.iter_subtrees_topdown() for token in part.children[:1] if _is_token(token)
            )
            raise self.fault(first, f"This condition nests deeper than the limit of {MAX_NESTING}. Flatten it")

        def operand(part: Any) -> Any:
            if _is_token(part):
                return self.literal(part)
            named.append(part.children[0])
            return Field(_unquoted(part.children[1]))

        match tree.data, tree.children:
            case "group", [_, part]:
                return self.condition(part, named, depth + 1)
            case "not_", [_, part]:
                return Not(self.condition(part, named, depth + 1))
            case "and_" | "or_", parts:
                operator = tree.data.rstrip("_").upper()
                return Junction(operator, tuple(self.condition(part, named, depth + 1) for part in parts))
            case "comparison", [left, sign, right]:
                return self.comparison(operand(left), sign, operand(right))
            case "has_labels", [variable, *choices]:
                if self.variables.get(_unquoted(variable), ("node",))[0] == "edge":
                    raise self.fault(variable, "An edge's type goes between its brackets, as in -[e:pays]->")
                named.append(variable)
                tests = tuple(HasLabel(_choice(choice)) for choice in choices)
                return Junction("AND", tests) if len(tests) > 1 else tests[0]
            case "in_", [field, negated, values]:
                test: Condition = In(operand(field), self.literals(values))
            case "is_null", [field, negated, _]:
                test = IsNull(operand(field))
            case _:
                return Comparison(operand(tree.children[0]), "=", literal(True))
        return Not(test) if negated else test

    def comparison(self, left: Field | Literal, sign: Token, right: Field | Literal) -> Comparison:
        operator = _SPELLINGS.get(sign, " ".join(sign.upper().split()))
        if operator not in _MIRRORED and not (isinstance(left, Field) and isinstance(right, Literal)):
            raise self.fault(sign, f"{operator} needs a property on its left and quoted text on its right")
        if isinstance(left, Field):
            return Comparison(left, operator, right)
        if isinstance(right, Field):
            return Comparison(right, _MIRRORED[operator], left)
        raise self.fault(sign, "A comparison needs a property on one side, as in a.age > 30")

    def equalities(self, entries: Any) -> list[Condition]:
        pairs = [entry.children for entry in entries.children] if entries else []
        return [Comparison(Field(_unquoted(name)), "=", self.literal(value)) for name, value in pairs]

    def literal(self, token: Token) -> Literal:
        if token.type != "PARAMETER":
            return _literal(token)
        if isinstance(value := self.parameter(token), list):
            raise self.fault(token, f"{printable(token)} is a list. Give it one value, or put it after IN")
        return as_literal(value)

    def literals(self, values: Any) -> tuple[Literal, ...]:
        if not _is_token(values):
            return tuple(map(self.literal, values.children))
        if not isinstance(listed := self.parameter(values), list):
            raise self.fault(values, f"IN needs a list, and {printable(values)} is one value. Compare it with =")
        return tuple(map(as_literal, listed))

    def parameter(self, token: Token) -> Any:
        name = _unquoted(token[1:])
        if name not in self.parameters:
            advice = f"Give it with --param '{printable(name)}=JSON', or in params="
            raise self.fault(token, f"{printable(token)} has no value. {advice}")
        self.unused.pop(name, None)
        return self.parameters[name]

    def joined(self, sort: str, position: int) -> Condition | None:
        parts = tuple(dict.fromkeys(self.conditions[sort, position]))
        return Junction("AND", parts) if len(parts) > 1 else next(iter(parts), None)

    def fault(self, place: Token, cause: str) -> PatternError:
        return fault(self.text, place, cause)


def _is_token(part: object) -> bool:
    return isinstance(part, Token)


def _conjuncts(tree: Tree) -> Iterator[Tree]:
    pending: list[Any] = [tree]
    while pending:
        part = pending.pop()
        if part.data == "and_":
            pending += reversed(part.children)
        elif part.data == "group":
            pending.append(part.children[1])
        else:
            yield part


def _choice(tree: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(_unquoted, tree.children)))


def _unquoted(token: str) -> str:
    quote = token[0]
    return token[1:-1].replace(quote * 2, quote) if quote in "`'\"" else str(token)


def _literal(token: Token) -> Literal:
    if token.type == "STRING":
        return literal(re.sub(rf"\\u[0-9a-fA-F]{{4}}|\\.|{token[0] * 2}", _unescaped, token[1:-1], flags=re.DOTALL))
    if token.type == "NUMBER":
        return Literal(_number(token), str(token))
    return literal({"true": True, "false": False, "null": None}[token.casefold()])


def _unescaped(found: re.Match[str]) -> str:
    escape = found[0]
    if len(escape) > 2 and not 0xD800 <= int(escape[2:], 16) <= 0xDFFF:
        return chr(int(escape[2:], 16))
    return _ESCAPES.get(escape[1], escape)


def _number(spelling: str) -> int | float | str:
    if re.match(r"[-+]?0[0-9]", spelling):
        return str(spelling)  # 007 is not 7, in a pattern as in a file
    whole = re.fullmatch(r"[-+]?[0-9]{1,19}", spelling) and abs(int(spelling)) < 2**63
    return int(spelling) if whole else float(spelling)
