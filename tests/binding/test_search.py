import random
from collections import Counter
from math import perm

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from questions import question_with_rows, rows_in
from worlds import World, random_world

import strongsim
from strongsim import progress
from strongsim.binding import search, shaping
from strongsim.pattern import parse_query
from strongsim.pattern.printing import query_text

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


def clique(size):
    src, dst = np.nonzero(~np.eye(size, dtype=bool))
    return strongsim.load(pa.table({"src": src, "dst": dst, "w": src + dst}), engine="local")


@settings(max_examples=300, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), batch=st.sampled_from([2, 7, search.BATCH]), marks=st.sampled_from([4, 1024]))
def test_any_query_gives_the_rows_of_a_plain_search_whatever_the_size_of_a_batch(seed, batch, marks):
    rng = random.Random(seed)
    world = random_world(rng, rng.randint(1, 14))
    question, answer = question_with_rows(rng, world)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "BATCH", batch)
        patch.setattr(search, "_MARKS", marks)
        for module in (search, shaping):
            patch.setattr(module, "SEED", batch)
        graph, limit = world.load(), rng.randint(0, answer.total() + 1)
        assert rows_in(question.put_to(graph)) == answer, str(question)
        some = rows_in(graph.find(f"{question} LIMIT {limit}", repeats=question.repeats))
    assert len(graph.find(query_text(parse_query(str(question))), repeats=question.repeats)) == answer.total()
    assert some <= answer and some.total() == min(limit, answer.total()), str(question)


@pytest.mark.parametrize("seed", range(40))
def test_bindings_are_the_monomorphisms_of_networkx(seed, monkeypatch):
    monkeypatch.setattr(search, "BATCH", 16)  # so that cycles are looked ahead on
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
    monkeypatch.setattr(search, "BATCH", 7)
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


def test_the_search_fills_its_progress_bar(monkeypatch):
    graph, steps = clique(60), []
    monkeypatch.setattr(progress, "watcher", steps.append)
    for query in ("(a)-[e]->(b)-[f]->(c)-->(d) WHERE e.w = f.w + 50 RETURN count(*)", "(a)-->(a)"):
        graph.find(query)
        assert (steps[-1].name, steps[-1].done / steps[-1].total) == ("find", pytest.approx(1))
