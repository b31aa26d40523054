"""Binds a parse tree as a Query, or as the Pattern that is all that `match` takes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from lark import Token, Tree

from strongsim.errors import InputError, list_names, printable, suppress_warnings, warn
from strongsim.language import expression_tree as ex
from strongsim.language.parser import fault, first_token, parse_tree, subtrees, unquote, variable_of
from strongsim.language.printer import column_name, to_text
from strongsim.language.query_tree import Clause, MatchClause, Nested, Pattern, Query, Unwinding, Where
from strongsim.language.shapes import item_shape
from strongsim.planner.binder import tve_pattern
from strongsim.planner.binder.context import Context, Dialect, Scope
from strongsim.planner.binder.entities import Entities
from strongsim.planner.binder.literals import Literals, Parameters
from strongsim.planner.binder.node_subqueries import bind_edge_count, bind_edge_test
from strongsim.planner.binder.patterns import PatternBinder
from strongsim.planner.binder.projections import ProjectionBinder
from strongsim.planner.binder.readings import MatchBinder, edge_names
from strongsim.planner.binder.scalars import Expressions

MAX_SUBQUERY_DEPTH = 4
MAX_CLAUSES = 64  # in all branches and subqueries

_STAGES = ("with_", "unwind", "returning", "cut")
_SUBQUERY = "A subquery that is more than one edge of one node, with conditions that each read one name,"


def parse(text: str, parameters: Parameters | None = None) -> Pattern:
    """Raises PatternError, with a caret under the place, unless the text describes a pattern and no more."""
    query, beyond_match = _read(text, parameters or {}, None)
    if beyond_match:
        place, what = min(beyond_match)
        raise fault(text, place, f"{what} is not supported by match. Use find, which lists exact occurrences")
    return replace(query.pattern, conditions=query.matches[0].conditions)


def parse_query(text: str, parameters: Parameters | None = None, dialect: Dialect | None = None) -> Query:
    """Like `parse`, for a text that may use all that `find` takes."""
    return _read(text, parameters or {}, dialect or Dialect())[0]


def is_for_find(text: str, parameters: Parameters | None = None) -> bool:
    """Whether `match` would refuse a text that `find` takes."""
    with suppress_warnings():
        query, beyond_match = _read(text, parameters or {}, Dialect())
    return bool(beyond_match) or len(query.matches) > 1


def _read(text: str, parameters: Parameters, dialect: Dialect | None) -> tuple[Query, list[tuple[int, str]]]:
    """Without a dialect it reads for `match`. Also gives all that only `find` takes."""
    literals, beyond_match = Literals(text, parameters), list[tuple[int, str]]()
    if tve_pattern.is_numbered(text):
        match = MatchClause(tve_pattern.read(text), is_motif=not (dialect and dialect.cypher))
        query = replace(Query.of(match), text=to_text(match.pattern))
    else:
        tree = parse_tree(text)
        if not (terms := _terms(tree.children[0])):
            raise InputError("The pattern is empty. Write one such as (a:Person)-->(b:City).")
        is_cypher = isinstance(terms[0], Token) or terms[0].data in _STAGES
        dialect = replace(dialect, cypher=dialect.cypher or is_cypher) if dialect else Dialect()
        written = {unquote(name) for each in subtrees(tree) if (name := variable_of(each))}
        context = Context(text, literals, dialect, Entities(), written)
        query = _bind_query(context, tree.children)
        if context.entities.are_used:
            context = Context(text, literals, dialect, Entities(context.entities.asked), written)
            query = _bind_query(context, tree.children)
        query, beyond_match = replace(query, is_cypher=is_cypher, text=literals.spell_out()), context.beyond_match
    if literals.unused:
        warn(f"The pattern does not use these parameters: {list_names(literals.unused)}.")
    return query, beyond_match


def _bind_query(context: Context, children: list[Any]) -> Query:
    unions, branches = children[1::2], list[tuple[Clause, ...]]()
    for union, tree in zip([unions[0] if unions else None, *unions], children[::2], strict=True):
        terms = _terms(tree)
        if union and getattr(next(reversed(terms), None), "data", "") != "returning":
            raise context.fault(union, "Each side of UNION ends with RETURN. Add it")
        branches.append(_ClauseBinder(context, {}, {}).bind_branch(terms))
        if union:
            context.only_for_find(union, "UNION")
            first, own = ([column_name(item) for item in each[-1].items] for each in (branches[0], branches[-1]))  # type: ignore[union-attr]
            if set(first) != set(own):
                cause = f"The sides of UNION return other columns: {list_names(first)} against {list_names(own)}"
                raise context.fault(union, f"{cause}. Give them the same names, with AS")
            if union.lower().endswith("all") != unions[0].lower().endswith("all"):
                raise context.fault(union, "UNION and UNION ALL cannot be mixed. Use one of them throughout")
    return Query(tuple(branches), bool(unions) and not unions[0].lower().endswith("all"))


class _ClauseBinder:
    """Binds clauses in a row, each in the scope that the one before has left."""

    def __init__(self, context: Context, outer: Scope, patterns: dict[str, PatternBinder], depth: int = 0) -> None:
        """In a subquery the `outer` names stay known throughout. `patterns` has the pattern of each node so far."""
        self._context, self._outer, self._patterns, self._depth = context, outer, patterns, depth
        self._clauses: list[Clause] = []
        self._scope = dict(outer)
        self._columns: dict[str, ex.Expression] = {}  # what a query gives without RETURN, which has unnamed nodes too

    def bind_branch(self, terms: list[Any]) -> tuple[Clause, ...]:
        if getattr(terms[-1], "data", "") in ("with_", "unwind"):
            word, end = first_token(terms[-1]).upper(), len(self._context.text.rstrip("; \t\r\n"))
            raise fault(self._context.text, end, f"A query cannot end with {word}. Add RETURN")
        self._bind(terms)
        if getattr(terms[-1], "data", "") not in _STAGES:
            self._clauses.append(self._projector(self._columns, is_last=True).bind_everything(None))
        return tuple(self._clauses)

    def _bind(self, terms: list[Any]) -> None:
        for group in _group_terms(terms, merges_all=not self._context.dialect.cypher):
            if next(self._context.stages) > 4 * MAX_CLAUSES or len(self._clauses) > MAX_CLAUSES:
                cause = f"The query has more clauses and subqueries than the limit of {MAX_CLAUSES}. Merge some"
                raise self._context.fault(group[0], cause)
            if (kind := getattr(group[0], "data", "")) in _STAGES or getattr(group[0], "type", "") == "OPTIONAL_MATCH":
                self._context.only_for_find(group[0], " ".join(first_token(group[0]).upper().split()))
            if kind == "unwind":
                self._unwind(*group[0].children[1:])
            elif kind == "cut":
                self._clauses.append(self._projector(self._columns, is_last=True).bind_everything(group[0]))
            elif kind in _STAGES:
                self._project(group[0])
            else:
                self._match(group)

    def _match(self, terms: list[Any]) -> None:
        is_optional = getattr(terms[0], "type", "") == "OPTIONAL_MATCH"
        is_motif = not (self._context.dialect.cypher or self._clauses or self._depth or is_optional)
        binder, subqueries = MatchBinder(self._context, self._scope, terms, is_motif), list[Clause]()
        self._patterns |= {node.name: part for part in binder.parts for node in part.nodes}
        readings, condition = binder.bind(partial(self._nested, subqueries))
        clauses = [*readings, *subqueries, *([Where(condition)] if condition else [])]
        self._clauses += [Nested(tuple(clauses), next(self._context.stages))] if is_optional else clauses
        self._columns |= {name: value for name, value in _columns_of(binder).items() if name not in self._scope}
        self._scope = {**binder.scope, **self._scope}
        for part in binder.parts:
            part.may_be_null = is_optional

    def _unwind(self, tree: Any, name: Token) -> None:
        if unquote(name) in self._scope:
            raise self._context.fault(name, f"The name {printable(name)} is taken. Choose another")
        source = self._expressions().value(tree)
        item = ex.Produced(unquote(name), item_shape(source), next(self._context.stages))
        self._clauses.append(Unwinding(source, item))
        self._scope[item.name] = self._columns[item.name] = item

    def _project(self, term: Tree) -> None:
        named = {name: value for name, value in self._columns.items() if name in self._scope} | self._scope
        everything = named if self._context.dialect.cypher else self._columns
        projector = self._projector(everything, is_last=term.data == "returning" and not self._depth)
        keyword, distinct, items, cut, *rest = term.children
        where = next(filter(None, rest), None)
        stands_apart = where and any(each.data in ("chain", "subquery") for each in subtrees(where))
        projection = projector.bind(keyword, distinct, items, cut, None if stands_apart else where)  # type: ignore[arg-type]
        if self._depth and (projection.keys == () or projection.skip or projection.limit is not None):
            cause = "Within braces, SKIP, LIMIT and aggregates without a key are not supported"
            raise self._context.fault(term, f"{cause}. Use OPTIONAL MATCH, and WITH after it")
        self._clauses.append(projection)
        earlier = self._scope if projection.keys is None else {}
        self._columns = {item.alias: ex.as_column(item.value) for item in projection.items}
        self._scope = {**self._outer, **self._columns}
        if isinstance(where, Tree) and stands_apart:
            condition = replace(self._expressions(), scope={**earlier, **self._scope}).condition(where.children[0])
            self._clauses.append(Where(condition))

    def _projector(self, everything: Scope, is_last: bool) -> ProjectionBinder:
        return ProjectionBinder(replace(self._expressions(), stage=next(self._context.stages)), everything, is_last)

    def _expressions(self) -> Expressions:
        return Expressions(self._context, partial(self._nested, self._clauses), dict(self._scope))

    def _nested(self, clauses: list[Clause], tree: Any, scope: Scope) -> ex.Expression:
        """Reads a subquery, or a chain in a condition or a comprehension. If it needs a join, `clauses` gets that."""
        if self._depth == MAX_SUBQUERY_DEPTH:
            raise self._context.fault(
                tree, f"These braces nest deeper than the limit of {MAX_SUBQUERY_DEPTH}. Flatten them"
            )
        keyword, terms, result = self._parts_of_subquery(tree, scope)
        if keyword != "collect" and (simple := self._without_join(keyword, terms, scope)):
            return simple
        self._context.only_for_find(tree, _SUBQUERY)
        for name in (x for each in subtrees(tree) if (x := variable_of(each))):
            if isinstance(scope.get(unquote(name)), ex.LoopVariable):
                cause = f"A pattern cannot read {printable(name)}, which is an item of a list"
                raise self._context.fault(name, f"{cause}. UNWIND the list, and then MATCH")
        inner = _ClauseBinder(self._context, scope, self._patterns, self._depth + 1)
        inner._bind(terms)
        written = " ".join(self._context.text[tree.meta.start_pos : tree.meta.end_pos].split())
        call = partial(ex.AggregateCall, stage=(stage := next(self._context.stages)), written=written)
        if keyword == "collect":  # each value is put in a map, since collect would skip nulls
            aggregate = call("collect", ex.MapOf(("item",), (inner._expressions().anything(result),)))
        else:
            aggregate = call("count", None) if keyword == "count" else call("max", ex.literal(True))
        clauses.append(Nested(tuple(inner._clauses), stage, aggregate))
        if keyword != "collect":
            return ex.Call("coalesce", (aggregate, ex.literal(0 if keyword == "count" else False)))
        entries = ex.Call("coalesce", (aggregate, ex.ListOf(())))
        each = ex.LoopVariable("x", item_shape(entries))
        return ex.Comprehension(each, entries, ex.literal(True), ex.Entry(each, "item"))

    def _parts_of_subquery(self, tree: Any, scope: Scope) -> tuple[str, list[Any], Any]:
        """Whether it is exists, count or collect; its clauses; and what it collects."""
        if tree.data == "subquery":
            if not (terms := _terms(tree.children[1])):
                raise self._context.fault(tree, "These braces are empty. Write a pattern, as in EXISTS { (a)<--() }")
            return re.sub(r"\W", "", tree.children[0]).lower(), terms, None
        if tree.data == "pattern_comprehension":
            _, chain, where, result = tree.children
            if getattr(chain, "data", "") not in ("chain", "named"):
                raise self._context.fault(tree, "Expected a pattern or a name and IN here, as in [x IN list | x + 1]")
            return "collect", [chain, *filter(None, [where])], result
        if len(tree.children) == 1:
            raise self._context.fault(
                tree, "Negation of a node alone is not supported. Negate an edge, as in !(a)-->(b)"
            )
        for name in (x for node in tree.children[::2] if (x := variable_of(node)) and unquote(x) not in scope):
            raise self._context.fault(
                name,
                f"{printable(name)} is no node that is known here. "
                "A new node has no name, as in NOT (a)<--(), or a name of its own within EXISTS { }",
            )
        return "exists", [tree], None

    def _without_join(self, keyword: str, terms: list[Any], scope: Scope) -> ex.Expression | None:
        chain, *rest = terms[1:] if getattr(terms[0], "type", "") == "MATCH" and terms[1:] else terms
        if [getattr(each, "data", "") for each in (chain, *rest)] not in (["chain"], ["chain", "where"]):
            return None
        if keyword == "exists" and not rest and (test := bind_edge_test(chain, scope, self._patterns)):
            return test

        def within(context: Context, pattern: PatternBinder) -> Any:
            inner = _ClauseBinder(context, {}, {node.name: pattern for node in pattern.nodes}, self._depth + 1)
            return partial(inner._nested, [])

        if not (asked := bind_edge_count(chain, next(iter(rest), None), scope, self._patterns, within)):
            return None
        kind, dialect = asked.pattern.edges[0].kind, self._context.dialect
        # The column tells whether there is a walk, and under Cypher's rules a path is a trail.
        needs_trail = (
            kind.hops and not kind.expression and (kind.hops[0] > 1 or kind.either or dialect.has_undirected_edges)
        )
        if (kind.is_path and keyword == "count") or (dialect.cypher and needs_trail):
            return None
        return asked if keyword == "count" else ex.Comparison(asked, ">", ex.literal(0))


def _terms(query: Any) -> list[Any]:
    return [each for each in query.children if each is not None]


def _group_terms(terms: list[Any], merges_all: bool) -> Iterator[list[Any]]:
    """Each clause's terms. Several MATCH in a row are one clause, where that gives the same rows."""
    written: list[list[Any]] = []
    for term in terms:
        if not written or isinstance(term, Token) or term.data in _STAGES:
            written.append([])
        written[-1].append(term)
    group: list[Any] = []
    for own in written:
        is_plain = all(
            getattr(x[0], "data", getattr(x[0], "type", "")) not in (*_STAGES, "OPTIONAL_MATCH")
            for x in (group or own, own)
        )
        if group and not (is_plain and (merges_all or _can_merge(group, own))):
            yield group
            group = []
        group += own
    yield group


def _can_merge(earlier: list[Any], later: list[Any]) -> bool:
    def is_shortest(term: Any) -> bool:
        words = term.children if getattr(term, "data", "") == "named" else ()
        return any(getattr(each, "type", "").startswith("SHORTEST") for each in words)

    names = [{name for term in terms for name in edge_names(term)} for terms in (earlier, later)]
    return not names[0] & names[1] and not any(map(is_shortest, earlier))


def _columns_of(binder: MatchBinder) -> dict[str, ex.Expression]:
    """Each node, then each named edge, and then each named chain."""
    names = {ex.owner_of(value): name for name, value in binder.scope.items() if isinstance(value, ex.Input)}
    nodes = {names.get(x.name, x.name): ex.Field(ex.ITSELF, x.name) for part in binder.parts for x in part.nodes}
    edges = {name: value for name, value in binder.scope.items() if isinstance(value, ex.Field)}
    return nodes | edges | {name: x for name, x in binder.scope.items() if isinstance(x, ex.OfChain) and not x.what}
