"""What the paper proves, held against the engine on random graphs and patterns."""

from dataclasses import replace
from itertools import product

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strongsim.evaluation import experiments, paper_match, vf2
from strongsim.language import Edge, Pattern
from strongsim.planner.minimisation import minimise

from .graphs import build, graphs, ids, patterns

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.errors.InputWarning")
examples = settings(max_examples=100, deadline=None)


def relations(graph, pattern, **options):
    """Each match as its set of (pattern node, data node)."""
    rows = graph.graph.match(pattern, **options).nodes.to_pandas()
    return {frozenset(zip(match.pattern_node, match.node_id, strict=True)) for _, match in rows.groupby("match_id")}


@examples
@given(graphs(10), patterns())
def test_each_model_lies_within_the_next_looser_one(data, pattern):
    graph, embeddings = build(*data), []
    vf2.visit_embeddings(graph.pose(pattern), embeddings.append)
    names = [node.name for node in pattern.nodes]
    tighter = {frozenset(zip(names, ids(graph, image), strict=True)) for image in embeddings}
    for model in ("strict", "strong", "dual", "simulation"):
        looser = relations(graph, pattern, model=model)
        assert all(any(match <= other for other in looser) for match in tighter), model
        tighter = looser


@examples
@given(graphs(14), patterns())
def test_matches_are_no_more_than_the_nodes_and_no_wider_than_twice_the_pattern(data, pattern):
    labels, edges = data
    matches = relations(build(labels, edges), pattern)
    assert len(matches) <= len({node for match in matches for _, node in match}) <= len(labels)
    whole = nx.Graph(edge[:2] for edge in edges)
    whole.add_nodes_from(range(len(labels)))
    for match in matches:
        nodes = {node for _, node in match}
        assert all(nx.shortest_path_length(whole, a, b) <= 2 * pattern.diameter for a, b in product(nodes, nodes))


@examples
@given(graphs(10), patterns(), st.data())
def test_a_minimised_pattern_gives_the_same_matches(data, pattern, choose):
    """The engine always minimises, so the full pattern goes to plain Match, which does not."""
    u, twin = choose.draw(st.integers(0, len(pattern.nodes) - 1)), len(pattern.nodes)
    if any(u in (e.src, e.dst) and e.src != e.dst for e in pattern.edges):
        copies = [Edge(twin, e.dst, e.kind) for e in pattern.edges if e.src == u]
        copies += [Edge(e.src, twin, e.kind) for e in pattern.edges if e.dst == u]
        pattern = Pattern((*pattern.nodes, replace(pattern.nodes[u], name="twin")), (*pattern.edges, *copies))
        assert len(minimise(pattern)[0].nodes) < len(pattern.nodes)
    graph = build(*data)
    full = paper_match.match(graph.tables, graph.adjacency, pattern, paper_match.MATCH)
    assert experiments.engine_matches(graph, minimise(pattern)[0], radius=pattern.diameter) == full


@examples
@given(graphs(14), patterns())
def test_no_optimisation_changes_the_matches(data, pattern):
    graph = build(*data)
    expected = experiments.engine_matches(graph, pattern)
    for switches in product([False, True], repeat=len(paper_match.Variant._fields)):
        assert paper_match.match(graph.tables, graph.adjacency, pattern, paper_match.Variant(*switches)) == expected
