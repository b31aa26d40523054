"""Whether an earlier result answers the same question, and whether what an update did not reach still holds."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from strongsim.errors import InputError, printable, suppress_warnings
from strongsim.language import MatchClause, Query, to_text
from strongsim.language.query_tree import Reading
from strongsim.planner.binder.clauses import parse, parse_query
from strongsim.planner.binder.context import Dialect
from strongsim.planner.binder.literals import Parameters
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.properties import Operand
from strongsim.store.catalog import Catalog
from strongsim.store.fragments import Lineage

# Those that decide what is found, with the values that they had before there was a choice.
_OPTIONS = dict.fromkeys(("model", "center", "radius", "keep", "top", "rank_by")) | {"repeats": False, "cypher": False}
_EXAMPLES = ("missing", "stray", "unread", "two_dates", "two_numbers", "among_text")  # of a Meaning
_RULES = "rules 3"  # changes with a default that changes answers, so that no part of an older result is kept


class Afresh(Exception):
    """The whole query must run, for the reason that this gives."""


def check_same_query(earlier: Mapping[str, Any], new: Mapping[str, Any], query: Query, catalog: Catalog) -> None:
    """Takes the manifests of the earlier result and of the new one. Parameters may have other values."""
    remedy, options = "Run the same query, or leave out --since.", new["options"]
    if (verb := _verb(earlier["options"])) != _verb(options):
        raise InputError(f"The earlier result is one of {verb}, and not of {_verb(options)}. {remedy}")
    dialect = Dialect.of(catalog, options.get("cypher", False), options.get("repeats", False))

    def read(parameters: Parameters) -> Query:
        with suppress_warnings():
            text = earlier["pattern"]
            return (
                parse_query(text, parameters, dialect)
                if verb == "find"
                else Query.of(MatchClause(parse(text, parameters)))
            )

    def is_same(other: Query) -> bool:
        return other.pattern == query.pattern if verb == "match" else _are_alike(other, query)

    before = read(parameters := earlier.get("params") or {})
    if not is_same(before) and not is_same(before := read({**parameters, **new["params"]})):
        texts = [printable(each.text or to_text(each.pattern))[:500] for each in (before, query)]
        raise InputError(
            f"The earlier result has another pattern. {remedy}\n  earlier: {texts[0]}\n  now:     {texts[1]}"
        )
    if query.is_cypher and before.is_cypher and not earlier["options"].get("cypher"):
        raise InputError(
            "The earlier result was counted as a motif, and a query that begins with MATCH now follows Cypher's rules. "
            "Leave out MATCH to count as it did, or leave out --since."
        )
    for name, default in _OPTIONS.items():
        if (own := earlier["options"].get(name, default)) != (now := options.get(name, default)):
            raise InputError(f"The earlier result has {_flag(name, own)}, and this query {_flag(name, now)}. {remedy}")


def check_lineage(earlier: Mapping[str, Any], lineage: Lineage, new: Mapping[str, Any]) -> None:
    if json.dumps(earlier.get("params") or {}, sort_keys=True) != json.dumps(new["params"], sort_keys=True):
        raise Afresh("the parameters have changed")
    if lineage.parent_id is None or earlier.get("graph_id") != lineage.parent_id:
        raise Afresh("the graph is not known to be an update of the earlier result's")
    if earlier.get("meanings") != new["meanings"]:
        raise Afresh("an update or a new release has changed what a column means")


def meanings_of(plan: Plan, catalog: Catalog, others: Iterable[Operand] = ()) -> str:
    """A digest of how a query reads its columns. That goes by whole columns, so one new value can change it for all."""
    kinds = {
        (table, own.column): own.kind
        for table in ("nodes", "edges")
        for own in catalog.properties_by_name(table).values()
    }

    def read_as(operand: Operand) -> str:
        meaning = [value is None if name in _EXAMPLES else value for name, value in vars(operand.meaning).items()]
        place = operand.table, operand.column
        return repr((operand.name, place, kinds.get(place), meaning, operand.id_prefixes))

    def facts(own: Plan) -> Iterator[str]:
        yield from map(read_as, [*own.node_operands.values(), *own.edge_operands.values()])
        yield from (fact for subquery in own.subqueries.values() for fact in facts(subquery))

    known = {_RULES, catalog.id_kind, *facts(plan), *map(read_as, others)}
    return hashlib.sha256(repr(sorted(known)).encode()).hexdigest()[:32]


def _are_alike(one: Query, other: Query) -> bool:
    """Whether two queries of `find` are the same but for their rules, which are among the options."""

    def without_rules(query: Query) -> object:
        branches = [[_as_motif(x) if isinstance(x, Reading) else x for x in each] for each in query.branches]
        return branches, query.is_distinct, [edge.name for each in query.matches for edge in each.pattern.edges]

    return without_rules(one) == without_rules(other)


def _as_motif(reading: Reading) -> Reading:
    return replace(reading, match=replace(reading.match, is_motif=True))


def _verb(options: Mapping[str, Any]) -> str:
    return "match" if "model" in options else "find"


def _flag(name: str, value: object) -> str:
    flag = f"--{name.replace('_', '-')}"
    return f"no {flag}" if value is None or value is False else flag if value is True else f"{flag} {printable(value)}"
