import random

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import World, found_in, random_options, random_pattern, random_world

import strongsim

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@settings(max_examples=1500, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.booleans())
def test_every_model_and_feature_agrees_with_figure_3(seed, plain):
    rng = random.Random(seed)
    world, pattern, options = random_world(rng), random_pattern(rng, plain), random_options(rng)
    assert found_in(world.load().match(pattern, **options)) == world.expected(pattern, **options)


@pytest.mark.parametrize("seed", range(12))
def test_components_of_many_batches_agree_with_figure_3(seed):
    rng = random.Random(seed)
    world = random_world(rng, size=400)
    pattern = rng.choice(["(a)-->(b)", "(a)-->(b)<--(c:A)", "(a)--(b)-[*1..2]->(c)", "(a)-->(b)-->(c)-->(d)"])
    options = {"model": rng.choice(["strong", "strict"]), "keep": rng.choice(["all", "maximal"])}
    expected = world.expected(pattern, **options)
    assert len(expected) > 10
    assert found_in(world.load().match(pattern, **options)) == expected


def test_a_few_balls_of_a_long_ring_with_hubs_agree_with_figure_3():
    size = 5000
    ring = " ".join(f"a{i}>a{(i + 1) % size} a{i}>b{i % 2}" for i in range(size))
    world = World.of(" ".join(f"a{i}" for i in range(size)) + " b0 b1", ring)
    pattern = "(a:A)-->(b:A); (b)-->(hub:B)"
    assert found_in(world.load().match(pattern, radius=1)) == world.expected(pattern, radius=1)


@pytest.mark.parametrize(("seed", "radius"), list(enumerate([0, 1, 2, 2, 3])))
def test_small_balls_of_a_giant_component_agree_with_figure_3(seed, radius):
    rng, size = random.Random(seed), 4000
    names = [f"{'aaab'[i % 4]}{i}" for i in range(size)]
    edges = (f"{names[i]}>{names[(i + rng.randint(-5, 5)) % size]}" for i in range(size) for _ in range(2))
    chain = (f"{names[i]}>{names[i + 1 + (i % 4 == 2)]}" for i in range(size - 2) if i % 4 != 3)
    world, pattern = World.of(" ".join(names), " ".join([*edges, *chain])), "(x:A)-->(y:A)-->(z:A)"
    assert found_in(world.load().match(pattern, radius=radius)) == world.expected(pattern, radius=radius)


def test_nodes_that_only_a_hub_joins_to_the_center_are_in_its_match():
    size = 6000
    edges = " ".join(f"a{i}>b0 a{i}>a{i * 5 % size}" for i in range(size))
    world, options = World.of(" ".join(f"a{i}" for i in range(size)) + " b0", edges), {"center": "a", "radius": 1}
    assert found_in(world.load().match("(a:A)-->(b:B)", **options)) == world.expected("(a:A)-->(b:B)", **options)


def test_a_hub_gives_a_match_for_each_neighbour_and_one_for_all():
    leaves = 200_000
    nodes = pa.table({"id": np.arange(leaves + 1), "label": ["Hub"] + ["Leaf"] * leaves})
    graph = strongsim.load(
        nodes, pa.table({"src": np.arange(1, leaves + 1), "dst": np.zeros(leaves, int)}), engine="local"
    )
    sizes = graph.match("(a:Leaf)-->(b:Hub)").matches["node_count"].to_pylist()
    assert sorted(sizes) == [2] * leaves + [leaves + 1]
    assert graph.match("(a:Leaf)-->(b:Hub)", keep="maximal").matches["node_count"].to_pylist() == [leaves + 1]


def test_a_pattern_of_64_different_nodes_uses_every_role():
    nodes = {f"n{i}": ([f"L{i}"], None) for i in range(64)}
    world = World(nodes, [(f"n{i}", f"n{i + 1}", None, None) for i in range(63)])
    pattern = "-->".join(f"(u{i}:L{i})" for i in range(64))
    expected = world.expected(pattern)
    assert len(expected) == 1
    assert found_in(world.load().match(pattern)) == expected
    assert found_in(world.load().match(pattern, center="u63")) == {match: {"n63"} for match in expected}


def test_a_center_must_keep_its_role_inside_its_own_ball():
    world = World.of("a b c d", "a>b b>c c>d")
    pattern = "(x)-->(y)-->(z)"
    centers = found_in(world.load().match(pattern, center="y"))
    assert sorted(map(sorted, centers.values())) == [["b"], ["c"]]
    assert not found_in(world.load().match(pattern, center="x", radius=1))


def test_match_ids_do_not_depend_on_the_order_of_rows():
    rng = random.Random(5)
    world = random_world(rng, size=60)
    shuffled = World(dict(rng.sample(list(world.nodes.items()), 60)), rng.sample(world.edges, len(world.edges)))
    first, second = (each.load().match("(a)-->(b)-->(c)") for each in (world, shuffled))
    assert len(first) > 5
    assert first.nodes == second.nodes


def test_the_label_is_the_one_asked_for_or_else_the_first():
    world = World({"p": (["B", "A"], None), "q": ([], None)}, [("p", "q", None, None), ("p", "p", None, None)])
    nodes = world.load().match("(asked:A)-->(any); (either:X|A)-->(any)").nodes
    labels = {(row["pattern_node"], row["node_id"]): row["label"] for row in nodes.to_pylist()}
    assert labels == {("asked", "p"): "A", ("either", "p"): "A", ("any", "p"): "B", ("any", "q"): None}


def test_too_many_rows_stop_the_query_and_the_ways_out_work():
    leaves = [f"a{i}" for i in range(500)]
    graph = World.of(" ".join(leaves) + " b", " ".join(f"{leaf}>b" for leaf in leaves)).load()
    with pytest.raises(strongsim.InputError, match=r"more than 1,500 rows.*--top.*--keep maximal.*--max-rows"):
        graph.match("(a:A)-->(b:B)", max_rows=1500)
    assert len(graph.match("(a:A)-->(b:B)", max_rows=1500, top=10)) == 10
    assert len(graph.match("(a:A)-->(b:B)", max_rows=1500, keep="maximal")) == 1
