"""Binds MATCH. Each connected part of its pattern is searched by itself, and joined to the rows so far."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any

from lark import Token, Tree

from strongsim.errors import printable
from strongsim.language import expression_tree as ex
from strongsim.language.parser import conjuncts_of, subtrees, unquote, variable_of
from strongsim.language.query_tree import MatchClause, Pattern, Reading
from strongsim.language.shapes import UNKNOWN
from strongsim.planner.binder.context import Context, Scope
from strongsim.planner.binder.counts import is_count, read_count
from strongsim.planner.binder.entities import identity_of
from strongsim.planner.binder.patterns import PatternBinder
from strongsim.planner.binder.scalars import Expressions

MAX_PARTS = 16

_Nested = Callable[[Tree, Scope], ex.Expression]


class MatchBinder:
    """Reads the patterns of one MATCH, or of several in a row. The `terms` may begin with a motif."""

    def __init__(self, context: Context, outer: Scope, terms: list[Any], is_motif: bool) -> None:
        self._context, self._outer, chains = context, outer, list[tuple[Tree, int]]()
        self._wheres: list[Tree] = []
        for place, term in enumerate(terms):
            if isinstance(term, Token):
                continue
            if term.data in ("chain", "named"):
                chains.append((term, sum(isinstance(each, Token) for each in terms[:place])))
            else:
                self._wheres.append(term.children[0] if term.data == "where" else Tree("not_", term.children))
        if not chains:
            raise context.fault(terms[0], "The pattern is empty. Write one such as (a:Person)-->(b:City)")
        groups = [0] * len(chains) if is_motif else _connected_groups([term for term, _ in chains])
        if len(set(groups)) > MAX_PARTS:
            raise context.fault(
                terms[0], f"The pattern has more parts than the limit of {MAX_PARTS}. Join some by edges"
            )
        binders = {group: PatternBinder(context, outer, is_motif) for group in groups}
        for group, (term, match) in zip(groups, chains, strict=True):
            binders[group].read(term, match)
        if len(binders) > 1:
            context.only_for_find(chains[groups.index(list(binders)[1])][0], "A pattern in several parts")
        self.parts = sorted(binders.values(), key=lambda part: not part.shared)  # those first that the rows lead to
        self.scope = self._declared(binders.values())

    def bind(self, nested: _Nested) -> tuple[list[Reading], ex.Condition | None]:
        """Gives a clause for each part, and the condition that has to wait for subqueries."""
        first_stage = next(self._context.stages)
        expressions, joining = Expressions(self._context, nested, {**self._outer, **self.scope}), list[ex.Condition]()
        for place, condition in self._conditions(expressions):
            read = ex.inputs(condition := ex.expand(condition))
            if part := next((each for each in self.parts if all(map(each.owns, read))), None):
                part.attach(place, condition)
                continue
            if any(part.selects(each) for part in self.parts for each in read) and not _is_upper_bound(condition):
                cause = "A condition on a shortest path can read only the names of its own pattern, and parameters"
                raise self._context.fault(place, f"{cause}. To test the path once it is chosen, put WITH before WHERE")
            joining.append(condition)
        joining += self._edges_differ()
        readings, matches = [], [part.clause() for part in self.parts]
        for done, (part, match) in enumerate(zip(self.parts, matches, strict=True), 1):
            later = {owner for each in matches[done:] for owner in each.owners}
            own = [each for each in joining if not any(_waits(read, later, first_stage) for read in ex.inputs(each))]
            joining = [each for each in joining if each not in own]
            readings += self._look_up_first(match, [*self._shared(part), *own], is_seeded=bool(part.shared))
        return readings, ex.conjoin(joining)

    def _conditions(self, expressions: Expressions) -> Iterator[tuple[Tree | Token, ex.Condition]]:
        """Those that are no label, count or condition on steps. Labels go first, so that a subquery knows them all."""
        wheres = [each for part in self.parts for each in part.wheres] + self._wheres
        trees: list[Any] = [each for where in wheres for each in conjuncts_of(where)]
        trees = [each for each in trees if not any(part.take_label_test(each) for part in self.parts)]
        for owner, key, tree in (each for part in self.parts for each in part.entries):
            own = replace(expressions, scope={"": ex.Field(ex.ITSELF, owner)})
            field = own.property(Tree("variable", ["``"]), unquote(key))
            yield key, expressions.compare(field, "=", expressions.value(tree))
        for tree in trees:
            if is_count(tree):
                self.parts[0].counts.append(read_count(tree, self.parts[0], expressions))
            elif not any(part.take_step_condition(tree, expressions) for part in self.parts):
                condition = expressions.condition(tree)
                is_chained = getattr(tree, "data", "") == "comparison"
                yield from ((tree, each) for each in (ex.conjuncts(condition) if is_chained else [condition]))

    def _declared(self, parts: Any) -> dict[str, ex.Expression]:
        scope: dict[str, ex.Expression] = {}
        for part in parts:
            if taken := scope.keys() & part.scope.keys():
                cause = f"The name {printable(min(taken))} is taken. Give each node, edge and path its own"
                raise self._context.fault(Token("NAME", "", part.places[0]), cause)
            scope |= part.scope
        return scope

    def _shared(self, part: PatternBinder) -> Iterator[ex.Condition]:
        """The conditions that its nodes and edges are those of the rows so far that have their names."""
        outer = Expressions(self._context, lambda *_: UNKNOWN, self._outer)
        for owner, variable in part.shared.items():
            sort, tree = self._context.sorts[owner], Tree("variable", [variable])
            if self._outer[unquote(variable)] == UNKNOWN:
                yield ex.Comparison(ex.literal(False), "=", ex.literal(True))
            elif outer.sort(tree) != sort:
                raise outer.fault(variable, f"{printable(variable)} is no {sort} here. Choose another name")
            elif sort == "node":
                yield ex.Comparison(ex.Field(ex.NUMBER, owner), "=", outer.property(tree, ex.NUMBER))
            else:
                yield ex.Comparison(
                    ex.Field(ex.ITSELF, owner), "=", outer.whole(tree) or identity_of(outer.value(tree))
                )

    def _edges_differ(self) -> Iterator[ex.Condition]:
        """No edge is taken by two parts of one MATCH. Within a part, the search sees to that."""

        def edges_of(part: PatternBinder) -> list[tuple[PatternBinder, int]]:
            free = {e for chain in part.chains if chain.selector for e in chain.edges}
            return [(part, e) for e, edge in enumerate(part.edges) if e not in free and not edge.kind.expression]

        def identities(part: PatternBinder, e: int) -> ex.Expression:
            if part.edges[e].kind.is_path:
                return ex.OfChain("relationships", part.name_edge(e), ex.Field(ex.ITSELF, ex.ANY_EDGE))
            return ex.Field(ex.ITSELF, part.name_edge(e))

        for parts in () if self._context.dialect.repeats else combinations(self.parts, 2):
            for (one, e), (other, f) in product(*map(edges_of, parts)):
                types = [set(edge.kind.types) for edge in (one.edges[e], other.edges[f])]
                if one.match_of_edge[e] == other.match_of_edge[f] and (types[0] & types[1] or not all(types)):
                    yield _are_disjoint(identities(one, e), identities(other, f))

    def _look_up_first(self, match: MatchClause, conditions: list[ex.Condition], is_seeded: bool) -> list[Reading]:
        """Where a row gives a node's property, that node is joined first, so that it can seed the search."""
        for test in () if is_seeded or not match.pattern.edges else conditions:
            sides = (test.field, test.other) if isinstance(test, ex.Comparison) and test.operator == "=" else ()
            for own, given in zip(sides, reversed(sides), strict=True):
                is_given = all(ex.owner_of(each) not in match.owners for each in ex.inputs(given))
                if is_given and type(own) is ex.Field and own.name and len(match.ends.get(own.owner, ())) == 1:
                    node = match.pattern.nodes[match.ends[own.owner][0]]
                    node = replace(node, name=self._context.new_owner(node.name, "node"))
                    alone = MatchClause(Pattern((node,), ()), is_motif=False)
                    same = ex.Comparison(ex.Field(ex.NUMBER, own.owner), "=", ex.Field(ex.NUMBER, node.name))
                    rest = ex.conjoin([same, *(each for each in conditions if each != test)])
                    return [
                        Reading(alone, ex.Comparison(replace(own, owner=node.name), "=", given)),
                        Reading(match, rest),
                    ]
        return [Reading(match, ex.conjoin(conditions))]


def node_names(chain: Tree) -> set[str]:
    """The names of a chain's own nodes."""
    parts = (chain if chain.data == "chain" else chain.children[-1]).children[::2]  # type: ignore[union-attr]
    return {unquote(name) for name in map(variable_of, parts) if name}  # type: ignore[arg-type]


def edge_names(term: Tree | Token) -> set[str]:
    return {unquote(name) for each in subtrees(term) if each.data == "detail" and (name := variable_of(each))}


def _connected_groups(chains: list[Tree]) -> list[int]:
    """For each chain, the position of the first that shared names join it to."""
    groups, first_with = list(range(len(chains))), dict[str, int]()
    for place, chain in enumerate(chains):
        joined = {groups[first_with.setdefault(name, place)] for name in node_names(chain)} | {place}
        groups = [min(joined) if each in joined else each for each in groups]
    return groups


def _waits(read: ex.Input, later: set[str], first_stage: int) -> bool:
    """Whether an input comes from a later part, or from a subquery that follows all parts."""
    return ex.owner_of(read) in later or (isinstance(read, ex.AggregateCall) and int(read.stage) > first_stage)


def _is_upper_bound(condition: ex.Condition) -> bool:
    """If the shortest path fails one, so do all others."""
    match condition:
        case ex.Comparison(ex.OfChain("length"), "<" | "<=", bound) | ex.Comparison(
            bound, ">" | ">=", ex.OfChain("length")
        ):
            return not any(isinstance(each, ex.OfChain) for each in ex.inputs(bound))
    return False


def _are_disjoint(one: ex.Expression, other: ex.Expression) -> ex.Condition:
    """Each is an edge, or a list of them."""
    one, other = (other, one) if isinstance(one, ex.OfChain) else (one, other)
    if isinstance(one, ex.OfChain):
        edge = ex.LoopVariable("e", ex.Field(ex.ITSELF, ex.ANY_EDGE))
        return ex.Quantifier("none", edge, one, ex.Comparison(edge, "IN", other))
    return ex.Not(ex.Comparison(one, "IN", other)) if isinstance(other, ex.OfChain) else ex.Comparison(one, "<>", other)
