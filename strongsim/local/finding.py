"""The steps of `find`, in one process."""

from functools import partial

import numpy as np

from strongsim import progress
from strongsim.binding.engine import Found
from strongsim.binding.order import extension_order
from strongsim.binding.piece import Piece
from strongsim.binding.plan import FindPlan
from strongsim.binding.search import Search
from strongsim.binding.shaping import search_on_all_cores
from strongsim.binding.spelling import Ids
from strongsim.local.candidates import candidate_pairs, edge_pairs
from strongsim.local.index import Index
from strongsim.local.spool import Spool
from strongsim.matching.arrays import set_size
from strongsim.matching.engine import Record
from strongsim.matching.pairs import Pairs
from strongsim.matching.paths import Path

_FEW_PAIRS = 1 << 18  # of a path, which are always listed
_COMMON = 16  # a role is common if one node in so many is a candidate


def find(index: Index, plan: FindPlan, scratch: str, record: Record) -> Found:
    with record.step("filter"):
        progress.expect(1)
        sets, pairs, walked = candidate_pairs(index, plan.filter, partial(_pairs_of, plan))
        pairs += [edge_pairs(index, plan.filter, edge, sets) for edge in plan.tested]
        by_edge, paths = {each.edge: each for each in pairs}, {each.edge: each for each in walked}
        piece = Piece(sets, by_edge, index.nodes, index.edges, paths=paths)
        order = extension_order(plan, role_counts := piece.role_counts)
    with record.step("find"):
        progress.expect(1)
        spool = Spool(scratch, Ids(index.nodes.select(["id"]), plan.id_columns))
        if plan.limit != 0:
            search_on_all_cores(plan, Search(plan, piece, order), spool.extend)
        if not spool.count:
            spool.extend([plan.no_rows(nodes=index.nodes.schema, edges=index.edges.schema)])
    return Found(spool.rows(), spool.count, order, role_counts)


def _pairs_of(plan: FindPlan, path: Path, sets: np.ndarray) -> Pairs | None:
    """The pairs of a path, unless the search had better walk it from the nodes that it binds."""
    written = [edge for edge in plan.query.pattern.edges if plan.between_roles(edge) == path.edge]
    if all(edge.src == edge.dst for edge in written):
        return path.cycles(sets)
    most = plan.filter.interim_rows
    if _walking_pays(plan, path, sets):
        most = min(most, max(_FEW_PAIRS, 4 * (plan.stops_at or 0)))
    return None if path.seems_to_exceed(sets, most) else path.pairs(sets, most)


def _walking_pays(plan: FindPlan, path: Path, sets: np.ndarray) -> bool:
    """It does where few of the pairs are needed, no cycle has to be tested, and a walk soon meets a candidate."""
    pattern, needs_few = plan.query.pattern, plan.needs_one_witness or plan.stops_at is not None
    fewest = min(set_size(sets[path.edge.src]), set_size(sets[path.edge.dst]))
    return needs_few and len(pattern.edges) < len(pattern.nodes) and _COMMON * fewest >= sets[0].nbytes * 8
