"""One contract for every partitioner on both engines, then what is special to each."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

import partitioners
from partitioners import PartitionError, metis
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow

CLIQUES, CLIQUE_SIZE = 12, 10
NODES = CLIQUES * CLIQUE_SIZE


def tables(ids, links, **properties):
    nodes = pa.table({"node": pa.array(range(len(ids)), pa.int32()), "id": ids, **properties})
    src, dst = np.array(links, np.int32).reshape(-1, 2).T
    return nodes, pa.table({"src": src, "dst": dst})


def cliques():
    """Cliques in a ring, with a loop and a repeated edge. Node numbers tell nothing of them; ids and `site` do."""
    ids = np.random.default_rng(0).permutation(NODES)
    node = np.argsort(ids)
    pairs = [(a, b) for a in range(NODES) for b in range(a) if a // CLIQUE_SIZE == b // CLIQUE_SIZE]
    pairs += [(a, (a + CLIQUE_SIZE) % NODES) for a in range(0, NODES, CLIQUE_SIZE)] + [(0, 0), (1, 0)]
    return tables(ids, node[np.array(pairs)], site=[["east", "north", "west"][each * 3 // NODES] for each in ids])


@pytest.fixture(params=["local", "spark"])
def split(request):
    def run(name, nodes, edges, fragments):
        partitioner = partitioners.named(name, column="site")
        if request.param == "local":
            if partitioner.needs_spark:
                pytest.skip("runs on Spark only")
            return partitioner.split(nodes, edges, fragments)
        spark = request.getfixturevalue("spark")
        frame = partitioner.split_frames(from_arrow(spark, nodes), from_arrow(spark, edges), fragments)
        found = to_arrow(frame).sort_by("node")
        assert found.drop_columns("fragment").to_pydict() == nodes.to_pydict()
        return found["fragment"].to_numpy()

    return run


@pytest.mark.parametrize("name", partitioners.NAMES)
def test_every_node_gets_a_fragment_and_fragments_are_balanced(split, name):
    nodes, edges = cliques()
    fragment = split(name, nodes, edges, 3)
    assert fragment.dtype == np.int32
    assert np.bincount(fragment).tolist() == pytest.approx([NODES / 3] * 3, rel=0.1)
    cut = np.mean(fragment[edges["src"]] != fragment[edges["dst"]])
    assert cut > 0.5 if name == "hash" else cut < 0.05


@pytest.mark.parametrize("name", partitioners.NAMES)
def test_a_graph_without_edges_may_have_fewer_nodes_than_fragments(split, name):
    fragment = split(name, *tables(["b", "a"], [], site=[7, 7]), 5)
    assert len(fragment) == 2
    assert set(fragment) <= set(range(5))


@pytest.mark.parametrize(
    ("ids", "expected"), [([10, 9, -1, 100], [2, 1, 0, 3]), (["é", "Z", "10", "9"], [3, 2, 0, 1])], ids=["int", "text"]
)
def test_range_follows_the_order_of_ids(split, ids, expected):
    assert split("range", *tables(ids, []), 4).tolist() == expected


def test_hash_is_the_same_on_both_engines(spark):
    nodes, edges = cliques()
    method = partitioners.named("hash")
    on_spark = to_arrow(method.split_frames(from_arrow(spark, nodes), from_arrow(spark, edges), 7)).sort_by("node")
    assert on_spark["fragment"].to_pylist() == method.split(nodes, edges, 7).tolist()


def test_label_propagation_keeps_stars_whole_spreads_a_giant_and_frees_its_cache(spark):
    stars = [(hub, leaf) for hub in (0, 1) for leaf in range(hub + 2, 20, 2)]
    giant = [(a, b) for a in range(20, 50) for b in range(20, a)]
    nodes, edges = tables(list(range(50)), stars + giant)
    cached = set(spark._jsc.getPersistentRDDs())
    frame = partitioners.named("label-propagation").split_frames(from_arrow(spark, nodes), from_arrow(spark, edges), 5)
    fragment = to_arrow(frame).sort_by("node")["fragment"].to_numpy()
    assert np.bincount(fragment).tolist() == [10] * 5
    assert all(fragment[hub] == fragment[leaf] for hub, leaf in stars)
    assert set(spark._jsc.getPersistentRDDs()) <= cached


def test_column_numbers_its_values_in_order_and_puts_nodes_without_one_last(split):
    with pytest.warns(UserWarning, match="1 nodes have no value in the column 'site'"):
        assert split("column", *tables([1, 2, 3, 4], [], site=[30, None, 4, 30]), 2).tolist() == [1, 2, 0, 1]


def test_column_refuses_a_value_for_every_node(split):
    ids = np.arange(partitioners.MAX_FRAGMENTS + 1)
    with pytest.raises(PartitionError, match="distinct values"):
        split("column", *tables(ids, [], site=ids), 2)


def test_column_refuses_lists(split):
    with pytest.raises(PartitionError, match="holds lists"):
        split("column", *tables([1, 2], [], site=[[1], [2]]), 2)


def test_metis_splits_alike_in_a_child_process_whatever_the_working_folder_holds(monkeypatch, tmp_path):
    (tmp_path / "pickle.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    here = metis.Metis().split(*cliques(), 3)
    monkeypatch.setattr(metis, "QUICK_EDGES", 0)
    assert metis.Metis().split(*cliques(), 3).tolist() == here.tolist()


def test_metis_states_its_limit(split, monkeypatch):
    monkeypatch.setattr(metis, "MAX_SIZE", 100)
    with pytest.raises(PartitionError, match="at most 100 nodes and edges"):
        split("metis", *cliques(), 3)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(PartitionError, match="hash, range"):
        partitioners.named("best")


def test_listing_the_names_imports_nothing_heavy():
    script = "import sys, partitioners; print({'numpy', 'pyarrow', 'pyspark', 'strongsim'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
