"""Small graphs for the tests of the study, and subgraph isomorphism by trying everything."""

from itertools import permutations

import pyarrow as pa
from hypothesis import strategies as st

import strongsim
from strongsim.evaluation.benchmark import Benchmark
from strongsim.language import Edge, Kind, Node, Pattern


def build(labels, edges):
    """Node i has the labels in the text labels[i], one a letter. An edge is (src, dst) or (src, dst, type)."""
    rows = [(node, label) for node, letters in enumerate(labels) for label in letters or [None]]
    nodes = pa.table(list(zip(*rows, strict=True)), schema=pa.schema({"id": pa.int64(), "label": pa.string()}))
    schema = pa.schema({"src": pa.int64(), "dst": pa.int64(), "type": pa.string()})
    table = pa.Table.from_pylist([dict(zip(schema.names, edge, strict=False)) for edge in edges], schema)
    return Benchmark(strongsim.load(nodes, table, engine="local"))


def ids(graph, nodes):
    """The ids of node numbers, with None for -1."""
    known = graph.tables.nodes["id"].to_pylist()
    return tuple(int(known[node]) if node >= 0 else None for node in nodes)


def all_embeddings(labels, edges, pattern):
    def fits(node, v):
        return all(set(choice) & set(labels[v]) for choice in node.labels)

    def joins(kind, a, b):
        ends = [(a, b), (b, a)] if kind.either else [(a, b)]
        return any(edge[:2] in ends and (not kind.types or edge[2] in kind.types) for edge in edges)

    return {
        image
        for image in permutations(range(len(labels)), len(pattern.nodes))
        if all(map(fits, pattern.nodes, image))
        and all(joins(e.kind, image[e.src], image[e.dst]) for e in pattern.edges)
    }


@st.composite
def graphs(draw, most_nodes=7):
    """With self-loops, parallel edges, and nodes of two labels or none."""
    labels = draw(st.lists(st.sampled_from(["A", "A", "A", "B", "B", "AB", ""]), min_size=4, max_size=most_nodes))
    node = st.integers(0, len(labels) - 1)
    edge = st.tuples(node, node, st.sampled_from(["x", "x", "y", None]))
    return labels, draw(st.lists(edge, min_size=len(labels), max_size=3 * len(labels)))


@st.composite
def patterns(draw):
    choices = [(("A",),)] * 4 + [(("B",),)] * 2 + [(), (), (("A", "B"),), (("A",), ("B",))]
    labels = draw(st.lists(st.sampled_from(choices), min_size=1, max_size=4))
    kind = st.sampled_from(
        [Kind()] * 5 + [Kind(("x",)), Kind(("x", "y")), Kind(either=True), Kind(("y",), either=True)]
    )
    node = st.integers(0, len(labels) - 1)
    tree = [draw(st.permutations([u, draw(st.integers(0, u - 1))])) for u in range(1, len(labels))]
    edges = [Edge(u, v, draw(kind)) for u, v in tree + draw(st.lists(st.tuples(node, node), max_size=2))]
    return Pattern(tuple(Node(f"n{u}", each) for u, each in enumerate(labels)), tuple(dict.fromkeys(edges)))
