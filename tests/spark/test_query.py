import random
from collections import Counter

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyspark.sql import DataFrame
from worlds import (
    World,
    found_in,
    import_store,
    query_with_matches,
    random_options,
    random_pattern,
    random_world,
    sparse_world,
)

import strongsim
from strongsim.matching.options import GATHER_LIMIT
from strongsim.spark.runtime import mail
from strongsim.spark.runtime.transfer import to_arrow

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


def on_spark(spark, world, folder, gather_limit=GATHER_LIMIT, fragments=3, partitioner="hash"):
    """Imports in this process, so that a low gather limit bears on the query alone."""
    import_store(folder, *world.tables(), engine="local", partitioner=partitioner, fragments=fragments)
    return strongsim.load(folder, spark=spark, gather_limit=gather_limit)


@settings(max_examples=25, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), fragments=st.integers(1, 4), partitioner=st.sampled_from(["hash", "range", "metis"]))
def test_any_partitioning_agrees_with_figure_3(spark, tmp_path_factory, seed, fragments, partitioner):
    rng = random.Random(seed)
    world, pattern, options = random_world(rng, size=30), random_pattern(rng), random_options(rng)
    with on_spark(spark, world, tmp_path_factory.mktemp("store"), GATHER_LIMIT, fragments, partitioner) as graph:
        result = graph.match(pattern, **options)
        assert found_in(result) == world.expected(pattern, **options)
        assert result.read("nodes") == world.load().match(pattern, **options).nodes


SPREAD = [
    (0, {}),
    (0, {"model": "strict"}),
    (0, {"model": "simulation"}),
    (25, {"keep": "maximal"}),
    (25, {"model": "dual"}),
    (130, {"radius": 3}),
    (0, {"center": "u0"}),
    (25, {"model": "tight"}),
]


def agrees_when_spread(spark, folder, seed, limit, options):
    rng = random.Random(seed)
    world = random_world(rng, size=40)
    pattern, expected = query_with_matches(
        rng, world, 1 if options.get("model") in ("dual", "simulation") else 3, **options
    )
    with on_spark(spark, world, folder, limit, rng.randint(2, 4)) as graph:
        result = graph.match(pattern, **options)
        result.write(folder / ".." / "result")
        assert found_in(strongsim.read_result(folder / ".." / "result")) == expected
        local = world.load().match(pattern, **options)
        assert result.read("matches") == local.matches
        assert result.manifest["counts"] == local.manifest["counts"]
        assert result.manifest["rounds"] or limit


@pytest.mark.parametrize(("limit", "options"), [*SPREAD[:-1], pytest.param(*SPREAD[-1], marks=pytest.mark.slow)])
def test_the_distributed_steps_agree_with_figure_3(spark, tmp_path, limit, options):
    agrees_when_spread(spark, tmp_path / "store", SPREAD.index((limit, options)), limit, options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 116))
def test_the_distributed_steps_agree_on_more_worlds(spark, tmp_path, seed):
    rng = random.Random(seed)
    options = random_options(rng) | {"radius": None}
    agrees_when_spread(spark, tmp_path / "store", seed, rng.choice([0, 10, 30, 60, 150]), options)


@pytest.mark.parametrize(("rank_by", "limit"), [("w", 1500), ("edge.w", 1500), ("edge.w", 0)])
def test_top_picks_the_same_matches_when_executors_measure_and_union(spark, tmp_path, rank_by, limit):
    world = random_world(random.Random(2), size=80)
    options = {"top": 7, "rank_by": rank_by, "keep": "maximal"}
    with on_spark(spark, world, tmp_path / "store", gather_limit=limit) as graph:
        result = graph.match("(a)-->(b)-->(c)", **options)
        assert isinstance(result.nodes, DataFrame)
        assert result.read("matches") == world.load().match("(a)-->(b)-->(c)", **options).matches
        assert result.nodes_with_properties().columns == [*result.nodes.columns, "w"]


def test_screening_changes_no_match(spark, tmp_path):
    world, ring = sparse_world(3, 900), "(a)-->(b)-->(c)-->(a)"
    world.nodes["!"] = (["A"], None)  # the first node is settled, so that distances leave it out
    world.edges.append(("!", "!", None, None))
    with on_spark(spark, world, tmp_path / "store") as graph:
        result = graph.match(ring)
        assert found_in(result) == world.expected(ring) != {}
    assert sum(site["centers"] for site in result.manifest["sites"]) < 50


def test_a_refusal_on_an_executor_reaches_the_user_as_itself(spark, tmp_path):
    graph = on_spark(spark, random_world(random.Random(2), size=80), tmp_path / "store")
    with graph, pytest.raises(strongsim.InputError, match=r"^The result would have more than 10 rows"):
        graph.match("(a)-->(b)-->(c)", max_rows=10)


@pytest.fixture
def shipped(monkeypatch):
    """The mail that the sites' tasks got in the last query, as one inbox a task."""
    inboxes, deliver = [], mail.deliver

    def watch(letters, addresses, handle, *schema):
        if getattr(getattr(handle, "func", None), "__name__", "") == "run_site":
            seen = to_arrow(letters)
            inboxes[:] = [
                mail.collected(seen.filter(seen["to"].to_numpy() == to)) for to in set(seen["to"].to_pylist())
            ]
        return deliver(letters, addresses, handle, *schema)

    monkeypatch.setattr(mail, "deliver", watch)
    return inboxes


@pytest.mark.parametrize("limit", [GATHER_LIMIT, 0])
def test_shipping_follows_the_protocol_of_section_4_3(spark, tmp_path, shipped, limit):
    size, pattern = 90, "(a:A)-->(b:B)<--(c:A)"
    names = [f"{'ab'[i % 2]}{i}" for i in range(size)]
    rng, world = random.Random(1), World.of(" ".join(names), "")
    world.nodes = {f"{i:02}": world.nodes[name] for i, name in enumerate(names)}
    world.edges = [
        (f"{i:02}", f"{(i + step) % size:02}", None, None)
        for i in range(size)
        for step in (-1, 1, 2)
        if rng.random() < 0.7
    ]
    with on_spark(spark, world, tmp_path / "store", limit, partitioner="range") as graph:
        result = graph.match(pattern)
        assert found_in(result) == world.expected(pattern)
    stored = spark.read.parquet(str(tmp_path / "store" / "nodes")).collect()
    name, home = {row.node: row.id for row in stored}, {row.id: row.fragment for row in stored}

    reference = world.reference(pattern)
    in_boundary_ball = {v for v in home if any(home[x] != home[v] for x, _ in reference.neighbours(v))}
    for _ in range(2):
        in_boundary_ball |= {x for v in in_boundary_ball for x, _ in reference.neighbours(v)}
    assert len(in_boundary_ball) < size / 2

    evaluated, received = [], Counter()
    for inbox in shipped:
        (site,) = set(inbox["centers"]["site"].to_pylist())
        evaluated += [(name[center], site) for center in inbox["centers"]["node"].to_pylist()]
        foreign = [name[node] for node in inbox["nodes"]["node"].to_pylist() if home[name[node]] != site]
        assert set(foreign) <= in_boundary_ball
        assert len(set(foreign)) == len(foreign)
        received[site] += len(foreign)
    around = reference.global_match_graph
    assert sorted(evaluated) == sorted((v, min([home[v]] + [home[x] for x, _ in around[v]])) for v in around)
    assert any(site < home[center] for center, site in evaluated)
    centers = Counter(site for _, site in evaluated)
    reported = [(each["centers"], each["nodes_shipped"]) for each in result.manifest["sites"]]
    assert reported == [(centers[site], received[site]) for site in range(3)]


def test_a_chain_that_unravels_a_node_at_a_time_takes_few_rounds(spark, tmp_path):
    size = 4000
    edges = " ".join(f"a{i}>a{i + 1}" for i in range(size - 1)) + " a0>a0"
    world = World.of(" ".join(f"a{i}" for i in range(size)), edges)
    with on_spark(spark, world, tmp_path / "store", gather_limit=3000) as graph:
        result = graph.match("(a:A)-->(a)")
    assert result.read("nodes")["node_id"].to_pylist() == ["a0"]
    assert 6 < result.manifest["rounds"] < 20


def test_a_hub_does_not_put_all_its_centers_in_one_task(spark, tmp_path, shipped):
    leaves = [f"a{i}" for i in range(3000)]
    world = World.of(" ".join(leaves) + " b", " ".join(f"{leaf}>b" for leaf in leaves))
    with on_spark(spark, world, tmp_path / "store", fragments=1) as graph:
        assert len(graph.match("(a:A)-->(b:B)")) == 3001
    assert max(len(inbox["centers"]) for inbox in shipped) < 1000
