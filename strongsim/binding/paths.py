"""Whether a search gets a list of a path's pairs, or walks the path from the nodes that it binds."""

import numpy as np

from strongsim.binding.plan import FindPlan
from strongsim.filter.paths import Path
from strongsim.matching.arrays import set_size
from strongsim.matching.pairs import Pairs

_FEW_PAIRS = 1 << 18  # of a path, which are always listed
_COMMON = 16  # a role is common if one node in so many is a candidate


def pairs_of(plan: FindPlan, most: int, path: Path, sets: np.ndarray) -> Pairs | None:
    """The pairs of a path, unless there are more than `most`, or the search had better walk it."""
    if plan.filter.is_cycle(path.edge):
        return path.cycles(sets)
    if _walking_pays(plan, path, sets):
        most = min(most, max(_FEW_PAIRS, 4 * (plan.stops_at or 0)))
    elif plan.is_plain and len(plan.match.pattern.edges) < len(plan.match.pattern.nodes):
        most = min(most, max(_FEW_PAIRS, plan.filter.options.max_rows))  # so that --max-rows stops it early
    return None if path.seems_to_exceed(sets, most) else path.pairs(sets, most)


def _walking_pays(plan: FindPlan, path: Path, sets: np.ndarray) -> bool:
    """It does where few of the pairs are needed, no cycle has to be tested, and a walk soon meets a candidate."""
    pattern, needs_few = plan.match.pattern, plan.needs_one_witness or plan.stops_at is not None
    fewest = min(set_size(sets[path.edge.src]), set_size(sets[path.edge.dst]))
    return needs_few and len(pattern.edges) < len(pattern.nodes) and _COMMON * fewest >= sets[0].nbytes * 8
