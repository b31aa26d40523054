"""Expressions that use an operand twice. If each use computed it anew, these would not end."""

import pickle
from datetime import date

import pyarrow as pa
import pytest

import strongsim
from strongsim.expressions import evaluator
from strongsim.language import expression_tree as ex

DEPTH = 18
DAYS = [date(2024, 1, 31), date(2024, 3, 1), None]


@pytest.mark.parametrize(
    ("outer", "inner", "step", "given"),
    [
        ("CASE {} WHEN 1 THEN 2 WHEN 2 THEN 3 WHEN 3 THEN 1 END", "e.x", {1: 2, 2: 3, 3: 1}.get, [1, 2, None]),
        (
            "CASE {} WHEN 'a' THEN 'b' WHEN 'b' THEN 'c' ELSE 'a' END",
            "e.s",
            lambda s: {"a": "b", "b": "c"}.get(s, "a"),
            "abc",
        ),
        ("CASE WHEN 1 < {} < 3 THEN 1 ELSE 2 END", "e.x", lambda x: 1 if x == 2 else 2, [1, 2, None]),
        ("toInteger(0 < {} < 2)", "e.x", lambda x: x and int(x == 1), [1, 2, None]),
        ("(e.day + ({} - e.day))", "e.day", lambda day: day, DAYS),
    ],
)
def test_a_repeated_operand_is_computed_once(outer, inner, step, given):
    edges = {"src": [1, 2, 3], "dst": [2, 3, 4], "x": [1, 2, None], "s": [*"abc"], "day": DAYS}
    graph = strongsim.load(pa.table(edges), engine="local")
    for _ in range(DEPTH):
        inner, given = outer.format(inner), list(map(step, given))
    assert graph.find(f"(a)-[e]->() RETURN a, {inner} AS v ORDER BY a").read()["v"].to_pylist() == given


@pytest.mark.parametrize("depth", [1, 5])
def test_an_earlier_link_of_a_chain_still_guards_a_division(depth):
    middle = "6 / e.x"
    for _ in range(depth):
        middle = f"CASE {middle} WHEN 6 THEN 6 WHEN 7 THEN 7 ELSE 1 END"
    graph = strongsim.load(pa.table({"src": [1, 2, 3], "dst": [2, 3, 4], "x": [0, 1, 2]}), engine="local")
    assert graph.find(f"(a)-[e]->() WHERE 0 < e.x < {middle} < 9 RETURN a").read()["a"].to_pylist() == [2]


def test_a_name_that_each_clause_uses_twice_does_not_double_the_work(monkeypatch):
    sums, compute = [], evaluator.compute_arithmetic
    monkeypatch.setattr(evaluator, "compute_arithmetic", lambda *given: sums.append(given) or compute(*given))
    graph = strongsim.load(pa.table({"src": [1, 2], "dst": [2, 3], "x": [1, 3]}), engine="local")
    found = graph.find("(a)-[e]->() WITH e.x AS v " + "WITH v + v AS v " * 12 + "RETURN v ORDER BY v")
    assert found.read()["v"].to_pylist() == [2**12, 3 * 2**12]
    assert len(sums) < 200


def test_a_tree_that_travels_leaves_its_hash_behind():
    tree = ex.Arithmetic(ex.Field("x", "e"), "+", ex.literal(1))
    object.__setattr__(tree, "_hash", 7)  # as another process might have it
    assert pickle.loads(pickle.dumps(tree)) in {ex.Arithmetic(ex.Field("x", "e"), "+", ex.literal(1))}
