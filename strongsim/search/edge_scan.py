"""The bindings of one named edge are its pairs, so a search that binds nothing else needs no sorted lists."""

import numpy as np

from strongsim.kernels.sweeps import pairs_between
from strongsim.planner import logical
from strongsim.search.find_plan import FindPlan
from strongsim.search.order import Extension
from strongsim.search.piece import Piece, Way


def can_scan(plan: FindPlan, steps: list[Extension]) -> bool:
    """Whether the steps bind one named edge and no more. Trails rule it out, since they can make a block slow."""
    is_one_edge = [len(step.edges) for step in steps] == [0, 1] and steps[1].edges[0].is_bound
    return is_one_edge and not plan.listings and not _gains_from_lists(plan)


def _gains_from_lists(plan: FindPlan) -> bool:
    """Lists bring a node's rows together. That helps a grouping by the node, unless it only sums."""
    if not plan.key_nodes or not (first := logical.get_first_aggregate(plan.tree)):
        return False
    only_sums = all(each.function in ("count", "sum", "avg") and not each.distinct for each in first.calls.values())
    return len(first.keys) > 1 or not only_sums


class EdgeScan:
    """Gives the pairs in blocks of a `size`."""

    def __init__(self, plan: FindPlan, piece: Piece, steps: list[Extension], size: int) -> None:
        (first, second), nodes = steps, plan.match.pattern.nodes
        near, self._far, self._pairs = piece.pairs_along(Way.to(second.node, second.edges[0], plan))
        self._near, self._ends_differ = piece.keep_anchors(near), bool(second.rivals)
        self._names, self._size = (nodes[first.node].name, nodes[second.node].name, second.edges[0].name), size
        self.blocks = -(-len(self._pairs[0]) // size)

    def read(self, block: int) -> dict[str, np.ndarray]:
        """For the names of the two nodes and of the edge, what each binding takes."""
        pairs = tuple(column[block * self._size : (block + 1) * self._size] for column in self._pairs)
        return dict(zip(self._names, pairs_between(pairs, self._near, self._far, self._ends_differ), strict=True))
