"""What a count costs: `match` with it, against the same pattern without."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Bench, median_seconds, table

import strongsim

# A count of two removes little, and so shows its own cost best.
QUERIES = [
    ("hubs", "(s:L3)-->(m:L7)", "count(s PER m) >= 2", None),
    ("hubs", "(s)-->(m:L7)", "count(s PER m) >= 5", "m"),
    ("hubs", "(s:L3)-->(m)-->(t:L7)", "count(m PER s) >= 2 AND count(m PER t) >= 2", None),
    ("amlsim", "(s)-->(m)", "count(s PER m) >= 2", None),
    ("amlsim", "(s)-->(m)", "count(s PER m) >= 12", "m"),
    ("amlsim", "(s)-->(m)-->(t)", "count(m PER s) >= 2 AND count(m PER t) >= 2", "s"),
    ("amlsim", "(a)-->(b)-->(c)-->(a)", "count(b PER a) >= 2", None),
]


def run(bench: Bench) -> None:
    heads = ["Graph", "Pattern", "Count", "Center", "Matches", "Without it", "ms", "Without it", "Times as long"]
    table("Counts", heads, _rows(bench))


def _rows(bench: Bench) -> Iterator[list[Any]]:
    for name in ("hubs", *["amlsim"] * ("amlsim" in bench.real)):
        graph = strongsim.load(bench.store(name), engine="local")
        for _, pattern, count, center in (each for each in QUERIES if each[0] == name):
            queries = [
                partial(graph.match, text, center=center, max_rows=10**10)
                for text in (f"{pattern} WHERE {count}", pattern)
            ]
            matches = [len(query()) for query in queries]
            ours, without = (median_seconds(query, 5) for query in queries)
            times = f"{1e3 * ours:,.1f}", f"{1e3 * without:,.1f}", f"{ours / without:.2f}"
            yield [name, pattern, count, center or "", *matches, *times]
