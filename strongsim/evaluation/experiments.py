"""The paper's experiments. Each gives a table with a row for every graph, pattern and algorithm."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from strongsim.api.loader import load
from strongsim.errors import InputError, InputWarning
from strongsim.evaluation import STUDIED, paper_match
from strongsim.evaluation.benchmark import Benchmark, closeness, warm_up
from strongsim.evaluation.embedded_nodes import embedded_nodes
from strongsim.evaluation.paper_match import MATCH, MATCH_PLUS, Variant
from strongsim.evaluation.pattern_samples import sample_pattern
from strongsim.evaluation.problem import adjacency_of
from strongsim.evaluation.synthetic import Synthetic
from strongsim.evaluation.time_limits import TimedOut, run_limited
from strongsim.language import Pattern
from strongsim.planner.binder.clauses import parse
from strongsim.planner.minimisation import minimise
from strongsim.store.catalog import Tables

PATTERN_SIZES = (2, 4, 6, 10, 14, 20)
USUAL_SIZE = 10
SHARES = (0.1, 0.25, 0.5, 1.0)
DENSITIES = (1.05, 1.15, 1.25, 1.35)
VARIANTS = {
    "Match": MATCH,
    "+ minimisation": Variant(minimising=True),
    "+ filtering": Variant(filtering=True),
    "+ pruning": Variant(pruning=True),
    "- minimisation": MATCH_PLUS._replace(minimising=False),
    "- filtering": MATCH_PLUS._replace(filtering=False),
    "- pruning": MATCH_PLUS._replace(pruning=False),
    "Match+": MATCH_PLUS,
    "Match+, every ball": MATCH_PLUS._replace(every_ball=True),
}

Family = Callable[[int], Benchmark]  # graphs of one sort, by their number of nodes


@dataclass(frozen=True)
class Scale:
    nodes: int = 30_000  # of the largest part of each graph
    patterns: int = 5  # for each point of a plot
    time_limit: float = 1.0  # seconds, for each run

    def __post_init__(self) -> None:
        if self.nodes < 100 or self.patterns < 1 or not 0 < self.time_limit <= 10**6:
            raise InputError("The study needs at least 100 nodes, one pattern and a time limit above 0.")


def synthetic(nodes: int, alpha: float = 1.2) -> Benchmark:
    graph = Synthetic(nodes, alpha)
    return Benchmark(load(graph.nodes(), graph.edges(), engine="local"))


def split_graph(tables: Tables) -> Family:
    """Parts of a graph as a crawl would give them: the first nodes of a breadth-first search from its largest hub.

    Like the paper's graphs, they have one label a node and no edge types.
    """
    import igraph

    catalog = tables.catalog
    if not catalog.edge_count:
        raise InputError("The graph has no edges, so there is nothing to study.")
    ends = np.column_stack([tables.edges[end].to_numpy() for end in ("src", "dst")])
    hub = np.diff(adjacency_of(tables).first).argmax()
    hops = igraph.Graph(catalog.node_count, ends).distances(hub)[0]
    # Node numbers follow the labels, so ties are broken at random.
    rank = np.lexsort((np.random.default_rng(0).random(len(hops)), hops)).argsort()
    first_labels = pa.array([labels[0] if labels else None for labels in catalog.label_sets], pa.string())
    nodes_table = pa.table({"id": rank, "label": first_labels.take(tables.nodes["label_set"])})

    def part(nodes: int) -> Benchmark:
        src, dst = rank[ends[(rank[ends] < nodes).all(axis=1)]].T
        edges = pa.table({"src": src, "dst": dst}).group_by(["src", "dst"]).aggregate([])
        return Benchmark(load(nodes_table.filter(rank < nodes), edges, engine="local"))

    return part


def sweeps(family: Family, scale: Scale) -> pd.DataFrame:
    """Quality and time against pattern size, graph size and density: the paper's Figures 7 and 8, and Table 3."""
    _compile()
    whole = family(scale.nodes)
    count = whole.tables.catalog.node_count
    rows: list[dict[str, Any]] = []

    def point(sweep: str, x: float, graph: Benchmark, size: int = USUAL_SIZE, density: float | None = None) -> None:
        for seed, pattern in enumerate(_patterns(graph, size, density, scale.patterns)):
            rows.extend({"sweep": sweep, "x": x, "seed": seed, **row} for row in _measure(graph, pattern, scale))

    for size in PATTERN_SIZES:
        point("pattern nodes", size, whole, size)
    for share in SHARES:
        point("graph nodes", round(share * count), whole if share == 1 else family(round(share * count)))
    for density in DENSITIES:
        if family is synthetic:  # a sparse random graph has no dense pattern to sample
            point("graph density", density, synthetic(count, density))
        else:
            point("pattern density", density, whole, density=density)
    return pd.DataFrame(rows)


def optimisations(family: Family, scale: Scale) -> pd.DataFrame:
    """Times every variant of Match, in turns, on a tenth of the nodes: plain Match builds a ball around each one."""
    _compile()
    graph, rows = family(scale.nodes // 10), []
    for size in (4, USUAL_SIZE):
        for seed, pattern in enumerate(_patterns(graph, size, None, scale.patterns)):
            expected = engine_matches(graph, pattern)
            facts = {"size": size, "seed": seed, "minimised_size": len(minimise(pattern)[0].nodes)}
            facts["centers"] = int(np.count_nonzero(paper_match.dual_filter(graph.pose(pattern)).roles))
            facts["nodes"] = graph.tables.catalog.node_count
            for name, variant in VARIANTS.items():
                start = time.perf_counter()
                matches = paper_match.match(graph.tables, graph.adjacency, pattern, variant)
                rows.append({**facts, "variant": name, "seconds": time.perf_counter() - start})
                if matches != expected:
                    raise AssertionError(f"{name} disagrees with the engine on {pattern}")
    return pd.DataFrame(rows)


def engine_matches(graph: Benchmark, pattern: Pattern, radius: int | None = None) -> set[bytes]:
    """The engine's strong matches, in the form of `balls.match`."""
    rows = graph.graph.match(pattern, radius=radius).to_pandas()[["match_id", "node_id"]].drop_duplicates()
    rows["node"] = pd.Index(graph.tables.nodes["id"].to_pandas()).get_indexer(rows.node_id).astype(np.int32)
    return {np.sort(nodes).tobytes() for _, nodes in rows.groupby("match_id").node}


def _measure(graph: Benchmark, pattern: Pattern, scale: Scale) -> Iterator[dict[str, Any]]:
    problem = graph.pose(pattern)
    try:
        embedded = run_limited(lambda: len(embedded_nodes(problem)), 2 * scale.time_limit)[0]
    except TimedOut:
        embedded = None
    for algorithm in STUDIED:
        outcome = graph.run(algorithm, pattern, scale.time_limit)
        row: dict[str, Any] = {"algorithm": algorithm, "status": outcome.status, "seconds": outcome.seconds}
        row |= {"pattern_edges": len(pattern.edges), "embedded_nodes": embedded}
        if found := outcome.found:
            if algorithm == "vf2" and embedded not in (None, found.matched_nodes):
                raise AssertionError(f"VF2 and the search for embedded nodes disagree on {pattern}")
            row |= {"matches": found.matches, "matched_nodes": found.matched_nodes, "sizes": found.sizes}
            row["closeness"] = closeness(embedded, found)
        yield row


def _patterns(graph: Benchmark, size: int, density: float | None, count: int) -> list[Pattern]:
    """No patterns if the graph has none of this size. A pattern may be sparser than asked: its row says how much."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            return [sample_pattern(graph.tables, size, density, seed) for seed in range(count)]
        except InputError:
            return []


@cache
def _compile() -> None:
    toy, pattern = warm_up(), parse("(a:L0)-->(b:L1)")
    embedded_nodes(toy.pose(pattern))
    paper_match.match(toy.tables, toy.adjacency, pattern, MATCH_PLUS)
