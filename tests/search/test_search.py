import random
from collections import Counter
from math import perm

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from questions import hanging_question, question_with_rows, rows_in
from worlds import World, random_world

import strongsim
from strongsim import progress
from strongsim.filter import paths
from strongsim.planner.binder.clauses import parse_query
from strongsim.search import extension, parallel_search

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


def clique(size):
    src, dst = np.nonzero(~np.eye(size, dtype=bool))
    return strongsim.load(pa.table({"src": src, "dst": dst, "w": src + dst}), engine="local")


@settings(max_examples=300, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    batch=st.sampled_from([2, 7, extension.BATCH]),
    marks=st.sampled_from([4, 1024]),
    few_steps=st.sampled_from([1, extension.FEW_STEPS]),
    lists_paths=st.booleans(),
)
def test_any_query_gives_the_rows_of_a_plain_search_however_it_searches(seed, batch, marks, few_steps, lists_paths):
    rng = random.Random(seed)
    world = random_world(rng, rng.randint(1, 14))
    question, answer = question_with_rows(rng, world)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extension, "BATCH", batch)
        patch.setattr(extension, "_MARKS", marks)
        patch.setattr(extension, "FEW_STEPS", few_steps)
        if not lists_paths:
            patch.setattr(paths.Path, "seems_to_exceed", lambda *_: True)
        patch.setattr(extension, "SEED", batch)
        patch.setattr(parallel_search, "BATCH", batch)
        graph, limit = world.load(), rng.randint(0, answer.total() + 1)
        assert rows_in(question.put_to(graph)) == answer, str(question)
        some = rows_in(graph.find(f"{question} LIMIT {limit}", repeats=question.repeats))
    assert len(graph.find(parse_query(str(question)).text, repeats=question.repeats)) == answer.total()
    assert some <= answer and some.total() == min(limit, answer.total()), str(question)


@settings(max_examples=200, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), lists_paths=st.booleans())
def test_nodes_that_no_column_reads_are_counted_or_witnessed_as_if_each_binding_were_visited(seed, lists_paths):
    rng = random.Random(seed)
    world, question = random_world(rng, rng.randint(3, 8)), hanging_question(rng)
    with pytest.MonkeyPatch.context() as patch:
        if not lists_paths:
            patch.setattr(paths.Path, "seems_to_exceed", lambda *_: True)
        assert rows_in(question.put_to(world.load())) == question.answer(world), str(question)


@pytest.mark.parametrize("seed", range(12))
def test_backjumping_loses_no_binding_of_a_large_pattern(seed, monkeypatch):
    rng, data = random.Random(seed), nx.gnm_random_graph(30, 62, seed)
    nx.set_node_attributes(data, {node: rng.choice("AABC") for node in data}, "label")
    shape = data.subgraph(list(nx.bfs_tree(data, max(data, key=data.degree)))[:11])
    graph = strongsim.load(data, engine="local")
    deep = rows_in(graph.find(shape))
    monkeypatch.setattr(extension, "FEW_STEPS", 64)
    assert deep == rows_in(graph.find(shape)) != {}


@pytest.mark.parametrize("seed", range(40))
def test_bindings_are_the_monomorphisms_of_networkx(seed, monkeypatch):
    monkeypatch.setattr(extension, "BATCH", 16)  # so that cycles are looked ahead on
    rng, directed = random.Random(seed), seed % 2 == 0
    data = nx.gnm_random_graph(18, 70 if directed else 36, seed, directed)
    shape = nx.cycle_graph(rng.randint(3, 6), type(data)) if seed % 4 < 2 else nx.gn_graph(4, seed=seed)
    shape = type(data)([*shape.edges, *([(0, 2)] if seed % 3 == 0 else [])])
    for each in (data, shape):
        nx.set_node_attributes(each, {node: rng.choice("AAAB") for node in each}, "label")
    matcher = nx.isomorphism.DiGraphMatcher if directed else nx.isomorphism.GraphMatcher
    maps = matcher(data, shape, node_match=dict.__eq__).subgraph_monomorphisms_iter()
    expected = Counter(frozenset((str(u), v) for v, u in each.items()) for each in maps)
    rows = strongsim.load(data, engine="local").find(shape).bindings.to_pylist()
    assert Counter(frozenset(row.items()) for row in rows) == expected


@pytest.mark.parametrize(("repeats", "rows"), [(False, perm(5, 3)), (True, 5**3)])
def test_named_edges_between_two_nodes_take_every_choice_of_parallel_edges(repeats, rows, monkeypatch):
    monkeypatch.setattr(extension, "BATCH", 7)
    world = World.of("a b", "")
    world.edges = [("a", "b", None, w) for w in range(5)]
    found = rows_in(world.load().find("(a)-[e]->(b), (a)-[f]->(b), (b)<-[g]-(a)", repeats=repeats))
    assert (len(found), found.total()) == (rows, rows)


@pytest.mark.parametrize("ending", ["", "RETURN DISTINCT a, l"])
def test_limit_ends_a_search_that_could_never_finish(ending):
    chain = "-->".join(f"({name})" for name in "abcdefghijkl")
    assert len(rows_in(clique(40).find(f"{chain} {ending} LIMIT 5"))) == 5


def test_a_condition_prunes_as_soon_as_its_names_are_bound():
    chain = "-->".join(f"({name})" for name in "abcdefghij")
    assert not len(clique(40).find(f"{chain}-[x]->(k)-[y]->(l) WHERE x.w > y.w + 100"))


def test_too_many_rows_are_refused_early_but_can_be_counted():
    graph, star = clique(30), "(a)-->(b), (a)-->(c), (a)-->(d)"
    assert rows_in(graph.find(f"{star} RETURN count(*)", max_rows=1)) == {(perm(30, 4),): 1}
    assert len(graph.find(f"{star} RETURN a, count(*) LIMIT 3", max_rows=3)) == 3
    assert len(graph.find("(a)-->(b)", max_rows=30 * 29)) == 30 * 29
    endless = f"{star}-->(e)-->(f)-->(g)-->(h)-->(i)"
    for query in (endless, f"{endless} LIMIT 11", f"{star} RETURN DISTINCT a", f"{star} RETURN b, count(*)"):
        with pytest.raises(strongsim.InputError, match="more than 10 rows"):
            graph.find(query, max_rows=10)


def star(leaves):
    return ", ".join(f"(hub)-->(leaf{k})" for k in range(leaves))


@pytest.mark.parametrize(
    ("query", "repeats", "count"),
    [
        (star(10), False, perm(40, 11)),
        (", ".join(f"(hub)-[e{k}]->(leaf{k})" for k in range(10)), False, perm(40, 11)),
        ("(a)-->(b)-->(c), (d)-->(b), (c)-->(e), (c)-->(f), (g)-->(c), (b)-->(h)", False, perm(40, 8)),
        ("-->".join(f"({name})" for name in "abcdefghijk"), True, 40 * 39**10),
        (star(40), False, 0),
    ],
)
def test_bindings_that_are_too_many_to_visit_are_counted(query, repeats, count):
    assert rows_in(clique(40).find(f"{query} RETURN count(*)", repeats=repeats)) == {(count,): 1}


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("query", [f"{star(12)} RETURN count(*)", f"{star(20)} RETURN hub, count(*)"])
def test_a_count_beyond_64_bits_is_refused(query, repeats):
    with pytest.raises(strongsim.InputError, match="64 bits"):
        clique(40).find(query, repeats=repeats)


@pytest.mark.parametrize(("leaves", "hubs"), [(29, 30), (30, 0)])
def test_distinct_needs_one_binding_a_row_and_a_node_enough_neighbours(leaves, hubs):
    assert len(clique(30).find(f"{star(leaves)} RETURN DISTINCT hub")) == hubs


def test_a_start_that_leads_nowhere_does_not_hold_up_a_limit():
    """No chain of 20 fits the small clique, which only a search through all its orders would show."""
    graph = strongsim.load(nx.disjoint_union(nx.complete_graph(18), nx.path_graph(20)), engine="local")
    assert len(graph.find("--".join(f"(n{k})" for k in range(20)) + " LIMIT 2")) == 2


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("(a)-[*1..4]-(b) LIMIT 10", 10),
        ("(a)-[*1..4]-(b) RETURN DISTINCT a", 20_001),
        ("(a)-[*1..4]-(b {id: 7})", 20_000),
        ("(a)-[*3..6]-(a)", 0),
        ("(a)-->(b), (a)-[*3..4]-(b)", 20_000),
    ],
)
def test_a_path_is_not_listed_where_the_answer_needs_few_of_its_pairs(query, rows):
    edges = pa.table({"src": np.arange(1, 20_001), "dst": np.zeros(20_000, int)})
    assert len(strongsim.load(edges, engine="local").find(query)) == rows


def test_the_search_fills_its_progress_bar(monkeypatch):
    graph, steps = clique(60), []
    monkeypatch.setattr(progress, "watcher", steps.append)
    for query in ("(a)-[e]->(b)-[f]->(c)-->(d) WHERE e.w = f.w + 50 RETURN count(*)", "(a)-->(a)"):
        graph.find(query)
        assert (steps[-1].name, steps[-1].done / steps[-1].total) == ("find", pytest.approx(1))


def test_distinct_does_not_pair_a_hubs_neighbours_before_its_cycle_has_closed():
    graph = nx.DiGraph([(f"in{k}", "hub") for k in range(200_000)] + [("x", "a"), ("y", "a")])
    nx.add_cycle(graph, ["hub", "p", "q", "r"])
    nx.add_cycle(graph, "abc")
    edges = pa.table(dict(zip(("src", "dst"), map(list, zip(*graph.edges, strict=True)), strict=True)))
    query = "(x)-->(a)<--(y), (a)-->(b)-->(c)-->(a) RETURN DISTINCT x, y"
    assert rows_in(strongsim.load(edges, engine="local").find(query)) == {("x", "y"): 1, ("y", "x"): 1}


def test_a_path_from_one_node_is_walked_from_there_though_distinct_returns_its_other_end():
    size, steps = 300_000, np.arange(300_000)
    edges = pa.table({"src": np.tile(steps, 2), "dst": np.append(2 * steps, 2 * steps + 1) % size})
    found = strongsim.load(edges, engine="local").find("(s {id: 1})-[*1..20]->(a) RETURN DISTINCT a")
    assert len(found) == size - 1
