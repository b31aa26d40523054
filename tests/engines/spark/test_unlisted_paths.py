"""Cycles, and the models without balls, in supersteps that list no pairs."""

import random

import numpy as np
import pyarrow as pa
import pytest
from questions import rows_in
from worlds import World, found_in, random_world

import strongsim
from strongsim.engines.spark.sites import filter_start, walk_supersteps
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.planner.pattern_plan import Plan

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]

PATHS = [
    "-[*]->",
    "-[*2..]->",
    "<-[:x*]-",
    "-[:x*]-",
    "-[*0..]->",
    "-/(x ^y|y)+/->",
    "-/(x y* _{1,2})+/->",
    "-/x y*/->",
]


@pytest.fixture(autouse=True)
def in_supersteps(monkeypatch):
    monkeypatch.setattr(Candidates, "most_rows", 10**12)
    monkeypatch.setattr(filter_start, "FEW_ENDS", 0)


def random_tables(size, tail=0):
    """A giant component, and a chain that leaves it."""
    src, dst = np.random.default_rng(0).integers(size, size=(2, 3 * size))
    chain, node = np.array([0, *range(size, size + tail)]), np.arange(size + tail)
    edges = {"src": np.append(src, chain[:-1]), "dst": np.append(dst, chain[1:])}
    return pa.table({"id": node, "w": node}), pa.table(edges)


def rows_moved(result):
    return sum(each["rows_shuffled"] for each in result.manifest["exchanges"])


@pytest.mark.parametrize("seed", range(32))
def test_sweeps_agree_with_the_reference(on_spark, seed):
    rng = random.Random(seed)
    world, model = random_world(rng, rng.randint(8, 24)), rng.choice(["dual", "dual", "simulation"])
    counts = rng.sample(["count(b PER a) >= 2", "count(a PER b) >= 3", "count(c PER b) >= 4"], rng.randint(0, 2))
    last = rng.choice(["-->(c)", "-[*]->(c:A)", "-[*1..2]->(c)", "-[:x*]->(c)-->(a)"])
    pattern = f"(a){PATHS[seed % len(PATHS)]}(b){last}" + f" WHERE {' AND '.join(counts)}" * bool(counts)
    with on_spark(world, rng.randint(1, 4), gather_limit=rng.choice([0, 5000])) as graph:
        assert found_in(graph.match(pattern, model=model)) == world.expected(pattern, model=model), pattern


@pytest.mark.parametrize("seed", range(24))
def test_cycles_agree_with_the_reference(on_spark, seed):
    rng = random.Random(seed)
    world, pattern = random_world(rng, 60), f"(a{rng.choice(['', ':A'])}){PATHS[seed % len(PATHS)]}(a)"
    with on_spark(world, rng.randint(2, 4), gather_limit=0, task_limit=rng.choice([60, 60, 10**4])) as graph:
        assert found_in(graph.match(pattern, model="strict")) == world.expected(pattern, model="strict"), pattern


@pytest.mark.parametrize("returned", ["a", "a, length(p)"])
def test_find_gives_the_cycles_of_the_local_engine(on_spark, returned):
    world, query = random_world(random.Random(1), 40), f"{'p = ' * ('p' in returned)}(a)-[*]->(a) RETURN {returned}"
    with on_spark(world, gather_limit=0) as graph:
        assert rows_in(graph.find(query)) == rows_in(world.load().find(query)) != {}


@pytest.mark.parametrize(
    ("pattern", "model"), [("(a)-[*]->(a)", "strict"), ("(a)-[*]->(b) WHERE count(a PER b) >= 3", "dual")]
)
def test_what_is_sent_grows_with_the_graph_and_not_with_its_pairs(on_spark, pattern, model):
    def run(size):
        with on_spark(random_tables(size), gather_limit=0, task_limit=2 * size) as graph:
            result = graph.match(pattern, model=model)
        assert result.manifest["counts"]["matched_nodes"] > size // 2
        return rows_moved(result)

    assert run(1000) < 20 * run(100)


@pytest.mark.parametrize(
    ("limit", "value"), [((filter_start, "FEW_SWEEPS"), 1), ((walk_supersteps, "MOST_SUPERSTEPS"), 10)]
)
def test_pairs_settle_what_would_take_too_many_supersteps(on_spark, monkeypatch, limit, value):
    """Removals ripple along the first chain. The second has no candidate, and is long for colours or a sweep."""
    monkeypatch.setattr(*limit, value)
    chain = " ".join(f"x{i}>x{i + 1}" for i in range(60))
    nodes = " ".join([*(f"a{i}" for i in range(6)), *(f"x{i}" for i in range(61))])
    world = World.of(nodes, f"a0>a1 a1>a0 a1>a2 a2>a3 a3>a4 a4>a5 x60>a0 {chain}")
    for model in ("dual", "strict"):
        with on_spark(world, gather_limit=0, task_limit=60) as graph:
            assert found_in(graph.match("(a:A)-[*]->(a)", model=model)) == world.expected("(a:A)-[*]->(a)", model=model)


def test_a_limit_a_selective_condition_or_a_tail_does_not_bring_the_pairs_back(on_spark, monkeypatch):
    monkeypatch.setattr(filter_start, "FEW_ENDS", 32)
    monkeypatch.setattr(Plan, "interim_rows", 3000)
    local = strongsim.load(*(tables := random_tables(400, tail=12)), engine="local")
    with on_spark(tables, gather_limit=0, task_limit=1000) as graph:
        assert len(graph.find("(a)-[*]->(a) RETURN a LIMIT 5")) == 5
        assert rows_in(graph.find(few := "(a)-[*]->(a) WHERE a.w < 30")) == rows_in(local.find(few))
        for pattern in ("(a)-[*]->(b) WHERE a.w < 30", "(a)-[*]->(a)"):
            assert found_in(graph.match(pattern, model="dual")) == found_in(local.match(pattern, model="dual"))
        with pytest.raises(strongsim.InputError, match="joins more than 3,000 pairs"):
            graph.match("(a)-[*]->(b) WHERE count(a PER b) >= 300", model="dual")
