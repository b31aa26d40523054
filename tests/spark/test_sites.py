"""The sites' protocol. Tasks run in this process, so that cases are cheap; test_query.py has Spark run them."""

import random
from collections import Counter, defaultdict

import networkx as nx
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from worlds import World, found_in, query_with_matches, random_options, random_pattern, random_world, sparse_world

import strongsim

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A result as it reads back, which takes no Spark job."""

    def write(result):
        result.write(folder := tmp_path_factory.mktemp("result"))
        return strongsim.read_result(folder)

    return write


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
)
def test_any_partitioning_and_limits_agree_with_figure_3(
    on_spark, written, seed, fragments, partitioner, gather_limit, task_limit
):
    rng = random.Random(seed)
    world, options = random_world(rng, size=rng.choice([None, 30, 50])), random_options(rng)
    patterns = [random_pattern(rng) for _ in range(3)]
    pattern = max(patterns, key=lambda text: len(world.load().match(text, **options)) * len(text))
    while True:
        limits = {"gather_limit": gather_limit, "task_limit": task_limit}
        try:
            with on_spark(world, fragments, partitioner, **limits) as graph:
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


def homes_and_names(graph):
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
        manifest, (site_of, name) = graph.match(pattern).manifest, homes_and_names(graph)

    whole = nx.Graph(edge[:2] for edge in world.edges)
    balls = {v: set(nx.ego_graph(whole, v, 2)) for v in whole}
    boundary = {v for v in whole if any(site_of[x] != site_of[v] for x in whole[v])}
    centers, halos, shipped = defaultdict(list), defaultdict(set), Counter()
    for sender, (task, tag, table) in (each for step, letters in sent if step == "_ship" for each in letters):
        rows = table.to_pylist()
        halos[task] |= {name[row[end]] for row in rows for end in ("node", "src", "dst") if end in row}
        centers[task] += [name[row["node"]] for row in rows if row.get("is_center")]
        shipped[task % 3, "nodes" if tag == "nodes" else "edges"] += len(rows) * (sender != task % 3)

    evaluated = sorted((v, task % 3) for task in centers for v in centers[task])
    around = world.reference(pattern).global_match_graph
    assert evaluated == sorted((v, min([site_of[v]] + [site_of[x] for x, _ in around[v]])) for v in around)
    moved = [(v, site) for v, site in evaluated if site != site_of[v]]
    assert moved and all(v in boundary and site < site_of[v] for v, site in moved)

    foreign = [[v for v in halos[task] if site_of[v] != task % 3] for task in halos]
    assert all(halos[task] <= set().union(*(balls[v] for v in centers[task])) for task in halos)
    assert set().union(*foreign) <= set().union(*(balls[v] for v in boundary))
    assert 0 < sum(map(len, foreign)) <= sum(len(balls[v]) for v in boundary)
    counts = Counter(site for _, site in evaluated)
    reported = [(each["centers"], each["nodes_shipped"], each["edges_shipped"]) for each in manifest["sites"]]
    assert reported == [(counts[site], shipped[site, "nodes"], shipped[site, "edges"]) for site in range(3)]


def test_the_manifest_has_what_each_round_moved(on_spark, sent):
    world = random_world(rng := random.Random(4), size=60)
    with on_spark(world, gather_limit=0, task_limit=150) as graph:
        graph.match("(a)")  # sizes the homes, once for all queries
        sent.clear()
        exchanges = graph.match(query_with_matches(rng, world, 5, plain=True)[0]).manifest["exchanges"]
    assert [*dict.fromkeys(each["step"] for each in exchanges)] == ["filter", "ship", "measure", "match", "union"]
    for exchange, (_, letters) in zip(exchanges, sent, strict=True):
        left, came = [0] * 3, [0] * 3
        for sender, (to, _, table) in letters:
            left[sender % 3] += len(table) * (to < 0 or to % 3 != sender % 3)
            came[to % 3] += len(table) * (to >= 0 and to % 3 != sender % 3)
        assert (exchange["rows_sent"], exchange["rows_received"]) == (left, came)
        assert [size > 0 for size in exchange["bytes_sent"]] == [rows > 0 for rows in left]


def test_the_driver_gets_no_more_from_a_larger_graph(on_spark, sent):
    def rows_to_driver(size):
        with on_spark(star(size), gather_limit=0) as graph:
            sent.clear()
            assert len(graph.match("(a:A)-->(b:B)")) == size + 1
        return sum(len(letter.table) for _, letters in sent for _, letter in letters if letter.to < 0)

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
    limit, steps = 2500, {"_offer", "_send_cut_edges", "_ship"}
    with on_spark(world, fragments, partitioner, gather_limit=0, task_limit=limit) as graph:
        sent.clear()
        assert written(graph.match(pattern)).matches == world.load().match(pattern).matches
    assert steps <= {step for step, _ in sent}
    for step, letters in sent:
        rows = Counter()
        for _, letter in letters if step in steps else ():
            rows[letter.to] += len(letter.table)
        assert max(rows.values(), default=0) <= limit


def test_keep_maximal_sends_a_whole_match_to_one_judge(on_spark, sent):
    with on_spark(sparse_world(1, 500), 5, gather_limit=0) as graph:
        sent.clear()
        graph.match("(a)-->(b)-->(c)", keep="maximal")
    letters = next(letters for step, letters in sent if step == "_pass")
    whole = [match for _, (_, tag, table) in letters if tag == "matches" for match in table["match_id"].to_pylist()]
    assert len(whole) == len(set(whole)) > 100


def test_too_many_rows_are_refused_before_all_tasks_have_run(on_spark, sent, monkeypatch):
    monkeypatch.setattr("strongsim.spark.query.shipping.WAVE", 1)
    world, pattern = sparse_world(1, 150), "(a)-->(b)-->(c)"
    counts = world.load().match(pattern).manifest["counts"]
    rows = counts["node_rows"] + counts["edge_rows"]
    with on_spark(world, 8, gather_limit=0) as graph:
        sent.clear()
        assert graph.match(pattern, max_rows=rows).manifest["counts"] == counts
        waves = [step for step, _ in sent].count("match")
        sent.clear()
        with pytest.raises(strongsim.InputError, match="would have more than"):
            graph.match(pattern, max_rows=rows * 3 // 4)
    assert 1 < [step for step, _ in sent].count("match") < waves


def test_a_ball_that_cannot_fit_is_refused_early_and_by_name(on_spark, sent):
    with on_spark(star(5000), gather_limit=0, task_limit=4000) as graph:
        for pattern, culprit in (("(a:A)-->(b:B)", "b"), ("(a:A)-->(b:B)<--(c:A)", r"\w+")):
            sent.clear()
            with pytest.raises(strongsim.InputError, match=rf"^The ball of {culprit} takes .* higher --task-limit"):
                graph.match(pattern)
            assert [step for step, _ in sent].count("_mark") == 2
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
