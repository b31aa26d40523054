import datetime
import decimal
import os
import random
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from questions import Link, Question, question_with_rows, rows_in
from worlds import World, random_world

import strongsim
from strongsim.engines.spark import find_jobs
from strongsim.engines.spark.result_tables import graph_frame
from strongsim.engines.spark.runtime.exchange import Exchange
from strongsim.engines.spark.runtime.transfer import from_arrow
from strongsim.engines.spark.sites import coordinator
from strongsim.search import extension

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]

WORLD = random_world(random.Random(5), 30)
ONE_WAY = Question(
    dict.fromkeys("abc", ""),
    [Link("a", "b", name="e"), Link("b", "c", either=True)],
    {"NOT (c)-->(a)": lambda world, bound: all(edge[:2] != (bound["c"], bound["a"]) for edge in world.edges)},
)


@settings(max_examples=50, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    fragments=st.integers(1, 4),
    gather_limit=st.sampled_from([0, 0, 0, 60, 5000]),
    task_limit=st.sampled_from([None, 60, 150]),
)
def test_tasks_make_each_row_once_on_any_partitioning(on_spark, seed, fragments, gather_limit, task_limit):
    rng = random.Random(seed)
    world = random_world(rng, rng.choice([None, 30]))
    question = question_with_rows(rng, world)[0]
    question.shape, question.returned = "", {} if question.shape else question.returned  # groups take Spark jobs
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extension, "SEED", rng.choice([1, 20, 2000]))
        while True:
            try:
                with on_spark(world, fragments, gather_limit=gather_limit, task_limit=task_limit) as graph:
                    assert rows_in(found := question.put_to(graph)) == question.answer(world), str(question)
                break
            except strongsim.InputError as refusal:
                assert str(refusal).startswith(("The ball of", "To lead back to its start"))
                task_limit *= 2
    assert gather_limit or found.manifest["route"] == "sites"


def test_executors_write_the_rows_of_a_gathered_query(on_spark, tmp_path, monkeypatch):
    monkeypatch.setattr(extension.Search, "__init__", None)  # in this process only
    with on_spark(WORLD) as graph:
        found = ONE_WAY.put_to(graph)
        assert (found.manifest["route"], rows_in(found)) == ("gathered", ONE_WAY.answer(WORLD))
        assert Counter(map(tuple, found.bindings.collect())) == ONE_WAY.answer(WORLD)
        found.write(tmp_path)
        assert rows_in(graph.find("(a:Nobody)-->(b) RETURN count(*)")) == {(0,): 1}
        with pytest.raises(strongsim.InputError, match="more than 5 rows"):
            graph.find("(a)--(b)", max_rows=5)
    assert rows_in(strongsim.read_result(tmp_path)) == ONE_WAY.answer(WORLD)
    with pytest.raises(strongsim.InputError, match="closed"):
        found.read()


@pytest.mark.parametrize("ending", ["", "RETURN DISTINCT e.w, c", "RETURN a, count(*) AS `n.``x`"])
def test_the_tasks_rows_add_up_and_limit_cuts_them(on_spark, ending):
    query = f"{ONE_WAY} {ending}"
    expected = rows_in(WORLD.load().find(query))
    with on_spark(WORLD, gather_limit=0) as graph:
        found = graph.find(f"{query} LIMIT {expected.total() - 1}")
        assert sum(site["tasks"] for site in found.manifest["sites"]) > 1
        assert rows_in(found) < expected and len(found) == expected.total() - 1


def test_a_share_that_finds_nothing_stops_once_another_has_filled_the_limit(on_spark, monkeypatch):
    src, dst = np.nonzero(~np.eye(2100, 40, dtype=bool))
    nodes = pa.table({"id": np.arange(2100), "label": ["B"] * 40 + ["A"] * 2060, "bits": np.arange(2100) == 40})
    path = "(a:A)-->" + "-->".join(f"({name}:B)" for name in "bcdefghij")
    with on_spark((nodes, pa.table({"src": src, "dst": dst})), fragments=1) as graph:
        rare = " OR ".join(["a.bits", *(f"{name}.bits" for name in "bcdefghij")])
        monkeypatch.setattr(find_jobs, "extension_order", lambda *_: list(range(10)))
        assert len(graph.find(f"{path} WHERE {rare} LIMIT 1")) == 1


def test_columns_have_the_local_engines_types_also_through_a_remote_file_system(on_spark, spark, remote, monkeypatch):
    monkeypatch.setattr(coordinator, "Exchange", Exchange)
    values = {
        "at": [datetime.datetime(2024, 1, 31, 12), None],
        "fee": [decimal.Decimal("1.50")] * 2,
        "a b": [0.5, 1],
        "bits": [1, 2],
    }
    tables = pa.table({"id": [1, 2], "ok": [True, None]}), pa.table({"src": [1, 2], "dst": [2, 1], **values})
    query = "(a)-[e]->(b) RETURN *, a.ok, e.fee * 2 AS twice"
    expected = strongsim.load(*tables, engine="local").find(query).bindings.sort_by("a")
    with on_spark(tables, scratch=f"{remote}/scratch", gather_limit=0) as graph:
        graph.find(query).write(f"{remote}/out")
    read = strongsim.read_result(f"{remote}/out", spark=spark)
    assert (whole := read.read()).sort_by("a") == expected
    assert read._rows.read(1, 5) == whole[1:] and pa.concat_tables(read._rows.parts()) == whole


@pytest.mark.skipif("STRONGSIM_TEST_MASTER" in os.environ, reason="a server may lack GraphFrames' jars")
def test_repeats_gives_the_rows_of_graphframes(spark):
    world = World(WORLD.nodes, list(set(WORLD.edges)))
    frame, graph = graph_frame(*(from_arrow(spark, table) for table in world.tables())), world.load()
    for seed in range(3):
        rng, names = random.Random(seed), "abc"
        motif = "; ".join(f"({rng.choice(names[:u])})-[e{u}]->({names[u]})" for u in (1, 2))
        motif += ["; (c)-[e3]->(a)", "; !(c)-[]->(b)", ""][seed]
        theirs = frame.find(motif).selectExpr("a.id", "b.id", "c.id", "e1.w", "e2.type").collect()
        assert rows_in(graph.find(f"{motif} RETURN a, b, c, e1.w, e2.type", repeats=True)) == Counter(
            map(tuple, theirs)
        )
        assert theirs


@pytest.mark.parametrize(("gather_limit", "route"), [(20_000, "gathered"), (0, "sites")])
def test_a_limit_needs_few_of_the_pairs_that_a_path_joins(on_spark, monkeypatch, gather_limit, route):
    leaves = [f"a{i}" for i in range(1000)]
    star = World.of(" ".join([*leaves, "b"]), " ".join(f"{leaf}>b" for leaf in leaves))
    monkeypatch.setattr("strongsim.planner.pattern_plan.MAX_ROWS", 100_000)
    with on_spark(star, gather_limit=gather_limit) as graph:
        rows = rows_in(found := graph.find("(x:A)-[*2]-(y:A) LIMIT 7", max_rows=100))
    assert (found.manifest["route"], len(rows)) == (route, 7)
    assert all(x != y and {x, y} <= set(leaves) for x, y in rows)


def test_a_limit_that_a_sample_of_a_paths_sources_cannot_fill_gets_all_rows(on_spark):
    world = World.of(" ".join(f"a{i}" for i in range(100)), " ".join(f"a{i}>a{i + 1}" for i in range(99)))
    with on_spark(world, gather_limit=0) as graph:
        assert rows_in(graph.find(query := "(x)-[*2]->(y) LIMIT 99")) == rows_in(world.load().find(query))


@pytest.mark.parametrize("query", ["(a:Z)-[e]->(b:Z)-[:zz*2]->(c:Z)", "(a:Z)-[:zz*2]->(c:Z) WHERE NOT (c)-->(a)"])
def test_a_path_without_candidates_or_edges_gives_no_row(on_spark, query):
    with on_spark(WORLD) as graph:
        assert len(graph.find(query)) == 0


def test_a_path_from_one_node_is_walked_once_though_its_limit_is_not_filled(on_spark):
    world, query = World.of("b a1 a2 a3", "b>a1 a1>a2 a2>a3"), "(x:B)-[*1..3]->(y:A)"
    with on_spark(world, gather_limit=0) as graph:
        whole, limited = graph.find(query), graph.find(f"{query} LIMIT 100")
    assert len(whole) == len(limited) == 3
    assert len(limited.manifest["exchanges"]) <= len(whole.manifest["exchanges"]) + 1
