"""The sites' protocol. Tasks run in this process, so that cases are cheap; test_query.py has Spark run them."""

import random
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from worlds import World, found_in, query_with_matches, random_options, random_pattern, random_world, sparse_world

import strongsim
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.engines.spark.sites import assignment, partition_state, shipments

HALO = ("halo nodes", "halo links", "halo edges")

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]


def chain(size, extra=""):
    return World.of(" ".join(f"a{i}" for i in range(size)), " ".join(f"a{i}>a{i + 1}" for i in range(size - 1)) + extra)


def star(leaves):
    return World.of(" ".join(f"a{i}" for i in range(leaves)) + " b", " ".join(f"a{i}>b" for i in range(leaves)))


@settings(max_examples=80, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    fragments=st.integers(1, 5),
    partitioner=st.sampled_from(["hash", "range", "metis"]),
    gather_limit=st.sampled_from([0, 0, 0, 30, 100]),
    task_limit=st.sampled_from([None, 25, 60, 150]),
    few_nodes=st.sampled_from([0, 1000]),
)
def test_any_partitioning_and_limits_agree_with_figure_3(
    on_spark, written, seed, fragments, partitioner, gather_limit, task_limit, few_nodes
):
    rng = random.Random(seed)
    world, options = random_world(rng, size=rng.choice([None, 30, 50])), random_options(rng)
    patterns = [random_pattern(rng) for _ in range(3)]
    pattern = max(patterns, key=lambda text: len(world.load().match(text, **options)) * len(text))
    while True:
        limits = {"gather_limit": gather_limit, "task_limit": task_limit}
        try:
            with on_spark(world, fragments, partitioner, **limits) as graph, pytest.MonkeyPatch.context() as patch:
                patch.setattr(partition_state, "_FEW_NODES", few_nodes)
                result = written(graph.match(pattern, **options))
            break
        except strongsim.InputError as refusal:
            assert str(refusal).startswith("The ball of")
            task_limit *= 2
    assert found_in(result) == world.expected(pattern, **options)
    assert result.matches == world.load().match(pattern, **options).matches
    assert gather_limit or result.manifest["route"] == "sites"


@pytest.mark.parametrize("keep", ["all", "maximal"])
@pytest.mark.parametrize("rank_by", ["tightest", "largest", "w", "edge.w"])
def test_top_picks_what_the_local_engine_picks(on_spark, written, rank_by, keep):
    world, options = random_world(random.Random(2), size=80), {"top": 7, "rank_by": rank_by, "keep": keep}
    with on_spark(world, gather_limit=0, task_limit=300) as graph:
        result = written(graph.match("(a)-->(b)-->(c)", **options))
    local = world.load().match("(a)-->(b)-->(c)", **options)
    assert (result.matches, result.nodes, result.edges) == (local.matches, local.nodes, local.edges)
    assert result.properties.sort_by("node_id") == local.properties.sort_by("node_id")


def test_screening_in_a_halo_changes_no_match(on_spark, written):
    world, ring = sparse_world(3, 2000), "(a)-->(b)-->(c)-->(a)"
    with on_spark(world, fragments=2, gather_limit=0) as graph:
        assert found_in(written(graph.match(ring))) == found_in(world.load().match(ring)) != {}


@pytest.mark.parametrize("radius", [1, 2, 3, 4])
def test_a_search_from_few_nodes_finds_its_way_through_the_others(on_spark, written, radius):
    rng, pattern = random.Random(radius), "(a:A)-->(b:B)"
    labels = {f"n{i}": "AB"[i % 2] if i < 24 else "C" for i in range(1500)}
    ends = [(i, i + 1) if i % 2 == 0 else (i + 1, i) for i in range(23)]  # one long zigzag, with shortcuts through C
    ends += [(rng.randrange(24), rng.randrange(24, 60)) for _ in range(30)]
    ends += [(rng.randrange(24, 1500), rng.randrange(24, 1500)) for _ in range(9000)]
    nodes = {name: ([label], None) for name, label in labels.items()}
    world = World(nodes, [(f"n{src}", f"n{dst}", None, None) for src, dst in sorted(set(ends))])
    expected = world.load().match(pattern, radius=radius)
    with on_spark(world, gather_limit=0) as graph:
        assert found_in(written(graph.match(pattern, radius=radius))) == found_in(expected)


def test_a_search_goes_on_across_a_cut_from_the_target_of_an_edge_within_a_partition(spark, written, monkeypatch):
    monkeypatch.setattr(partition_state, "_FEW_NODES", 1000)
    world = World.of("a0 a2 a4 b1 b3 c1 c2", "a0>b1 a2>b1 a2>b3 a4>b3 a0>c1 c1>c2 c2>a4")
    nodes, edges = world.tables()
    nodes = nodes.append_column("site", [[int(name not in ("a0", "b1", "c1")) for name in nodes["id"].to_pylist()]])
    pattern = "(a:A)-->(b:B)<--(c:A)-->(d:B)"
    with strongsim.load(nodes, edges, spark=spark, fragment_column="site", gather_limit=0) as graph:
        assert found_in(written(graph.match(pattern))) == world.expected(pattern)


def rows_of(sent, *types):
    """The sender, the address, the type's name and the row, for all that was sent of some types or of any."""
    for sender, (kind, to, rows) in (each for messages in sent.values() for each in messages):
        if not types or kind.name in types:
            addresses = np.broadcast_to(to, len(rows)).tolist()
            yield from (
                (sender, address, kind.name, row) for address, row in zip(addresses, rows.to_pylist(), strict=True)
            )


def supersteps_with(sent, name):
    return [messages for messages in sent.values() if any(each.type.name == name for _, each in messages)]


def sites_and_names(graph):
    nodes = pq.read_table(f"{graph._engine._stored.store.folder.removeprefix('file:')}/nodes").to_pylist()
    return {row["id"]: row["fragment"] for row in nodes}, {row["node"]: row["id"] for row in nodes}


@pytest.mark.parametrize("seed", range(6))
def test_shipping_follows_section_4_3(on_spark, sent, seed):
    rng, size, pattern = random.Random(seed), 120, "(a:A)-->(b:B)<--(c:A)"
    nodes = {f"{i:03}": (["AB"[i % 2]], None) for i in range(size)}
    pairs = [(i, (i + step) % size) for i in range(size) for step in (-1, 1, 2) if rng.random() < 0.7]
    world = World(nodes, [(f"{a:03}", f"{b:03}", None, None) for a, b in pairs])
    with on_spark(world, 3, "range" if seed % 3 else "hash", gather_limit=0) as graph:
        sent.clear()
        manifest, (site_of, name) = graph.match(pattern).manifest, sites_and_names(graph)

    whole = nx.Graph(edge[:2] for edge in world.edges)
    balls = {v: set(nx.ego_graph(whole, v, 2)) for v in whole}
    boundary = {v for v in whole if any(site_of[x] != site_of[v] for x in whole[v])}
    site_of_task = [each["site"] for each in manifest["sites"] for _ in range(each["tasks"])]
    centers, halos, shipped = defaultdict(list), defaultdict(set), Counter()
    for sender, task, kind, row in rows_of(sent, *HALO):
        halos[task] |= {name[row[end]] for end in ("node", "src", "dst") if end in row}
        centers[task] += [name[row["node"]]] if row.get("is_center") else []
        shipped[site_of_task[task], "nodes" if kind == "halo nodes" else "edges"] += sender != site_of_task[task]

    evaluated = sorted((v, site_of_task[task]) for task in centers for v in centers[task])
    around = world.reference(pattern).global_match_graph
    assert evaluated == sorted((v, min([site_of[v]] + [site_of[x] for x, _ in around[v]])) for v in around)
    moved = [(v, site) for v, site in evaluated if site != site_of[v]]
    assert moved and all(v in boundary and site < site_of[v] for v, site in moved)

    foreign = [[v for v in halos[task] if site_of[v] != site_of_task[task]] for task in halos]
    assert all(halos[task] <= set().union(*(balls[v] for v in centers[task])) for task in halos)
    assert set().union(*foreign) <= set().union(*(balls[v] for v in boundary))
    assert 0 < sum(map(len, foreign)) <= sum(len(balls[v]) for v in boundary)
    counts = Counter(site for _, site in evaluated)
    reported = [(each["centers"], each["nodes_shipped"], each["edges_shipped"]) for each in manifest["sites"]]
    assert reported == [(counts[site], shipped[site, "nodes"], shipped[site, "edges"]) for site in range(3)]


def test_the_manifest_has_what_each_superstep_moved(on_spark, sent):
    world = random_world(rng := random.Random(4), size=60)
    with on_spark(world, gather_limit=0) as graph:
        sent.clear()
        manifest = graph.match(query_with_matches(rng, world, 5, plain=True)[0]).manifest
    exchanges, site_of_task = (
        manifest["exchanges"],
        [each["site"] for each in manifest["sites"] for _ in range(each["tasks"])],
    )
    assert [*dict.fromkeys(each["step"] for each in exchanges)] == ["filter", "ship", "measure", "match", "union"]
    for number, exchange in enumerate(exchanges):
        left, came, rows = [0] * 3, [0] * 3, list(rows_of({number: sent[number]}))
        for sender, to, kind, _ in rows:
            here = site_of_task[sender] if exchange["step"] == "match" else sender % 3
            there = None if to < 0 else site_of_task[to] if kind in HALO else to % 3
            left[here] += here != there
            # The result's rows are read only after the query.
            if there not in (None, here) and kind not in ("summaries", "ids"):
                came[there] += 1
        assert (exchange["rows_sent"], exchange["rows_received"], exchange["rows_shuffled"]) == (left, came, len(rows))
        assert [size > 0 for size in exchange["bytes_sent"]] == [count > 0 for count in left]
        assert exchange["bytes_shuffled"] >= sum(exchange["bytes_sent"])


def test_supersteps_do_not_grow_with_the_graph_the_fragments_or_the_tasks(on_spark, written, monkeypatch):
    def supersteps(size, fragments, cores):
        monkeypatch.setattr(Workspace, "parallelism", cores)
        with on_spark(world := sparse_world(1, size), fragments, gather_limit=0) as graph:
            result = written(graph.match("(a)-->(b)-->(c)"))
        assert result.matches == world.load().match("(a)-->(b)-->(c)").matches
        return len(result.manifest["exchanges"]), sum(each["tasks"] for each in result.manifest["sites"])

    monkeypatch.setattr(assignment, "_FEWEST_CENTERS", 1)
    (few, few_tasks), (many, many_tasks) = supersteps(300, 2, 2), supersteps(1200, 9, 200)
    assert few_tasks < 64 < 128 < many_tasks
    assert many <= few


def test_all_tasks_share_one_search_from_the_match_graph(on_spark, sent, monkeypatch):
    def searched(cores):
        monkeypatch.setattr(Workspace, "parallelism", cores)
        sent.clear()
        with on_spark(sparse_world(1, 400), 2, gather_limit=0) as graph:
            tasks = sum(each["tasks"] for each in graph.match("(a)-->(b)").manifest["sites"])
        return tasks, len(list(rows_of(sent, "behind")))

    monkeypatch.setattr(assignment, "_FEWEST_CENTERS", 1)
    (few, rows), (many, same_rows) = searched(2), searched(100)
    assert few < 64 < many and rows == same_rows > 0


def test_the_driver_gets_no_more_from_a_larger_graph(on_spark, sent):
    def rows_to_driver(size):
        with on_spark(star(size), gather_limit=0) as graph:
            sent.clear()
            assert len(graph.match("(a:A)-->(b:B)")) == size + 1
        return sum(to < 0 for _, to, *_ in rows_of(sent))

    assert rows_to_driver(3000) <= rows_to_driver(300)


def buyers_and_products():
    """Ranges put all the products in one fragment, which stores no edge and is the target of all."""
    rng = random.Random(1)
    nodes = " ".join([*(f"a{i}" for i in range(1500)), *(f"b{i}" for i in range(200))])
    return World.of(nodes, " ".join(f"a{i % 1500}>b{rng.randrange(200)}" for i in range(6000)))


@pytest.mark.parametrize(
    ("world", "pattern", "fragments", "partitioner"),
    [
        (sparse_world(1, 1500), "(a)-->(b)-->(c)", 1, "hash"),
        (sparse_world(1, 1500), "(a)-->(b)-->(c)", 4, "hash"),
        (buyers_and_products(), "(a:A)-->(b:B)", 8, "range"),
    ],
)
def test_no_task_gets_more_than_the_limit(on_spark, sent, written, world, pattern, fragments, partitioner):
    limit = 2500
    with on_spark(world, fragments, partitioner, gather_limit=0, task_limit=limit) as graph:
        sent.clear()
        assert written(graph.match(pattern)).matches == world.load().match(pattern).matches
    for types in (("candidates", "links"), ("edges",)):
        assert 0 < max(Counter(to for _, to, *_ in rows_of(sent, *types)).values()) <= limit
    for messages in supersteps_with(sent, "halo nodes"):
        assert max(Counter(to for _, to, *_ in rows_of({0: messages})).values()) <= limit


def test_keep_maximal_sends_a_whole_match_to_one_bucket(on_spark, sent):
    with on_spark(sparse_world(1, 500), 5, gather_limit=0) as graph:
        sent.clear()
        graph.match("(a)-->(b)-->(c)", keep="maximal")
    whole = [row["match_id"] for *_, row in rows_of({0: supersteps_with(sent, "node sets")[0]}, "matches")]
    assert len(whole) == len(set(whole)) > 100


def test_too_many_rows_are_foreseen_or_refused_before_all_tasks_have_run(on_spark, sent, monkeypatch):
    monkeypatch.setattr(shipments, "_FEWEST_SAMPLED", 2)
    world, pattern = sparse_world(1, 400), "(a)-->(b)"
    counts = world.load().match(pattern).manifest["counts"]
    rows = counts["node_rows"] + counts["edge_rows"]
    with on_spark(world, 8, gather_limit=0, task_limit=1000) as graph:
        assert graph.match(pattern, max_rows=rows).manifest["counts"] == counts
        with pytest.warns(strongsim.InputWarning, match="may have about"), pytest.raises(strongsim.InputError):
            graph.match(pattern, max_rows=rows // 2)
        sent.clear()
        with pytest.raises(strongsim.InputError, match="would have more than"):
            graph.match(pattern, max_rows=rows // 10)
    assert len({to for _, to, *_ in rows_of(sent, *HALO)}) == 2
    assert len(supersteps_with(sent, "halo nodes")) == 1


def test_a_ball_that_cannot_fit_is_refused_early_and_by_name(on_spark, sent):
    with on_spark(star(5000), gather_limit=0, task_limit=4000) as graph:
        for pattern, culprit in (("(a:A)-->(b:B)", "b"), ("(a:A)-->(b:B)<--(c:A)", r"\w+")):
            sent.clear()
            with pytest.raises(strongsim.InputError, match=rf"^The ball of {culprit} takes .* higher --task-limit"):
                graph.match(pattern)
            assert len(supersteps_with(sent, "inside")) <= 3
        assert len(graph.match("(a:A)-->(b:B)", center="a")) == 5000


@pytest.mark.parametrize(
    ("model", "task_limit", "most_rounds"), [("strong", None, 3), ("dual", None, 12), ("strict", 3000, 40)]
)
def test_a_chain_that_unravels_a_node_at_a_time_takes_few_rounds(on_spark, written, model, task_limit, most_rounds):
    with on_spark(chain(4000, " a0>a0"), gather_limit=0, task_limit=task_limit) as graph:
        result = written(graph.match("(a:A)-->(a)", model=model))
    assert result.nodes["node_id"].to_pylist() == ["a0"]
    assert result.manifest["rounds"] <= most_rounds


@pytest.mark.parametrize("seed", range(6))
def test_regrouping_changes_no_match(on_spark, written, seed):
    rng, world = random.Random(seed), chain(300)
    world.edges += [(f"a{rng.randrange(100)}", f"a{rng.randrange(150)}", None, None) for _ in range(15)]
    model, pattern = ["strict", "dual", "simulation"][seed % 3], "(a)-->(b)-->(c)-->(a); (a)-->(d)"
    with on_spark(world, gather_limit=0, task_limit=200 if seed < 3 else None) as graph:
        result = written(graph.match(pattern, model=model))
    assert found_in(result) == world.expected(pattern, model=model)
    assert result.manifest["rounds"] > 11


def test_settled_centers_need_nothing_of_a_large_graph(on_spark, written):
    """The hub's other edges would not fit a task, and lie within every ball."""
    world = star(3000)
    world.nodes |= {name: ([name[0].upper()], None) for name in ("c", "d", "c1", "d1", "c2", "d2", "b1", "b2")}
    world.edges += [
        (*edge.split(">"), None, None) for edge in ["c>b", "b>d", "c1>b1", "b1>d1", "c2>b2", "b2>d1", "b2>d2"]
    ]
    with on_spark(world, gather_limit=0, task_limit=1000) as graph:
        result = written(graph.match("(c:C)-->(b:B)-->(d:D)"))
    assert found_in(result) == found_in(world.load().match("(c:C)-->(b:B)-->(d:D)"))
    assert len(result) > 2
    assert sum(site["edges_shipped"] for site in result.manifest["sites"]) < 100


def test_a_selection_from_the_sites_has_the_rows_of_the_local_engines(on_spark):
    world, pattern = star(12), "(a:A)-->(b:B)"
    local = world.load().match(pattern)
    chosen = local.matches["match_id"].to_pylist()[-2:]
    with on_spark(world, gather_limit=0) as graph:
        result = graph.match(pattern)
        assert result.read("matches", limit=5) == local.read("matches", limit=5)
        assert result.read("edges", limit=0) == local.read("edges", limit=0)
        for table in ("nodes", "edges", "properties"):
            ours, theirs = (sorted(each.read(table, chosen).to_pylist(), key=str) for each in (result, local))
            assert ours == theirs != []
