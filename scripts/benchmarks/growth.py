"""Queries whose work could grow faster than their answer, each at two sizes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from benchmarks.harness import Bench, median_seconds, table

import strongsim
from strongsim.errors import suppress_warnings


def run(_: Bench) -> None:
    cases = {
        "`nodes(p)` into a hub of 10^5, and of 10^6": (_into_a_hub, 10**5, 10**6),
        "`CASE x WHEN` nested 6 deep, and 12": (_nested_case, 6, 12),
        "`WITH v + v AS v` 6 times, and 12": (_doubled_name, 6, 12),
        "`match` with a hub on the border of 10^4 balls, and of 10^5": (_hub_on_the_border, 10**4, 10**5),
        "`match` of `(a)-[*]->(a)` on a ring of 10^5, and of 10^6": (_ring, 10**5, 10**6),
    }
    with suppress_warnings():
        table("Growth", ["Query", "Smaller ms", "Larger ms", "Times as long"], (_row(x, *cases[x]) for x in cases))


def _row(name: str, prepare: Callable[[int], Callable[[], object]], *sizes: int) -> list[Any]:
    """Each run has a new graph, so that no plan is kept."""
    small, large = (np.median([median_seconds(prepare(size), 1) for _ in range(3)]) for size in sizes)
    return [name, f"{1e3 * small:.0f}", f"{1e3 * large:.0f}", f"{large / small:.1f}"]


def _load(**columns: np.ndarray) -> strongsim.Graph:
    return strongsim.load(pa.table(columns), engine="local")


def _into_a_hub(size: int) -> Callable[[], object]:
    return partial(_load(src=np.arange(size) + 1, dst=np.zeros(size, int)).find, "p = (a)-[*]->(b) RETURN nodes(p)")


def _load_values() -> strongsim.Graph:
    src, dst, x = np.random.default_rng(0).integers([[10**4], [10**4], [4]], size=(3, 10**5))
    return _load(src=src, dst=dst, x=x)


def _nested_case(depth: int) -> Callable[[], object]:
    value = "e.x"
    for _ in range(depth):
        value = f"CASE {value} WHEN 1 THEN 2 WHEN 2 THEN 3 ELSE e.x END"
    return partial(_load_values().find, f"()-[e]->() RETURN {value}")


def _doubled_name(times: int) -> Callable[[], object]:
    return partial(_load_values().find, f"()-[e]->() WITH e.x AS v {'WITH v + v AS v ' * times} RETURN v")


def _ring(size: int) -> Callable[[], object]:
    return partial(_load(src=np.arange(size), dst=(np.arange(size) + 1) % size).match, "(a)-[*]->(a)")


def _hub_on_the_border(size: int) -> Callable[[], object]:
    """Paths of three edges. A quarter of them go through one hub, and only those close a triangle."""
    a, b, c, d = np.arange(16 * size).reshape(4, -1)
    c[:size], d[:size] = c[0], d[0]
    nodes = pa.table({"id": np.arange(16 * size), "label": np.repeat([*"ABCD"], 4 * size)})
    edges = pa.table({"src": np.concatenate([a, b, c, b[:size]]), "dst": np.concatenate([b, c, d, d[:size]])})
    graph = strongsim.load(nodes, edges, drop_duplicates=True, engine="local")
    return partial(graph.match, "(a:A)-->(:B)-->(:C)-->(:D)", radius=2, center="a")
