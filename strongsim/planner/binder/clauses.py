"""Binds a parse tree as a Query, or as the Pattern that is all that `match` takes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

from lark import Token, Tree

from strongsim.errors import InputError, list_names, printable, warn
from strongsim.language import expression_tree as ex
from strongsim.language.parser import BRACES, fault, first_token, parse_tree, unquote
from strongsim.language.query_tree import MAX_EDGES, Edge, MatchClause, Pattern, Projection, Query
from strongsim.planner.binder import tve_pattern
from strongsim.planner.binder.counts import is_count, read_count
from strongsim.planner.binder.elements import NAMING, Elements
from strongsim.planner.binder.labels import label_choices
from strongsim.planner.binder.literals import Literals, Parameters
from strongsim.planner.binder.projections import bind_projections
from strongsim.planner.binder.scalars import Expressions

MAX_SUBQUERY_DEPTH = 4

_Scope = Mapping[str, ex.Expression]


def parse(text: str, parameters: Parameters | None = None) -> Pattern:
    """Raises PatternError, with a caret under the place, unless the text describes a pattern and no more."""
    reader = _Reader(text, Literals(text, parameters or {}))
    query = reader.query()
    if reader.beyond_match:
        place, what = min(reader.beyond_match)
        raise fault(text, place, f"{what} is not supported by match. Use find, which lists exact occurrences")
    return query.pattern


def parse_query(text: str, parameters: Parameters | None = None) -> Query:
    """Like `parse`, for a text that may use all that `find` takes."""
    return _Reader(text, Literals(text, parameters or {})).query()


def is_for_find(text: str, parameters: Parameters | None = None) -> bool:
    """Whether `match` would refuse a text that `find` takes."""
    (reader := _Reader(text, Literals(text, parameters or {}))).query()
    return bool(reader.beyond_match)


class _Reader(Elements):
    def __init__(self, text: str, literals: Literals, outer: tuple["_Reader", ...] = ()) -> None:
        """A subquery has a reader of its own, within the `outer` ones."""
        super().__init__(text, literals)
        self.outer = outer
        self.tested: list[Edge] = []
        self.across: list[ex.Condition] = []
        self.beyond_match: list[tuple[int, str]] = []  # where, and what

    def query(self) -> Query:
        query = Query(MatchClause(tve_pattern.read(self.text))) if tve_pattern.is_numbered(self.text) else self.terms()
        if self.literals.unused:
            warn(f"The pattern does not use these parameters: {list_names(self.literals.unused)}.")
        return query

    def terms(self) -> Query:
        terms: list[Any] = parse_tree(self.text).children
        clauses, projections = [], []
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
                projections.append(term)
        if not self.nodes:
            raise InputError("The pattern is empty. Write one such as (a:Person)-->(b:City).")
        match = MatchClause(self.pattern(), first_edges=tuple(clauses), chains=tuple(self.chains))
        scope = {
            name: match.everything[name] if sort == "chain" else ex.Field(ex.ITSELF, name)
            for name, sort in self.sorts.items()
        }
        expressions = Expressions(self.text, self.literals, self.sorts, self.nested, scope)
        parts = [part for where in self.wheres for part in _conjuncts(where)]
        counts = [read_count(part, self) for part in parts if is_count(part)]
        self.attach_all([part for part in parts if not is_count(part)], expressions)
        pattern = self.pattern().with_counts(counts) if counts else self.pattern()
        match = replace(match, pattern=pattern, conditions=tuple(dict.fromkeys(self.across)))
        bound = bind_projections(projections, expressions, match, self.tested) or (Projection(),)
        return Query(replace(match, tested=tuple(self.tested)), bound, begins_with_match=isinstance(terms[0], Token))

    def attach_all(self, parts: list[Any], expressions: Expressions) -> None:
        """Labels go first, so that a subquery knows all those of its node."""
        for part in sorted(parts, key=lambda part: getattr(part, "data", "") != "has_labels"):
            self.attach(part, expressions.condition(part))

    def attach(self, tree: Any, condition: ex.Condition) -> None:
        """Gives a condition to the one node or edge that it names, or else to the query."""
        subtrees = list(tree.iter_subtrees_topdown()) if isinstance(tree, Tree) else []
        named = [first_token(part) for part in subtrees if part.data in NAMING]
        if subtrees and tree.data == "has_labels":
            self.label(self.positions[unquote(named[0])], tree.children[1:])
            return
        for part in ex.conjuncts(condition) if subtrees and tree.data == "comparison" else [condition]:
            owners = {each.owner for each in ex.inputs(part) if isinstance(each, ex.Field | ex.HasLabel)}
            if any(isinstance(each, ex.HasEdge) for each in ex.inputs(part)):
                self.only_for_find(tree, "Negation" if isinstance(part, ex.Not) else "An edge within a condition")
                self.across.append(part)
            elif any(isinstance(each, ex.OfChain) for each in ex.inputs(part)):
                self.only_for_find(tree, "A condition on a path's length or nodes")
                self.across.append(part)
            elif len(owners) > 1 or any(ex.Field(ex.ITSELF, owner) in ex.inputs(part) for owner in owners):
                other = next((name for name in named if unquote(name) != unquote(named[0])), (named or [tree])[-1])
                self.only_for_find(other, "A condition across two nodes or edges")
                self.across.append(part)
            else:
                place = next(((self.sorts[name], self.positions[name]) for name in owners), ("node", 0))
                self.conditions[place].append(ex.without_owners(part))

    def nested(self, tree: Any, scope: _Scope) -> ex.Expression:
        """Reads a chain within a condition, or a subquery."""
        keyword, _, chain, where = tree.children if tree.data == "subquery" else ("", None, tree, None)
        variables = [part.children[1] for part in chain.children[::2]]
        owners = [self.owner(variable, scope, may_be_new=bool(keyword)) for variable in variables]
        is_test = not keyword.lower().startswith("count")
        if all(owners) and is_test and not where:
            return self.edge_test(chain, owners)
        if len(owners) != 2 or owners.count("") != 1:
            raise self.fault(
                chain,
                "This takes one edge from one of the pattern's nodes to a new one, as in EXISTS { (a)<--() }. "
                "Add others to the pattern, or put further braces in the WHERE of these",
            )
        asked = self.subquery(chain, where, owners, scope)
        if not is_test and asked.pattern.edges[0].kind.hops:
            raise self.fault(tree, "COUNT { } counts single edges. For a path, use EXISTS { } or count(b PER a)")
        return ex.Comparison(asked, ">", ex.literal(0)) if is_test else asked

    def owner(self, variable: Token | None, scope: _Scope, may_be_new: bool) -> str:
        """The pattern's name for a node within a condition, or "" for a new node."""
        if variable is None:
            return ""
        node = scope.get(name := unquote(variable))
        if isinstance(node, ex.Field) and node.name == ex.ITSELF and self.sorts.get(node.owner) == "node":
            return node.owner
        if not may_be_new or self.is_taken(name, scope):
            raise self.fault(
                variable,
                f"{printable(variable)} is no node that is known here. "
                "A new node has no name, as in NOT (a)<--(), or a name of its own within EXISTS { }",
            )
        return ""

    def subquery(self, chain: Any, where: Any, owners: list[str], scope: _Scope) -> ex.Subquery:
        """Binds the braces of EXISTS or COUNT. One of the two `owners` is the pattern's node, and the other is new."""
        if len(self.outer) == MAX_SUBQUERY_DEPTH:
            raise self.fault(chain, f"These braces nest deeper than the limit of {MAX_SUBQUERY_DEPTH}. Flatten them")
        inner = _Reader(self.text, self.literals, (*self.outer, self))
        inner.chain(chain.children)
        if inner.edges[0].name and self.is_taken(inner.edges[0].name, scope):
            raise self.fault(chain.children[1], f"The name {printable(inner.edges[0].name)} is taken. Choose another")
        own: _Scope = {name: ex.Field(ex.ITSELF, name) for name in inner.sorts}
        parts = [part for each in inner.wheres + (where.children if where else []) for part in _conjuncts(each)]
        for part in (each for tree in parts if isinstance(tree, Tree) for each in tree.iter_subtrees_topdown()):
            if part.data in NAMING and (name := unquote(first_token(part))) in scope and name not in own:
                raise self.fault(part, f"These braces cannot read {printable(name)}. Add their edge to the pattern")
        inner.attach_all(parts, Expressions(self.text, self.literals, inner.sorts, inner.nested, own))
        if inner.beyond_match:
            cause = f"{BRACES}. Each condition there reads one node or the edge alone. Else add the edge to the pattern"
            raise fault(self.text, min(inner.beyond_match)[0], cause)

        # Only what has a condition needs a name when it is written out again.
        spare = (name for n in count(1) if not inner.is_taken(name := f"_in{n}", scope))
        (edge,), new, nodes = (pattern := inner.pattern()).edges, owners.index(""), pattern.nodes
        other = replace(nodes[new], name=inner.nodes[new].name or (next(spare) if nodes[new].condition else ""))
        name = edge.name or (next(spare) if edge.kind.condition else "")
        edge = Edge(0, 1, edge.kind, name) if edge.kind.either or edge.dst == new else Edge(1, 0, edge.kind, name)
        pattern = Pattern((replace(nodes[1 - new], name=""), other), (edge,))
        asked = [(node.labels, node.condition) for node in pattern.nodes], edge.src, edge.kind
        return ex.Subquery(f"\0{asked}", owner := owners[1 - new], pattern, self.nodes[self.positions[owner]].labels)

    def is_taken(self, name: str, scope: _Scope) -> bool:
        return name in scope or any(name in reader.sorts for reader in (*self.outer, self))

    def edge_test(self, chain: Any, owners: list[str]) -> ex.Condition:
        """Whether all of a chain is there, between nodes that the rest of the pattern binds."""
        tests: list[ex.Condition] = []
        for name, node in zip(owners, chain.children[::2], strict=True):
            _, _, labels, entries, *where = node.children
            if where:
                raise self.fault(where[0], "WHERE is not supported within a negated node. Join it on with AND or OR")
            tests += [ex.HasLabel(each, name) for each in label_choices(self.text, labels.children)]
            tests += self.equalities(entries, name)
        ends = [self.positions[name] for name in owners]
        for left, part, right in zip(ends, chain.children[1::2], ends[1:], strict=False):
            edge = self.edge(left, right, part)[0]
            if edge.kind.hops or edge.name:
                what, remedy = ("path", "Use single edges") if edge.kind.hops else ("named edge", "Leave out its name")
                raise self.fault(part, f"A {what} between the pattern's nodes is not supported in WHERE. {remedy}")
            if len(self.tested) == MAX_EDGES:
                raise self.fault(part, f"The conditions have more edges than the limit of {MAX_EDGES}")
            tests.append(ex.HasEdge(len(self.tested)))
            self.tested.append(edge)
        if len(ends) == 1:
            raise self.fault(chain, "Negation of a node alone is not supported. Negate an edge, as in !(a)-->(b)")
        return ex.Junction("AND", tuple(tests)) if len(tests) > 1 else tests[0]

    def only_for_find(self, place: Tree | Token, what: str) -> None:
        self.beyond_match.append((first_token(place).start_pos or 0, what))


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
