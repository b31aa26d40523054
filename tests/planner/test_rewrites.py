"""Each rewrite is held against the same query without it, on queries whose plans it changes."""

import random
from itertools import islice

import pytest
from sql_questions import Data, SqlQuestion, random_sql_question

import strongsim
from strongsim.language import expression_tree as ex
from strongsim.planner import logical, rewrites
from strongsim.planner.binder.clauses import parse_query
from strongsim.search.find_plan import FindOptions
from strongsim.search.query_plan import plan_query

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

DATA = Data.random(random.Random(1), 9)


@pytest.fixture(scope="module")
def graph():
    return strongsim.load(*DATA, engine="local")


def tree_of(graph, text):
    return plan_query(parse_query(text), FindOptions(False, False, 10**6), graph._engine.properties).tree


def leave_out(patch, rewrite):
    patch.setattr(rewrites, "SHORTCUTS", [each for each in rewrites.SHORTCUTS if each is not rewrite])
    patch.setattr(rewrites, rewrite.__name__, lambda tree: tree)


@pytest.mark.parametrize(
    "rewrite",
    [
        rewrites.push_down_filters,
        rewrites.fuse_top_k,
        rewrites.simplify_aggregates,
        rewrites.push_down_distinct,
        rewrites.count_by_multiplication,
    ],
)
def test_a_rewritten_plan_gives_the_same_rows(graph, rewrite):
    def without(work, *arguments):
        with pytest.MonkeyPatch.context() as patch:
            leave_out(patch, rewrite)
            return work(*arguments)

    questions = (random_sql_question(random.Random(seed)) for seed in range(1000))
    changed = (each for each in questions if tree_of(graph, each.text) != without(tree_of, graph, each.text))
    tried = list(islice(changed, 12))
    assert len(tried) == 12
    for question in tried:
        assert question.put_to(graph) == without(question.put_to, graph) == question.answer(DATA), question.text


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (a)-->(b) OPTIONAL MATCH (b)-->(c) OPTIONAL MATCH (a)<--(d) WHERE d.i > 0 RETURN a, count(*)",
        "MATCH (a)-->(b) WITH * MATCH (b)-->(c)-->(d) WHERE c.i > a.i RETURN count(*), count(DISTINCT b), max(c.i)",
    ],
)
def test_counting_before_a_join_gives_the_same_rows(graph, monkeypatch, text):
    question = SqlQuestion(text, "", is_sorted=False)
    tree, rows = tree_of(graph, text), question.put_to(graph)
    monkeypatch.setattr(rewrites, "WITHOUT_SEARCH", [])
    assert tree_of(graph, text) != tree and question.put_to(graph) == rows


def test_a_condition_that_moves_before_a_join_gives_the_same_rows(graph, monkeypatch):
    text = "MATCH (a) OPTIONAL MATCH (a)-->(b) WITH a, count(b) AS n WHERE a.i > 0 AND n > a.i RETURN a, n"
    tree, rows = tree_of(graph, text), SqlQuestion(text, "", is_sorted=False).put_to(graph)
    leave_out(monkeypatch, rewrites.filter_before_joins)
    assert rows and tree_of(graph, text) != tree and SqlQuestion(text, "", is_sorted=False).put_to(graph) == rows


@pytest.mark.parametrize("returned", ["a, b, c", "DISTINCT a, c.i", "a, c, 10 / a.i"])
@pytest.mark.parametrize(("skip", "limit"), [(0, 0), (0, 5), (3, 4), (2, 10_000)])
def test_a_limit_that_ends_the_search_gives_as_many_of_the_same_rows(graph, monkeypatch, returned, skip, limit):
    whole = f"(a)-->(b)-->(c) WHERE a.i <> 0 RETURN {returned}"
    question = SqlQuestion(f"{whole} SKIP {skip} LIMIT {limit}", "", is_sorted=False)
    assert logical.get_match(tree_of(graph, question.text)).stops_at == skip + limit
    early, every = question.put_to(graph), question._replace(text=whole).put_to(graph)
    leave_out(monkeypatch, rewrites.push_down_limit)
    assert logical.get_match(tree_of(graph, question.text)).stops_at is None
    assert early <= every and early.total() == question.put_to(graph).total() == min(limit, every.total() - skip)


@pytest.mark.parametrize(
    "ending",
    ["ORDER BY a LIMIT 2", "RETURN a, count(*) LIMIT 2", "WITH DISTINCT a WHERE a.i > 0 RETURN a LIMIT 2"],
)
def test_a_limit_does_not_end_a_search_whose_later_rows_matter(graph, ending):
    assert logical.get_match(tree_of(graph, f"(a)-->(b) {ending}")).stops_at is None


def test_a_later_clause_reads_the_columns_of_the_one_before_until_they_are_inlined():
    query = parse_query("(a)-->(b) WITH a.i + b.i AS x WITH x * 2 AS y, count(*) AS n RETURN y + n AS z")
    bound = logical.build_operators(query.branches[0])
    _, first, grouping, _, last = logical.list_operators(bound)
    assert grouping.keys[0].left == ex.Variable(first.items["x"])
    assert [last.items["z"].left, last.items["z"].right] == [ex.GroupKey(*grouping.keys), *grouping.calls]
    assert list(logical.describe_operators(rewrites.inline_projections(bound))) == [
        "Project ((a.i + b.i) * 2) + count(*) AS z",
        "  Aggregate count(*) by (a.i + b.i) * 2",
        "    Match (a)-->(b): lists every binding",
    ]
