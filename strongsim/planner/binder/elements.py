"""Reads the nodes, edges and paths of one connected pattern, and keeps track of their names."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

from lark import Token, Tree

from strongsim.errors import printable
from strongsim.language import expression_tree as ex
from strongsim.language.parser import check_connected, choice, conjuncts_of, names_in, unquote
from strongsim.language.query_tree import MAX_EDGES, MAX_NODES, Chain, Edge, Kind, Node, Pattern
from strongsim.language.regular import lengths
from strongsim.planner.binder.context import Context, Scope
from strongsim.planner.binder.labels import label_choices
from strongsim.planner.binder.regular_paths import read_bounds, read_expression
from strongsim.planner.binder.scalars import Expressions


class Elements:
    """Nodes and edges go by their owners' names, which are the written ones unless an earlier clause has used those."""

    def __init__(self, context: Context, outer: Scope) -> None:
        self.context, self.outer = context, outer
        self.nodes: list[Node] = []
        self.places: list[int] = []
        self.edges: list[Edge] = []
        self.chains: list[Chain] = []
        self._against: list[int] = []  # the edges whose arrows point to the left
        self.scope: dict[str, ex.Expression] = {}  # the names that it declares
        self.shared: dict[str, Token] = {}  # the owners that stand for a node or an edge of the outer scope
        self.positions: dict[str, int] = {}
        self.conditions: dict[tuple[str, int], list[ex.Condition]] = defaultdict(list)
        # These are read last, so that they may name what comes after them.
        self.wheres: list[Tree] = []
        self.entries: list[tuple[str, Token, Tree]] = []  # of maps whose values are not fixed: owner, key and value

    def pattern(self) -> Pattern:
        pattern = Pattern(
            tuple(replace(node, condition=ex.conjoin(self.conditions["node", u])) for u, node in enumerate(self.nodes)),
            tuple(
                replace(edge, kind=replace(edge.kind, condition=ex.conjoin(own)))
                if (own := self.conditions["edge", e])
                else edge
                for e, edge in enumerate(self.edges)
            ),
        )
        check_connected(self.context.text, pattern, self.places)
        return pattern

    def named(self, *parts: Any) -> None:
        *words, chain = parts
        first, ends = len(self.edges), self.chain(chain.children)
        token = next((each for each in words if each.type.endswith("CHAIN_NAME")), None)
        if name := unquote(token[:-1].rstrip()) if token else "":
            if name in self.scope or name in self.outer:
                raise self.context.fault(words[0], f"The name {printable(name)} is taken. Give the path its own")
            self.scope[name] = ex.OfChain(ex.ITSELF, owner := self.context.new_owner(name, "chain"))
        selectors = ["allShortestPaths" if x.lower().startswith("all") else "shortestPath" for x in words if x != token]
        self._add_chain(name and owner, ends, range(first, len(self.edges)), "".join(selectors))

    def chain(self, parts: list[Any]) -> list[int]:
        ends = [self.node(*part.children) for part in parts[::2]]
        for left, part, right in zip(ends, parts[1::2], ends[1:], strict=False):
            if len(self.edges) == MAX_EDGES:
                raise self.context.fault(part, f"The pattern has more edges than the limit of {MAX_EDGES}. Split it")
            edge, variable, entries, where = self.edge(left, right, part)
            self.conditions["edge", len(self.edges)] += filter(None, [edge.kind.condition])
            self._against += [len(self.edges)] * bool(part.children[0] and not edge.kind.either)
            self.edges.append(edge)
            if variable:
                self._declare_edge(variable)
            if entries:
                self.entries += [(self.name_edge(len(self.edges) - 1), key, value) for key, value in entries]
            self.wheres += where
        return ends

    def node(self, place: Token, variable: Token | None, labels: Tree, entries: Tree | None, *where: Tree) -> int:
        name = unquote(variable) if variable else ""
        if name in self.scope:
            known = self.scope[name]
            if not isinstance(known, ex.Field) or self.context.sorts[known.owner] != "node":
                raise self.context.fault(
                    place, f"{printable(name)} already names an edge or a path. Choose another name"
                )
            u = self.positions[known.owner]
        elif (u := len(self.nodes)) == MAX_NODES:
            raise self.context.fault(place, f"The pattern has more nodes than the limit of {MAX_NODES}. Split it")
        else:
            self.nodes.append(Node(owner := self.context.new_owner(name, "node")))
            self.places.append(place.start_pos or 0)
            self.positions[owner] = u
            if variable:
                self._declare(variable, ex.Field(ex.ITSELF, owner))
        if labels.children:
            self.label(u, labels.children)
        fixed, others = self.equalities(entries)
        self.conditions["node", u] += fixed
        self.entries += [(self.nodes[u].name, key, value) for key, value in others]
        self.wheres += where
        return u

    def label(self, u: int, choices: list[Any]) -> None:
        groups = (*self.nodes[u].labels, *label_choices(self.context.text, choices))
        self.nodes[u] = replace(self.nodes[u], labels=tuple(dict.fromkeys(groups)))

    def edge(self, left: int, right: int, tree: Any) -> tuple[Edge, Token | None, list[Any], list[Tree]]:
        """Gives an edge without a name, and its variable. Then come the entries and the WHERE that are bound later."""
        text, fault = self.context.text, self.context.fault
        if tree.data == "regular_edge":
            back, _, slash, walk, _, _, on = tree.children
            if bool(back) == bool(on):
                raise fault(slash, "An expression needs one arrow, as in -/knows+/->. For either way, write t|^t")
            kind = Kind(hops=lengths(expression := read_expression(text, walk, slash)), expression=expression)
            return Edge(left, right, kind) if on else Edge(right, left, kind), None, [], []
        back, _, detail, _, on, quantifier = tree.children
        variable, types, hops, entries, *where = detail.children if detail else [None] * 4
        if hops and quantifier:
            raise fault(quantifier, "This path has its bounds twice. Keep either the * or the braces")
        hops = hops or quantifier
        names, bounds = tuple(sorted(choice(types))) if types else (), read_bounds(text, hops) if hops else None
        (conditions, others), wheres = self.equalities(entries), [each for each in where if each]
        if bounds and others:
            raise fault(others[0][1], "A path's map takes fixed values. Write all(e IN relationships(p) WHERE ...)")
        parts = self._of_each_edge(unquote(str(variable)), wheres.pop()) if bounds and wheres else []
        across = [each for each in parts if ex.owners_in(each) & {ex.PREVIOUS, ex.FIRST}]
        condition = ex.conjoin([*conditions, *(each for each in parts if each not in across)])
        kind = Kind(names, bounds, bool(back) == bool(on), condition, between_steps=ex.conjoin(across))
        return Edge(*((right, left) if back and not on else (left, right)), kind), variable, others, wheres

    def name_edge(self, e: int) -> str:
        """The owner's name of an edge, or of the chain that a path is. It gets one if it has none."""
        if not (edge := self.edges[e]).name:
            self._name_edge(e, self.context.new_owner("", "path" if edge.kind.is_path else "edge"))
        return self.edges[e].name

    def equalities(self, entries: Any, owner: str = "") -> tuple[list[ex.Condition], list[Any]]:
        """The conditions of a map's fixed values, and its other entries."""
        pairs = [entry.children for entry in entries.children[1:]] if entries else []
        alone = Expressions(self.context, self._refuse_subquery, {})
        fixed = [(ex.Field(unquote(key), owner), alone.value(value)) for key, value in pairs if not names_in(value)]
        return [ex.Comparison(field, "=", value) for field, value in fixed], [x for x in pairs if names_in(x[1])]

    def _declare(self, variable: Token, value: ex.Field) -> None:
        self.scope[name := unquote(variable)] = value
        if name in self.outer:
            self.shared[value.owner] = variable

    def _declare_edge(self, variable: Token) -> None:
        name, is_path = unquote(variable), self.edges[-1].kind.is_path
        if name in self.scope or (is_path and name in self.outer):
            raise self.context.fault(
                variable, f"The name {printable(variable)} is taken. Each edge needs its own, or none"
            )
        owner = self.context.new_owner(name, "path" if is_path else "edge")
        self._name_edge(len(self.edges) - 1, owner)
        if is_path:
            self.scope[name] = self.context.entities.list_of("relationships", owner)
        else:
            self._declare(variable, ex.Field(ex.ITSELF, owner))

    def _name_edge(self, e: int, owner: str) -> None:
        self.edges[e], self.positions[owner] = replace(edge := self.edges[e], name=owner), e
        if edge.kind.is_path:
            self._add_chain(owner, (edge.dst, edge.src) if e in self._against else (edge.src, edge.dst), [e])

    def _add_chain(self, name: str, nodes: Sequence[int], edges: Sequence[int], selector: str = "") -> None:
        against = tuple(e for e in edges if e in self._against)
        self.chains.append(Chain(name, tuple(nodes), tuple(edges), selector, against))

    def _of_each_edge(self, name: str, tree: Any) -> list[ex.Condition]:
        """The parts of the condition between a path's brackets. In those, the step itself has no owner."""
        own = Expressions(self.context, self._refuse_subquery, {name: ex.Field(ex.ITSELF, ex.ANY_EDGE)})
        for other, place in names_in(tree).items():
            if other != name and (other in self.scope or other in self.outer):
                raise self.context.fault(place, f"A condition on each edge of a path can read only {printable(name)}")
        parts = [part for each in conjuncts_of(tree) for part in ex.conjuncts(own.condition(each))]
        if any(each.name == ex.ITSELF for part in parts for each in ex.fields(part)):
            raise self.context.fault(tree, f"Expected a property here, such as {printable(name)}.type")
        steps = {x: ex.without_owners(x) for x in ex.inputs(*parts) if ex.owner_of(x) == ex.ANY_EDGE}
        return [ex.substitute(each, steps) for each in parts]

    def _refuse_subquery(self, place: Any, _: Scope) -> NoReturn:
        raise self.context.fault(place, "A pattern cannot stand here. Put it in the WHERE after this one")
