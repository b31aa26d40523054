"""Step 7, union: the rules that merge, drop and rank matches."""

import math
import threading

import numpy as np

from strongsim.arrays import distinct
from strongsim.errors import InputError, TooLargeError
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.ragged import first_equal, mark_contained
from strongsim.kernels.sorting import positions
from strongsim.machine import checkpoint
from strongsim.planner.pattern_plan import Plan
from strongsim.simulation.matches import Matches, group_centers
from strongsim.simulation.ranking import Ranking

_RANKED_AT_ONCE = 1 << 22  # rows; under --top, more are not held beside the best so far


class Collector:
    """Takes matches from any number of threads, and stops the work when they outgrow the limit on rows."""

    def __init__(self, plan: Plan, capacity: float = math.inf) -> None:
        self._plan, self._capacity = plan, capacity
        self._pieces: list[Matches] = []
        self._rows, is_ranked = 0, plan.options.top and plan.options.keep == "all"
        self._room = min(plan.options.max_rows, capacity, _RANKED_AT_ONCE if is_ranked else math.inf)
        self._lock = threading.Lock()

    def add(self, matches: Matches) -> None:
        with self._lock:
            self._pieces.append(matches)
            self._rows += matches.row_count
            if self._rows > self._room:
                self._pieces = [self.matches()]
                self._rows = self._pieces[0].row_count
                if self._rows > self._capacity:
                    raise TooLargeError("the matches")
                self._room = max(self._room, self._rows * 5 // 4)

    def matches(self) -> Matches:
        """What may still be in the result. Matches found elsewhere can strike out more."""
        options = self._plan.options
        kept = merge_matches(Matches.joined(self._pieces))
        if options.keep == "maximal":
            kept = kept.take(~is_contained(kept["match_id"], *kept.nodes()[:2]))
        elif options.top:
            kept = keep_best(kept, options.top)
        check_match_rows(kept.row_count, self._plan)
        return kept.compact()

    def final(self, ranking: Ranking | None = None) -> Matches:
        """Once all matches are in. Under --top it takes the ranking that scored them."""
        top = self._plan.options.top
        return keep_best(ranking.settled(self.matches()), top).compact() if top and ranking else self.matches()


def relation_of(graph: MatchGraph, plan: Plan) -> Matches:
    """All of M as one match, or none if it is empty."""
    if not len(graph.node):
        return Matches.none()
    return Matches.of_relation(graph.node, graph.roles, graph.links_from(np.ones(len(graph.node), bool))[0], plan)


def merge_matches(matches: Matches) -> Matches:
    """Each distinct match once, with the centers of all its copies, by match_id."""
    if not len(matches.center):
        return matches
    first, ids = first_equal(matches["high"], matches["low"]), matches["match_id"].copy()
    np.minimum.at(ids, first, matches["match_id"])
    kept = np.flatnonzero(first == np.arange(len(first)))
    kept = kept[np.argsort(ids[kept])]
    rank = np.empty(len(first), np.int64)
    rank[kept] = np.arange(len(kept))
    centers = group_centers(np.repeat(rank[first], np.diff(matches.center_start)), matches.center, len(kept))
    columns = {name: column[kept] for name, column in (matches.columns | {"match_id": ids}).items()}
    return Matches(columns, *centers, matches.shared)


def is_contained(match_id: np.ndarray, start: np.ndarray, node: np.ndarray) -> np.ndarray:
    """Which of some distinct matches, given by their lists of nodes, lie properly within another."""
    dropped, outer = np.zeros(len(match_id), bool), 0
    if len(match_id) > 1:
        known = distinct(node)
        node, (match_at, holder) = positions(known, node), np.full((2, len(known)), -1, np.int32)
        match_at[positions(known, match_id.astype(np.int32))] = np.arange(len(match_id))
        while outer < len(dropped):
            checkpoint()
            outer = mark_contained(start, node, match_at, holder, outer, dropped)
    return dropped


def keep_best(matches: Matches, top: int) -> Matches:
    """Those that may be among the `top`: just so many, once their scores are settled.

    Ties go by the hash, which every site knows at once. A match_id is known only when all have reported.
    """
    low, high = (np.tile(matches[name], 2) for name in ("low", "high"))
    order = np.lexsort([low, high, np.append(matches["best_score"], matches["score"])])
    is_worst = order >= len(matches)
    return matches.take(order[~is_worst & (np.cumsum(is_worst) < top)])


def check_match_rows(rows: int, plan: Plan, with_evidence: bool = False) -> None:
    if rows > plan.options.max_rows:
        ways = "no --evidence, " * with_evidence
        ways += "--top K, --keep maximal, a smaller --radius, --model strict, " if plan.options.has_balls else ""
        raise InputError(
            f"The result would have more than {plan.options.max_rows:,} rows. Ways out: {ways}"
            "more labels or conditions in the pattern, or a higher --max-rows."
            + (f" First try {plan.tighter}." if plan.options.has_balls and plan.tighter else "")
        )
