import random

import pyarrow as pa
import pytest
from hypothesis import given, settings

import strongsim
from strongsim.evaluation import mcs, tale, vf2
from strongsim.evaluation.benchmark import Benchmark
from strongsim.evaluation.embedded_nodes import embedded_nodes
from strongsim.evaluation.problem import Occurrences
from strongsim.evaluation.time_limits import TimedOut
from strongsim.language import Edge, Pattern
from strongsim.planner.binder.clauses import parse

from .graphs import all_embeddings, build, graphs, ids, patterns

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.errors.InputWarning")

# A hub with four neighbours, a triangle and a tail: 8 nodes, 8 edges.
LABELS = list("HABCDEFG")
EDGES = [(0, 1), (0, 2), (3, 0), (0, 4), (1, 2), (2, 5), (5, 6), (7, 6)]
PATTERN = parse("; ".join(f"(n{u}:{LABELS[u]})-->(n{v}:{LABELS[v]})" for u, v in EDGES))


def planted(labels, edges):
    """The given nodes come first. Around them lies noise with the same labels, two hops away from them."""
    rng, buffer = random.Random(1), len(labels)
    noise = range(buffer + 1, buffer + 200)
    around = [(node, buffer) for node in (0, 5, *rng.sample(noise, 3))]
    around += [(rng.choice(noise), rng.choice(noise)) for _ in range(250)]
    return build([*labels, "Z", *(rng.choice("HABCDEFGXYZ") for _ in noise)], edges + around)


def found_by(baseline, graph, pattern=PATTERN):
    return {ids(graph, row) for row in baseline.mappings(graph.pose(pattern))}


@settings(max_examples=200, deadline=None)
@given(graphs(), patterns())
def test_vf2_and_the_search_for_embedded_nodes_agree_with_trying_everything(data, pattern):
    graph, expected, images = build(*data), all_embeddings(*data, pattern), []
    problem = graph.pose(pattern)
    vf2.visit_embeddings(problem, images.append)
    assert sorted(ids(graph, image) for image in images) == sorted(expected)
    nodes, found = set().union(*expected), vf2.find(problem)
    assert (found.matches, found.matched_nodes) == (len(set(map(frozenset, expected))), len(nodes))
    assert set(ids(graph, embedded_nodes(problem))) == nodes


def test_of_parallel_edges_one_that_meets_the_condition_is_enough():
    nodes = pa.table({"id": [0, 1, 2, 3], "label": ["A"] * 4, "age": [9, 9, 9, 1]})
    edges = pa.table({"src": [0, 0, 1, 3], "dst": [1, 1, 2, 2], "amount": [5, 50, 5, 50]})
    graph = Benchmark(strongsim.load(nodes, edges, engine="local"))
    assert graph.find("vf2", parse("(a:A)-[e]->(b:A) WHERE e.amount > 10 AND a.age > 5")) == Occurrences(2, {2: 1})


def test_embeddings_are_counted_until_the_time_is_up():
    star = build(["H"] + ["A"] * 40, [(0, leaf) for leaf in range(1, 41)])
    assert vf2.count_embeddings(star.tables, parse("(a:A)<--(h:H)-->(b:A)"), 60)[0] == 40 * 39
    with pytest.raises(TimedOut):
        vf2.count_embeddings(star.tables, parse("; ".join(f"(h:H)-->(n{i}:A)" for i in range(12))), 0.2)


@pytest.mark.parametrize("baseline", [tale, mcs])
def test_a_planted_copy_is_found_and_nothing_else(baseline):
    graph = planted(LABELS, EDGES)
    assert found_by(baseline, graph) == {tuple(range(8))}
    assert baseline.find(graph.pose(PATTERN)) == Occurrences(8, {8: 1})


@pytest.mark.parametrize("baseline", [tale, mcs])
def test_a_copy_with_a_wrong_node_is_found_without_it(baseline):
    graph = planted(list("HABCXEFG"), EDGES)
    assert graph.find("vf2", PATTERN).matches == 0
    assert found_by(baseline, graph) == {(0, 1, 2, 3, None, 5, 6, 7)}


@pytest.mark.parametrize("baseline", [tale, mcs])
def test_a_copy_with_three_wrong_nodes_of_eight_is_not_found(baseline):
    assert found_by(baseline, planted(list("HABCXEXX"), EDGES)) == set()


def test_tale_steps_over_a_node_that_splits_an_edge():
    pattern = parse("(h:H)-->(a:A); (h)-->(b:B); (h)-->(c:C); (h)-->(g:G); (g)-->(d:D); (g)-->(e:E); (g)-->(f:F)")
    graph = build(list("HABCGDEFX"), [(0, 1), (0, 2), (0, 3), (0, 8), (8, 4), (4, 5), (4, 6), (4, 7)])
    assert found_by(tale, graph, pattern) == {tuple(range(8))}
    assert found_by(mcs, graph, pattern) == set()


def test_tale_grows_by_the_hit_with_the_fuller_neighbourhood():
    pattern = parse("; ".join([*(f"(h:H)-->(:{x})" for x in "ABCD"), "(h)-->(g:G)", *(f"(g)-->(:{x})" for x in "EFI")]))
    edges = [(0, v) for v in range(1, 7)] + [(5, 7), (5, 8), (6, 7), (6, 8), (6, 9)]
    graph = build(list("HABCDGGEFI"), edges)  # node 5 lacks an I, but is a hit too
    anchored_at_the_hub = tale.mappings(graph.pose(pattern))[-1]
    assert ids(graph, anchored_at_the_hub) == (0, 1, 2, 3, 4, 6, 7, 8, 9)
    assert len(found_by(tale, graph, pattern)) == 2


def test_mcs_needs_seven_nodes_of_ten_and_fills_them_up_to_ten():
    letters = "ABCDEFGHIJ"
    pattern, chain = parse("-->".join(f"(:{label})" for label in letters)), [(v, v + 1) for v in range(11)]
    assert build(list(letters[:7] + "XXXXX"), chain).find("mcs", pattern) == Occurrences(10, {10: 1})
    assert build(list(letters[:6] + "XXXXXX"), chain).find("mcs", pattern) == Occurrences(0, {})


@settings(max_examples=60, deadline=None)
@given(graphs(), patterns())
def test_what_mcs_maps_is_a_common_subgraph_and_what_tale_maps_has_the_labels(data, pattern):
    (labels, edges), graph = data, build(*data)
    for baseline in (mcs, tale):
        for image in found_by(baseline, graph, pattern):
            mapped = [u for u, v in enumerate(image) if v is not None]
            assert len({image[u] for u in mapped}) == len(mapped) >= 0.7 * len(image)
            kept = [e for e in pattern.edges if baseline is mcs and e.src in mapped and e.dst in mapped]
            part = Pattern(
                tuple(pattern.nodes[u] for u in mapped),
                tuple(Edge(mapped.index(e.src), mapped.index(e.dst), e.kind) for e in kept),
            )
            assert tuple(image[u] for u in mapped) in all_embeddings(labels, edges, part)
