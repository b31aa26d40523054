import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from questions import rows_in
from walks import PathQuestion, random_path_pattern
from worlds import World, found_in, random_options, random_world

import strongsim
from strongsim.filter.paths import refinement, walks
from strongsim.language import to_text
from strongsim.language.printer import match_text
from strongsim.planner.binder.clauses import parse, parse_query
from strongsim.search.find_plan import FindOptions
from strongsim.search.query_plan import plan_query

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

CHAIN = 1_000_000


@pytest.fixture(scope="module")
def chain():
    return strongsim.load(pa.table({"src": np.arange(CHAIN - 1), "dst": np.arange(1, CHAIN)}), engine="local")


@settings(max_examples=300, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), lists_paths=st.booleans(), sample=st.sampled_from([0, 32]))
def test_find_gives_the_ends_and_a_shortest_walk_of_any_expression(seed, lists_paths, sample):
    rng = random.Random(seed)
    world, question = random_world(rng, rng.randint(1, 10)), PathQuestion.random(rng)
    graph, answer = world.load(), question.answer(world)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(walks, "_SAMPLE", sample)
        patch.setattr(walks.Path, "seems_to_exceed", lambda *_: not lists_paths)
        assert rows_in(graph.find(text := question.returning("length(p)"))) == answer, text
        assert rows_in(graph.find(f"{question} RETURN count(*)")) == {(answer.total(),): 1}, text
        assert rows_in(graph.find(f"{question} RETURN DISTINCT u0")) == Counter({row[:1] for row in answer}), text
        walked = graph.find(question.returning("p")).read().to_pylist()
    assert Counter((*list(row.values())[:-1], len(row["p"]) - 1) for row in walked) == answer, text
    for row in walked if len(question.walks) == 1 else ():
        assert [row["p"][0], row["p"][-1]] == [row["u0"], row.get("u1", row["u0"])], text
        assert question.walks[0].goes_through(world, row["p"]), text
    assert parse_query(match_text(parse_query(text).matches[0])).pattern == parse_query(text).pattern


@settings(max_examples=300, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), rounds=st.sampled_from([0, refinement.ROUNDS]))
def test_match_agrees_with_the_reference_on_any_expression_under_any_model(seed, rounds):
    rng = random.Random(seed)
    world, pattern, options = random_world(rng, rng.randint(1, 16)), random_path_pattern(rng), random_options(rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refinement, "ROUNDS", rounds)
        assert found_in(world.load().match(pattern, **options)) == world.expected(pattern, **options), pattern
    assert len(parse(to_text(parse(pattern))).edges) == len(parse(pattern).edges)


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("p = (a {id: 0})-[*]->(b) RETURN count(*), max(length(p))", [(CHAIN - 1, CHAIN - 1)]),
        ("p = (a)-[*]->(b {id: 2}) RETURN size(collect(length(p)))", [(2,)]),
        (f"p = shortestPath((a {{id: 0}})-[*]-(b {{id: {CHAIN - 1}}})) RETURN size(nodes(p))", [(CHAIN,)]),
        ("(a)-[*]->(a)", []),
        ("(a)-/_ _+/->(a)", []),
        ("(a)-[*]->(b)-[*]->(a)", []),
        ("(a)-[*]->(b) RETURN count(DISTINCT a)", [(CHAIN - 1,)]),
    ],
)
def test_a_chain_of_a_million_nodes_overflows_no_count_and_needs_no_closure(chain, query, rows):
    assert list(rows_in(chain.find(query))) == rows


def test_dual_simulation_lists_no_pairs_of_an_unbounded_path(chain):
    result = chain.match("(a)-[*]->(b)", model="dual")
    assert (len(result.nodes), len(result.edges)) == (2 * (CHAIN - 1), 0)
    assert len(chain.match("(a)-[*]->(a)")) == len(chain.match("(a)-[*]->(b)-->(a)", model="simulation")) == 0


def test_a_quadratic_answer_is_stopped_early_with_advice(chain, monkeypatch):
    monkeypatch.setattr("strongsim.planner.pattern_plan.MAX_ROWS", 1000)
    with pytest.raises(strongsim.InputError, match=r"\(x\)-\[\*1\.\.\]->\(y\) joins more.*labels.*--model dual"):
        chain.match("(x)-[*]->(y)", max_rows=1000)
    with pytest.raises(strongsim.InputError, match="more than 1,000 rows"):
        chain.find("(x)-[*]->(y)", max_rows=1000)


def test_strong_simulation_becomes_strict_with_an_unbounded_path_and_says_so():
    graph = World.of("a b1 b2", "a>b1 b1>b2").load()
    with pytest.warns(strongsim.InputWarning, match="--model strict"):
        result = graph.match("(a:A)-[*]->(b:B)", verify=3)
    assert result.manifest["options"]["model"] == "strict" and result.manifest["verified"]["matched"] == 3


def test_a_named_chain_joins_its_edges_and_paths_the_way_it_is_written():
    graph = World.of("a b x1 x2 c", "b>a b>x1 x1>x2 x2>c").load()
    found = graph.find("p = (:C)<-[*]-(:B)-->(:A) WHERE length(p) > 3 WITH p, count(*) AS n RETURN p, length(p), n")
    assert found.read().to_pylist() == [{"p": ["c", "x2", "x1", "b", "a"], "length_p": 4, "n": 1}]


def test_a_condition_on_each_step_that_fails_is_refused_in_short():
    graph = strongsim.load(pa.table({"src": [1, 2], "dst": [2, 3], "w": [0, 1]}))
    with pytest.raises(strongsim.InputError, match="by zero"):
        graph.find("(a)-[e WHERE 1 / e.w > 0]->+(b)")


def test_walks_are_traced_from_the_end_whose_id_is_given(chain):
    found = chain.find("p = (a)-[*]->(b {id: 3}) WHERE a.id >= 0 RETURN p ORDER BY a LIMIT 1")
    assert found.read()[0].to_pylist() == [[0, 1, 2, 3]]
    query = parse_query("p = (a)-[*]->(b {id: 3}) WHERE a.id >= 0 RETURN p")
    plan = plan_query(query, FindOptions(False, False, 100), chain._engine.properties)
    assert plan.traces_backwards(query.pattern.edges[0])


def test_verify_says_where_an_unbounded_path_is_too_much_for_it():
    graph = strongsim.load(pa.table({"src": np.arange(5000), "dst": np.arange(5000) + 1}))
    with pytest.warns(strongsim.InputWarning, match="nodes times edges"):
        graph.match("(a)-[*]->(b {id: 9})", model="dual", verify=1)


def test_the_walks_into_and_through_a_hub_are_listed_without_a_scan_of_it_for_each():
    size = 200_000
    star = strongsim.load(pa.table({"src": np.arange(1, size + 1), "dst": np.zeros(size, int)}), engine="local")
    walks = star.find("p = (a)-[*]->(b) RETURN nodes(p) AS way").read()["way"].combine_chunks()
    assert np.array_equal(
        np.sort(np.asarray(walks.flatten()).reshape(-1, 2), axis=0), [[n + 1, 0] for n in range(size)]
    )


@pytest.mark.filterwarnings("ignore::strongsim.InputWarning")
def test_a_cycle_at_radius_0_and_a_count_need_no_closure():
    size = 20_000  # whose pairs are far more than may be listed
    ring = strongsim.load(pa.table({"src": np.arange(size + 1), "dst": np.arange(1, size + 2) % size}), engine="local")
    assert ring.match("(a)-[*]->(a)").manifest["counts"]["edge_rows"] == size
    line = strongsim.load(pa.table({"src": np.arange(size), "dst": np.arange(1, size + 1)}), engine="local")
    roles = line.match("(a)-[*]->(b) WHERE count(b PER a) >= 3", model="dual").nodes["pattern_node"].to_pylist()
    assert (roles.count("a"), roles.count("b")) == (size - 2, size)


@pytest.mark.filterwarnings("ignore::strongsim.InputWarning")
@pytest.mark.parametrize("seed", range(40))
def test_counts_along_unbounded_paths_and_cycles_agree_with_the_reference(seed, monkeypatch):
    monkeypatch.setattr(refinement, "ROUNDS", [4, 0][seed % 2])
    monkeypatch.setattr(refinement, "_ROUNDS_FOR_COUNTS", [16, 0, 16, 1][seed % 4])
    rng = random.Random(seed)
    world, path = random_world(rng, 14), rng.choice(["-[*]->", "-[*2..]->", "-[:x*]-", "-[*0..]->"])
    counts = rng.sample(["count(b PER a) >= 2", "count(a PER b) >= 3", "count(c PER b) >= 2"], rng.randint(1, 2))
    counted = f"(a){path}(b){rng.choice(['-->', '-[*]->'])}(c) WHERE {' AND '.join(counts)}"
    for pattern, options in ((counted, {"model": "dual"}), (f"(a){path}(a)", {"model": "strict"})):
        assert found_in(world.load().match(pattern, **options)) == world.expected(pattern, **options), pattern


@pytest.mark.parametrize("model", ["dual", "strict"])
@pytest.mark.parametrize("counted", ["(a)-[:s*]->(b)-[:t]->(c)", "(a)-[:s]->(b)-[:t*]->(c)"])
def test_removals_by_a_count_may_ripple_along_a_chain_of_any_length(counted, model):
    links = "a{0} s b{0},z{0} s b{0},b{0} t c{0},c{0} u a{1},c{0} u z{0}"
    rows = [each.split() for n, m in [*pairwise(range(1500)), (-1, -1)] for each in links.format(n, m).split(",")]
    graph = strongsim.load(pa.table(list(zip(*rows, strict=True)), ["src", "type", "dst"]), engine="local")
    result = graph.match(
        f"{counted}-[:u]->(a) WHERE count(a PER b) >= 2", model=model, radius=None if model == "dual" else 2
    )
    assert set(result.nodes["node_id"].to_pylist()) == {"a-1", "z-1", "b-1", "c-1"}
