import re

import pytest

from strongsim import InputError
from strongsim.planner.binder.clauses import parse_query


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("(a)-->(b); !(b)-[]->(a)", "(a)-->(b) WHERE NOT (a)<--(b)"),
        ("(a)-->(b) WHERE a.x-1 > b.x+2*3", "(a)-->(b) WHERE (a.x - 1) > (b.x + 6)"),
        ("(a)-->(b) WHERE a.x - b.x - 1 = a.y + a.z * 2", "(a)-->(b) WHERE ((a.x - b.x) - 1) = (a.y + (a.z * 2))"),
        ("(a)-->(b) WHERE 1 < a.x <= b.x", "(a)-->(b) WHERE a.x > 1 AND a.x <= b.x"),
        ("(a)-[e]->(b) RETURN *", "(a)-[e]->(b) return a, b, e;"),
    ],
)
def test_spellings_give_one_query(one, other):
    assert parse_query(one) == parse_query(other)


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("RETURN a ^UNION MATCH (c) RETURN c", "same names"),
        ("RETURN a UNION MATCH (a) RETURN a ^UNION ALL MATCH (a) RETURN a", "cannot be mixed"),
        ("^UNION MATCH (a) RETURN a", "ends with RETURN"),
        ("UNWIND [1] AS ^a RETURN a", "is taken"),
        ("UNWIND [1] AS x^", "Add RETURN"),
        ("WITH a.x AS x MATCH (^x)-->() RETURN x", "is no node here"),
        ("WHERE EXISTS { (a)-->(c) ^RETURN c LIMIT 1 }", "Within braces"),
        ("RETURN [x IN [a, b] WHERE (^x)-->()]", "UNWIND the list"),
        ("RETURN [x IN [a, b] WHERE x:A | ^x.name]", "a label or the result"),
        ("RETURN {x: 1, ^X: 2}", "twice"),
        ("RETURN a ^{.x}", "Map projections"),
        ("RETURN date(^{year: 2024})", "date takes text"),
        ("RETURN a, count(*) AS n ^HAVING n > 1", "HAVING is not"),
        ("RETURN a, count(*) ^GROUP BY a", "GROUP BY is not"),
        ("WHERE a.x ^BETWEEN 1 AND 2", "BETWEEN is not"),
        ("^SET a.x = 1", "Writes"),
        ("^DETACH DELETE a", "Writes"),
        ("^CREATE (a)-[:x]->(b)", "Writes"),
        ("WITH a^", "Add RETURN"),
        ("RETURN a LIMIT 1 ^ORDER BY a", "in that order"),
        ("RETURN ^stDev(e.x)", "stDev is not"),
        ("RETURN ^substring(a.x)", "2 arguments or 3"),
        ("RETURN type(^a)", "edges"),
        ("WHERE ^count(b) > 1", "Name it first"),
        ("RETURN sum(^count(*))", "another aggregate"),
        ("RETURN a ORDER BY ^count(*)", "must be a column"),
        ("RETURN a ORDER BY ^1", "not its number"),
        ("RETURN DISTINCT a ORDER BY ^b.x", "several values"),
        ("RETURN ^a.x + count(*)", "several values"),
        ("WITH a RETURN ^b", "Pass it on"),
        ("WITH ^a.x RETURN 1", "needs a name"),
        ("WITH a.x AS x RETURN ^x.y", "is no node"),
        ("WHERE NOT (b)-->(^c)", "new node"),
        ("WHERE a ^= e", "cannot be compared"),
        ("RETURN a, ^a", "twice"),
        (f"WHERE a.x > {10**20} ^* {10**20}", "38 digits"),
        ("LIMIT ^1.5", "whole number"),
    ],
)
def test_what_find_does_not_take_is_refused_by_name_with_a_caret(marked, cause):
    marked = f"(a)-[e]->(b) {marked}"
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        parse_query(marked.replace("^", ""))
    line, caret = str(refusal.value).splitlines()[-2:]
    assert (line[: caret.index("^")] + "^" + line[caret.index("^") :]).strip() == marked


def test_names_that_double_a_value_in_each_stage_are_refused_at_once():
    with pytest.raises(InputError, match="limit"):
        parse_query("(a) WITH a.x AS x " + "WITH x + x AS x " * 30 + "RETURN x")
