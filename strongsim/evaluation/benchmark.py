"""Runs the models and the three baselines on one graph, each under a time limit."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from strongsim.api.loader import load
from strongsim.errors import InputError, InputWarning, require
from strongsim.evaluation import ALGORITHMS, mcs, tale, vf2
from strongsim.evaluation.problem import NeighbourLists, Occurrences, Problem, Unsupported, adjacency_of, pose
from strongsim.evaluation.synthetic import Synthetic
from strongsim.evaluation.time_limits import Died, TimedOut, run_limited
from strongsim.language import Pattern
from strongsim.planner.binder.clauses import parse
from strongsim.planner.options import Options
from strongsim.planner.pattern_planner import make_plan
from strongsim.planner.properties import Properties

if TYPE_CHECKING:
    from strongsim.api.graph import Graph

_BASELINES: dict[str, Callable[[Problem], Occurrences]] = {"vf2": vf2.find, "tale": tale.find, "mcs": mcs.find}


@dataclass(frozen=True)
class Outcome:
    algorithm: str
    status: str  # ok, timed out, unsupported or failed
    found: Occurrences | None = None
    seconds: float | None = None  # the limit, for one that timed out
    note: str | None = None


class Benchmark:
    """A graph on the local engine, with what the algorithms share. Building that counts towards no one's time."""

    def __init__(self, graph: "Graph", center: str | None = None) -> None:
        self.graph, self.center = graph, center
        self.tables = graph.tables()

    @cached_property
    def adjacency(self) -> NeighbourLists:
        return adjacency_of(self.tables)

    def pose(self, pattern: Pattern) -> Problem:
        return pose(self.tables, self.adjacency, pattern)

    def run(self, algorithm: str, pattern: Pattern, time_limit: float) -> Outcome:
        if algorithm in _BASELINES:
            _ = self.adjacency  # built here, so that the forked process inherits it
        try:
            return Outcome(algorithm, "ok", *run_limited(lambda: self.find(algorithm, pattern), time_limit))
        except TimedOut as error:
            return Outcome(algorithm, "timed out", seconds=time_limit, note=str(error))
        except Unsupported as error:
            return Outcome(algorithm, "unsupported", note=str(error))
        except (Died, MemoryError, InputError) as error:  # an InputError now is a result too large to hold
            return Outcome(algorithm, "failed", note=str(error) or "ran out of memory")

    def find(self, algorithm: str, pattern: Pattern) -> Occurrences:
        """In this process, with no limit."""
        if algorithm in _BASELINES:
            return _BASELINES[algorithm](self.pose(pattern))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # `check` gives each warning once
            result = self.graph.match(
                pattern, model=algorithm, center=self.center if Options(algorithm).has_balls else None
            )
        return Occurrences.of(result.manifest["counts"]["matched_nodes"], result.matches["node_count"].to_numpy())

    def check(self, pattern: Pattern) -> None:
        """Refuses and warns as `match` would."""
        make_plan(pattern, Options(center=self.center), Properties.in_memory(*self.tables))


def warm_up(algorithms: Iterable[str] = ALGORITHMS, paths: bool = False) -> Benchmark:
    """Compiles the kernels, or loads them, on a toy graph, so that this counts towards no time limit."""
    toy = Synthetic(node_count=600, alpha=1.2, label_count=2)
    comparison = Benchmark(load(toy.nodes(), toy.edges(), engine="local"))
    for algorithm in algorithms:
        if algorithm == "vf2":
            require("igraph", "evaluation")
        comparison.find(algorithm, parse("(a:L0)-->(b:L0)-->(c:L1)"))
        if algorithm not in _BASELINES:
            comparison.find(algorithm, parse("(a)-->(b)-->(a)"))  # only a cycle is screened
            if paths:
                comparison.find(algorithm, parse("(a:L0)-[*1..2]->(b:L1)"))
    return comparison


def closeness(embedded_nodes: int | None, found: Occurrences | None) -> float | None:
    """The paper's measure: the nodes that subgraph isomorphism matches, over those that an algorithm matches."""
    if embedded_nodes is None or found is None or not found.matched_nodes:
        return None
    return embedded_nodes / found.matched_nodes


def records(outcomes: list[Outcome]) -> list[dict[str, Any]]:
    """The outcomes as `compare --json` prints them. What is not known is None."""
    embedded = next((each.found.matched_nodes for each in outcomes if each.algorithm == "vf2" and each.found), None)
    return [
        {
            "algorithm": each.algorithm,
            "matches": each.found and each.found.matches,
            "matched_nodes": each.found and each.found.matched_nodes,
            "closeness": closeness(embedded, each.found),
            "seconds": each.seconds,
            "sizes": each.found and each.found.size_summary(),
            "status": each.status,
            "note": each.note,
        }
        for each in outcomes
    ]
