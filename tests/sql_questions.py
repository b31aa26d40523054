"""Random queries that shape rows, each in our language and in SQL, so that DuckDB can give the right answer.

The SQL spells out Cypher's meaning wherever DuckDB's own differs: whole division, rounding, nulls, and empty sums.
"""

import math
import random
from collections import Counter
from typing import NamedTuple

import duckdb
import pyarrow as pa

WORDS = ["Ann", "ann", " bo ", "Émile", "zoë", "Zed", "", "a.b", "日本", None]
AGGREGATES = {"int": ["count", "sum", "min", "max"], "float": ["sum", "min", "max", "avg"], "text": ["min", "max"]}


class Term(NamedTuple):
    cypher: str
    sql: str


class Data(NamedTuple):
    nodes: pa.Table
    edges: pa.Table

    @classmethod
    def random(cls, rng: random.Random, size: int):
        def column(count, values, kind):
            return pa.array([values[0], *rng.choices(values, k=count - 1)], kind)

        ints, floats = [-7, -2, 0, 1, 2, 3, 10, None], [-2.5, -0.5, 0.0, 0.25, 1.5, 2.5, 100.75, None]
        nodes = {
            "id": range(size),
            "label": column(size, ["A", "B"], "str"),
            "i": column(size, ints, "i8"),
            "f": column(size, floats, "f8"),
            "s": column(size, WORDS, "str"),
        }
        edges = {end: column(3 * size, range(size), "i8") for end in ("src", "dst")} | {
            "type": column(3 * size, ["x", "y"], "str"),
            "i": column(3 * size, ints, "i8"),
            "f": column(3 * size, floats, "f8"),
            "s": column(3 * size, WORDS, "str"),
        }
        return cls(pa.table(nodes), pa.table(edges))


class SqlQuestion(NamedTuple):
    text: str
    sql: str
    is_sorted: bool

    def answer(self, data):
        database = duckdb.connect(config={"threads": 1})
        database.register("nodes", data.nodes)
        database.register("edges", data.edges.append_column("k", pa.array(range(len(data.edges)))))
        return _plain(database.execute(self.sql).fetchall(), self.is_sorted)

    def put_to(self, graph):
        found = graph.find(self.text)
        rows = found.read()
        assert len(rows) == len(found)
        return _plain(zip(*(column.to_pylist() for column in rows.columns), strict=True), self.is_sorted)


def _plain(rows, is_sorted):
    def cell(value):
        if isinstance(value, list):
            return tuple(sorted(value))  # an earlier ORDER BY shows in a list, where SQL forgets it
        return ("float", round(value, 9) + 0.0) if isinstance(value, float) and math.isfinite(value) else value

    return (list if is_sorted else Counter)(tuple(map(cell, row)) for row in rows)


def random_sql_question(rng: random.Random):
    cypher = rng.random() < 0.4
    text, sql, scope = _match(rng, cypher)
    stages = rng.choice([1, 1, 2, 2, 3])
    for place in range(stages):
        clause, sql, scope, is_sorted = _stage(rng, sql, scope, place, is_last=place == stages - 1)
        text += f" {clause}"
    return SqlQuestion(text, sql, is_sorted)


def _match(rng, cypher):
    """`scope` has each name's sort. In SQL a node or an edge is a struct, whose `k` tells it from others."""
    nodes = "abcd"[: rng.choice([2, 2, 3, 3, 4])]
    links = [(*rng.sample([name, rng.choice(nodes[:u])], 2), rng.random() < 0.6) for u, name in enumerate(nodes) if u]
    terms = [f"({src})-[{f'e{e}' * is_named}]->({dst})" for e, (src, dst, is_named) in enumerate(links)]
    tables = [f"(SELECT *, id AS k FROM nodes) {name}" for name in nodes] + [f"edges e{e}" for e in range(len(links))]
    joins = [f"e{e}.src = {src}.id AND e{e}.dst = {dst}.id" for e, (src, dst, _) in enumerate(links)]
    edges = [f"e{e}" for e in range(len(links))]
    named = [name for name, link in zip(edges, links, strict=True) if link[2]]
    apart = edges if cypher else nodes
    joins += [f"{one}.k <> {other}.k" for one in apart for other in apart if one < other]
    sql = f"SELECT {'' if cypher else 'DISTINCT '}{', '.join([*nodes, *named])} FROM {', '.join(tables)}"
    sql, text = f"{sql} WHERE {' AND '.join(joins)}", "MATCH " * cypher + ", ".join(terms)
    scope = dict.fromkeys(nodes, "node") | dict.fromkeys(named, "edge")
    if rng.random() < 0.4:
        where = _value(rng, scope, "truth", 2)
        text, sql = f"{text} WHERE {where.cypher}", f"SELECT * FROM ({sql}) WHERE {where.sql}"
    return text, sql, scope


def _stage(rng, sql, scope, place, is_last):
    is_grouped, items, after = rng.random() < 0.6, {}, {}
    for number in range(rng.randint(0 if is_grouped else 1, 3)):
        name, whole = f"v{place}{number}", [name for name, sort in scope.items() if sort in ("node", "edge")]
        if whole and rng.random() < 0.4 and not (is_last and scope[own := rng.choice(whole)] == "edge"):
            own = own if is_last else rng.choice(whole)
            items[name], after[name] = Term(own, f"{own}.id" if is_last else own), "id" if is_last else scope[own]
        else:
            after[name] = rng.choice(["int", "float", "text", "truth"])
            items[name] = _value(rng, scope, after[name], 2)
    keys = list(items) if is_grouped else []
    for number in range(rng.randint(1, 3) if is_grouped or not items else 0):
        items[name := f"n{place}{number}"], after[name] = _aggregate(rng, scope, is_last)
        keys, is_grouped = [each for each in items if each[0] == "v"], True
    distinct = "DISTINCT " * (not is_grouped and rng.random() < 0.4)
    listed = ", ".join(f"{own.cypher} AS {name}" for name, own in items.items())
    text = f"{'RETURN' if is_last else 'WITH'} {distinct}{listed}"
    sql = f"SELECT {distinct}{', '.join(f'{own.sql} AS {name}' for name, own in items.items())} FROM ({sql})"
    sql += f" GROUP BY {', '.join(str(k + 1) for k in range(len(keys)))}" if keys else ""

    sortable = all(sort not in ("edge", "list") for sort in after.values())
    if is_sorted := sortable and rng.random() < 0.6:  # by every column in the end, which leaves no tie
        order = [_value(rng, after, "int", 1)] if rng.random() < 0.3 and "int" in after.values() else []
        order = [each for each in order if any(name in each.cypher for name in after)]
        order += [
            Term(name, f"{name}.id" if after[name] == "node" else name) for name in rng.sample([*after], len(after))
        ]
        ways = [rng.choice([("", "NULLS LAST"), ("DESC", "DESC NULLS FIRST")]) for _ in order]
        text += " ORDER BY " + ", ".join(f"{key.cypher} {way[0]}" for key, way in zip(order, ways, strict=True))
        keys = ", ".join(f"{key.sql} {way[1]}" for key, way in zip(order, ways, strict=True))
        skip, limit = rng.choice([0, 0, 0, 0, 1, 3]), rng.choice([0, 1, 1, *[None, 3, 20] * 4])
        text += f" SKIP {skip}" * bool(skip) + f" LIMIT {limit}" * (limit is not None)
        sql = f"SELECT * FROM ({sql}) ORDER BY {keys}" + f" LIMIT {limit}" * (limit is not None) + f" OFFSET {skip}"
    if not is_last and rng.random() < 0.4:
        where = _value(rng, after, "truth", 1)
        text, sql = f"{text} WHERE {where.cypher}", f"SELECT * FROM ({sql}) WHERE {where.sql}"
    return text, sql, after, is_sorted


def _aggregate(rng, scope, is_last):
    distinct, whole = rng.choice(["", "", "DISTINCT "]), [name for name in scope if scope[name] in ("node", "edge")]
    match rng.choice(["all", "whole", "collect", *["value"] * 4]):
        case "all":
            return Term("count(*)", "count(*)"), "int"
        case "whole" if whole:
            return Term(f"count({distinct}{(name := rng.choice(whole))})", f"count({distinct}{name}.k)"), "int"
        case "collect":
            value = _value(rng, scope, rng.choice(["int", "text"]), 1)
            sql = f"coalesce(list({distinct}{value.sql}) FILTER ({value.sql} IS NOT NULL), [])"
            if is_last:
                return Term(f"collect({distinct}{value.cypher})", sql), "list"
            return Term(f"size(collect({distinct}{value.cypher}))", f"len({sql})"), "int"
    value = _value(rng, scope, sort := rng.choice(list(AGGREGATES)), 1)
    function = rng.choice(AGGREGATES[sort])
    sql = f"{function}({distinct}{value.sql})"
    if function == "sum":
        sql = f"coalesce({sql}, 0)::{'BIGINT' if sort == 'int' else 'DOUBLE'}"
    if function == "avg":  # so that later stages add only what floats hold exactly
        return Term(f"floor(avg({distinct}{value.cypher}) * 4)", f"floor({sql} * 4)"), sort
    return Term(f"{function}({distinct}{value.cypher})", sql), sort


# For each sort of result: the sorts of the operands, and the two spellings.
_FORMS = {
    "int": [
        ("int int", "({} + {})", "({} + {})"),
        ("int int", "({} - {})", "({} - {})"),
        ("int int", "({} * {})", "({} * {})"),
        ("int int", "CASE WHEN {1} <> 0 THEN {0} / {1} END", "CASE WHEN {1} <> 0 THEN trunc({0} / {1})::BIGINT END"),
        ("int", "({} % -3)", "({} % -3)"),
        ("int", "abs({})", "abs({})"),
        ("text", "size({})", "length({})"),
        ("float", "toInteger({})", "trunc({})::BIGINT"),
        ("int int", "coalesce({}, {})", "coalesce({}, {})"),
        (
            "int int",
            "CASE {} WHEN 1 THEN 5 WHEN -2 THEN {} ELSE 0 END",
            "CASE {} WHEN 1 THEN 5 WHEN -2 THEN {} ELSE 0 END",
        ),
    ],
    "float": [
        ("float int", "({} + {})", "({} + {})"),
        ("int", "({} / 4.0)", "({} / 4.0::DOUBLE)"),
        ("float", "({} % 2)", "fmod(abs({0}), 2) * sign({0})"),
        ("float", "round({})", "floor({} + 0.5)"),
        ("float", "(round({} * 2, 1) / 2)", "(round({} * 2, 1) / 2)"),
        ("float", "floor({})", "floor({})"),
        ("float", "ceil({})", "ceil({})"),
        ("int", "toFloat({})", "{}::DOUBLE"),
        ("float int", "coalesce({}, {})", "coalesce({}, {})"),
    ],
    "text": [
        ("text", "toLower({})", "lower({})"),
        ("text", "toUpper({})", "upper({})"),
        ("text", "trim({})", "trim({})"),
        ("text", "substring({}, 1)", "substring({}, 2)"),
        ("text int", "substring({}, 0, abs({}))", "left({}, abs({}))"),
        ("int", "toString({})", "{}::VARCHAR"),
        ("truth text text", "CASE WHEN {} THEN {} ELSE {} END", "CASE WHEN {} THEN {} ELSE {} END"),
    ],
    "truth": [
        ("int float", "({} < {})", "({} < {})"),
        ("int int", "({} <> {})", "({} <> {})"),
        ("int int int", "({} <= {} < {})", "({0} <= {1} AND {1} < {2})"),
        ("text", "({} >= 'b')", "({} >= 'b')"),
        ("text", "({} =~ '(?i)a.*|z..')", "regexp_full_match({}, '(?i)a.*|z..')"),
        ("int", "({} IN [1, 2, null])", "({} IN (1, 2, NULL))"),
        ("float", "({} IS NULL)", "({} IS NULL)"),
        ("truth", "(NOT {})", "(NOT {})"),
        ("truth truth", "({} OR {})", "({} OR {})"),
        ("truth truth", "({} AND {})", "({} AND {})"),
    ],
}
_CONSTANTS = {"int": Term("2", "2::BIGINT"), "float": Term("1.5", "1.5::DOUBLE"), "text": Term("'Bo'", "'Bo'")}


def _value(rng, scope, sort, depth):
    leaves = [Term(name, name) for name, own in scope.items() if own == sort]
    if sort != "truth":
        owners = {name: own for name, own in scope.items() if own in ("node", "edge")}
        leaves += [Term(*[f"{name}.{sort[0].replace('t', 's')}"] * 2) for name in owners]
        leaves += [
            Term(f"type({name})", f"{name}.type") for name, own in owners.items() if (own, sort) == ("edge", "text")
        ]
        leaves += [_CONSTANTS[sort]] * (not leaves or rng.random() < 0.1)
    if leaves and (depth <= 0 or rng.random() < 0.4):
        return rng.choice(leaves)
    operands, cypher, sql = rng.choice([form for form in _FORMS[sort] if depth > 0 or "truth" not in form[0]])
    terms = [_value(rng, scope, each, depth - 1) for each in operands.split()]
    return Term(cypher.format(*(each.cypher for each in terms)), f"({sql.format(*(each.sql for each in terms))})")
