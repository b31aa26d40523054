"""One connected pattern with its conditions, each of which goes to the smallest part that can hold it."""

from dataclasses import replace
from typing import Any

from lark import Token, Tree

from strongsim.language import expression_tree as ex
from strongsim.language.parser import names_in, subtrees, unquote
from strongsim.language.query_tree import MAX_HOPS, Chain, Count, MatchClause, Pattern, Window
from strongsim.planner.binder.context import Context, Scope
from strongsim.planner.binder.elements import Elements
from strongsim.planner.binder.lists import loop_name
from strongsim.planner.binder.scalars import Expressions

_ON_PATHS = "A condition on a path's length, nodes or edges"


class PatternBinder(Elements):
    def __init__(self, context: Context, outer: Scope, is_motif: bool) -> None:
        super().__init__(context, outer)
        self.is_motif, self.may_be_null = is_motif, False
        self.counts: list[Count | Window] = []
        self.match_of_edge: list[int] = []  # among several MATCH in a row
        self._across: list[ex.Condition] = []
        self._path_conditions: list[ex.Condition] = []

    def read(self, term: Tree, match: int = 0) -> None:
        """Reads a chain of the n-th MATCH."""
        if term.data == "chain":
            self.chain(term.children)
        else:
            self.named(*filter(None, term.children))
        self.match_of_edge += [match] * (len(self.edges) - len(self.match_of_edge))

    def clause(self) -> MatchClause:
        pattern = self.pattern()
        if self.counts:
            pattern = replace(pattern, windows=tuple(dict.fromkeys(x for x in self.counts if isinstance(x, Window))))
            pattern = pattern.with_counts([each for each in self.counts if isinstance(each, Count)])
        firsts = (e for e in range(1, len(self.edges)) if self.match_of_edge[e] != self.match_of_edge[e - 1])
        conditions, chosen = (tuple(dict.fromkeys(each)) for each in (self._across, self._path_conditions))
        return MatchClause(pattern, conditions, tuple(firsts), tuple(self.chains), chosen, self.is_motif)

    def owns(self, read: ex.Input) -> bool:
        return (owner := ex.owner_of(read)) in self.positions or any(owner == each.name for each in self.chains)

    def selects(self, read: ex.Input) -> bool:
        """Whether an input concerns one of its shortest paths, even by the name of a part."""
        own = {
            e for chain in self.chains if isinstance(read, ex.OfChain) and chain.name == read.name for e in chain.edges
        }
        return any(own & set(chain.edges) for chain in self.chains if chain.selector)

    def take_label_test(self, tree: Any) -> bool:
        """Makes a test such as a:A one of the node's labels, if it is of that form."""
        named = self.scope.get(unquote(tree.children[0])) if getattr(tree, "data", "") == "has_labels" else None
        if is_taken := isinstance(named, ex.Field) and self.context.sorts[named.owner] == "node":
            self.label(self.positions[named.owner], tree.children[1:])  # type: ignore[union-attr]
        return is_taken

    def take_step_condition(self, tree: Any, expressions: Expressions) -> bool:
        """Makes all(...) or none(...) over a chain's nodes or edges a condition on each, if it reads nothing else."""
        if getattr(tree, "data", "") != "quantifier" or any(x.data in ("chain", "subquery") for x in subtrees(tree)):
            return False
        function, name, source, where = tree.children
        items, is_all = expressions.value(source), function.lower().startswith("all")
        if not isinstance(items, ex.OfChain) or not self.owns(items) or not (is_all or function[0] in "nN"):
            return False
        each = ex.Field(ex.ITSELF, ex.ANY_NODE if items.what == "nodes" else ex.ANY_EDGE)
        condition = expressions.without_aggregates({loop_name(name): each}).condition(where.children[0])
        if ex.owners_in(condition) & {ex.PREVIOUS, ex.FIRST}:
            cause = "prev and first stand only between the brackets of a path, as in -[e WHERE e.t > prev(e).t]->+"
            raise self.context.fault(where, cause)
        if any(ex.owner_of(read) != each.owner or read == each for read in ex.inputs(condition)):
            return False
        self.context.only_for_find(tree, _ON_PATHS)
        self._restrict_steps(items, ex.without_owners(condition if is_all else ex.Not(condition)))
        return True

    def attach(self, place: Tree | Token, condition: ex.Condition) -> None:
        """Gives a condition to the one node or edge that it names, or else to the pattern. It `owns` all its inputs."""
        read = ex.inputs(condition)
        owners = {each.owner for each in read if isinstance(each, ex.Field | ex.HasLabel)}
        if any(isinstance(each, ex.OfChain) for each in read):
            self.context.only_for_find(place, _ON_PATHS)
            self._attach_to_chains(condition)
        elif any(isinstance(each, ex.HasEdge) for each in read):
            self.context.only_for_find(
                place, "Negation" if isinstance(condition, ex.Not) else "An edge within a condition"
            )
            self._across.append(condition)
        elif len(owners) > 1 or any(isinstance(each, ex.Field) and each.name == ex.ITSELF for each in read):
            if what := self._beyond_match(condition):
                named = sorted(names_in(place).values(), key=lambda token: token.start_pos or 0)
                self.context.only_for_find(named[:2][-1] if named else place, what)
            self._across.append(condition)
        else:
            own = next(((self.context.sorts[name], self.positions[name]) for name in owners), ("node", 0))
            self.conditions[own].append(ex.without_owners(condition))

    def _beyond_match(self, condition: ex.Condition) -> str:
        """Why `match` cannot take a condition that reads several names, if it cannot."""
        for each in ex.fields(condition):
            if isinstance(each, ex.Subquery):
                return "A subquery in a condition across two nodes or edges"
            if each.name == ex.ITSELF:
                return "A comparison of nodes or edges, and not of their properties,"
        if Pattern(tuple(self.nodes), tuple(self.edges)).edges_under(condition):
            return ""
        return "A condition across a path, or across more than two edges that meet and their ends,"

    def _attach_to_chains(self, condition: ex.Condition) -> None:
        match condition:
            case ex.Not(ex.Comparison(value, "IN", ex.OfChain("nodes", _, ex.Field() as item) as nodes)):
                if ex.is_constant(value):
                    return self._restrict_steps(nodes, ex.Not(ex.Comparison(ex.without_owners(item), "=", value)))
                is_on_steps = not any(isinstance(each, ex.OfChain) for each in ex.inputs(value))
            case ex.Quantifier("all" | "none", _, ex.OfChain(), test):
                is_on_steps = not any(isinstance(each, ex.OfChain) for each in ex.inputs(test))
            case ex.Comparison(ex.OfChain("length", name), "<" | "<=" | "=" as sign, ex.Literal(int(most))):
                if self._shorten(self._chain(name), most - (sign == "<")) and sign != "=":
                    return None
                is_on_steps = False
            case _:
                is_on_steps = False
        chooses = is_on_steps if self.is_motif else any(map(self.selects, ex.inputs(condition)))
        return (self._path_conditions if chooses else self._across).append(condition)

    def _restrict_steps(self, items: ex.OfChain, condition: ex.Condition) -> None:
        chain = self._chain(items.name)
        for u in chain.nodes if items.what == "nodes" else ():
            self.conditions["node", u].append(condition)
        for e in chain.edges:
            if items.what != "nodes":
                self.conditions["edge", e].append(condition)
            elif (kind := self.edges[e].kind).is_path:
                kind = replace(kind, node_condition=ex.conjoin([kind.node_condition, condition]))
                self.edges[e] = replace(self.edges[e], kind=kind)

    def _shorten(self, chain: Chain, most: int) -> bool:
        """Makes a bound on a chain's length one on its only path, if it can."""
        paths, most = [e for e in chain.edges if self.edges[e].kind.is_path], most - len(chain.edges) + 1
        if self.is_motif or len(paths) != 1 or (kind := self.edges[paths[0]].kind).expression or not kind.hops:
            return False
        if is_possible := kind.hops[0] <= most <= MAX_HOPS:
            hops = kind.hops[0], most if kind.hops[1] is None else min(most, kind.hops[1])
            self.edges[paths[0]] = replace(self.edges[paths[0]], kind=replace(kind, hops=hops))
        return is_possible

    def _chain(self, name: str) -> Chain:
        return next(chain for chain in self.chains if chain.name == name)
