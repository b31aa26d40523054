import pytest

from strongsim.errors import InputError, InputWarning
from strongsim.evaluation.embedded_nodes import embedded_nodes
from strongsim.evaluation.pattern_samples import sample_pattern
from strongsim.evaluation.synthetic import Synthetic
from strongsim.language import to_text
from strongsim.planner.binder.clauses import parse

from .graphs import build

pytestmark = pytest.mark.filterwarnings("ignore:Merged")


@pytest.fixture(scope="module")
def dense():
    edges = Synthetic(40, 1.75).edges().to_pandas().itertuples(index=False)
    return build(["A", "B", "C", "DE", "F", "G", "H", ""] * 5, list(edges))


@pytest.mark.parametrize(("size", "density", "edges"), [(1, 1.2, 0), (2, 1.2, 2), (5, 0, 4), (6, 1, 6), (8, 1.35, 17)])
def test_a_sample_is_connected_has_the_size_and_density_asked_for_and_is_in_the_graph(dense, size, density, edges):
    for seed in range(5):
        pattern = parse(to_text(sample_pattern(dense.tables, size, density, seed)))  # which refuses a disconnected one
        assert (len(pattern.nodes), len(set(pattern.edges))) == (size, edges)
        assert len(embedded_nodes(dense.pose(pattern))) >= size


def test_the_seed_decides_the_sample(dense):
    first, again, other = (sample_pattern(dense.tables, 6, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_without_a_density_all_edges_among_the_nodes_stay():
    graph = build("ABC", [(0, 1), (1, 0), (1, 2), (2, 0), (2, 2)])
    assert len(sample_pattern(graph.tables, 3).edges) == 4


def test_a_graph_too_sparse_gives_its_densest_sample_and_a_warning():
    chain = build("ABCDEF", [(v, v + 1) for v in range(5)])
    with pytest.warns(InputWarning, match="asks for 7 edges.* has 4"):
        assert len(sample_pattern(chain.tables, 5, 1.2).edges) == 4


@pytest.mark.parametrize(("size", "density"), [(0, None), (65, None), (5, None), (3, None), (2, 1.9), (2, -1)])
def test_an_impossible_pattern_is_refused(size, density):
    with pytest.raises(InputError):
        sample_pattern(build("ABCD", [(0, 1), (2, 3)]).tables, size, density)
