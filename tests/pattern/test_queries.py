import re

import pytest

from strongsim import InputError
from strongsim.pattern import parse_query


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("(a)-->(b); !(b)-[]->(a)", "(a)-->(b) WHERE NOT (a)<--(b)"),
        ("(a)-->(b) WHERE a.x-1 > b.x+2*3", "(a)-->(b) WHERE (a.x - 1) > (b.x + 6)"),
        ("(a)-->(b) WHERE a.x - b.x - 1 = a.y + a.z * 2", "(a)-->(b) WHERE ((a.x - b.x) - 1) = (a.y + (a.z * 2))"),
        ("(a)-[e]->(b) RETURN *", "(a)-[e]->(b) return a, b, e;"),
    ],
)
def test_spellings_give_one_query(one, other):
    assert parse_query(one) == parse_query(other)


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("RETURN a ^ORDER BY a.x", "ORDER BY"),
        ("RETURN a ^SKIP 1", "SKIP"),
        ("RETURN ^sum(e.x)", "sum"),
        ("RETURN ^count(a)", "count"),
        ("WHERE e.x ^/ 2 > 1", "ivision"),
        ("^OPTIONAL MATCH (b)-->(c)", "OPTIONAL"),
        ("^WITH a RETURN a", "WITH"),
        ("WHERE NOT (b)-->^(c)", "new node"),
        ("WHERE NOT (b)^-[*2]->(a)", "path"),
        ("; !(b)^-[f]->(a)", "named edge"),
        ("WHERE a ^= e", "cannot be compared"),
        ("RETURN ^a.x + 1", "needs a name"),
        ("RETURN a, ^a", "twice"),
        ("WHERE a.x < b.x ^< 45", "do not chain"),
        ("RETURN a.x ^> 3 AS old", "comparison"),
        ("RETURN count(*) ^+ 1", "whole item"),
        ("WHERE a.x > 4611686018427387904 ^* 2", "too large"),
        ("LIMIT ^1.5", "whole number"),
    ],
)
def test_what_find_does_not_take_is_refused_by_name_with_a_caret(marked, cause):
    marked = f"(a)-[e]->(b) {marked}"
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        parse_query(marked.replace("^", ""))
    line, caret = str(refusal.value).splitlines()[-2:]
    assert (line[: caret.index("^")] + "^" + line[caret.index("^") :]).strip() == marked
