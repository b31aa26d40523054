"""All that is particular to paths. Other code asks whether a pattern edge `is_path`, and uses only the names here.

automata       a path's regular expression as an automaton over the graph's edge types
walks          `Path`, the interface: the nodes that a path joins, their pairs, and the walks between them
rings          a `Path` that uses no edge twice where it leads back to its start
refinement     `open_paths`, which chooses the class for each path, and the filter that narrows its ends
partial_walks  the same search in one partition of a graph, for the supersteps of the Spark engine
bounds         what the bounds of a pattern's paths mean for its plan
trail_rules    which paths of `find` may not reuse an edge
"""

from strongsim.filter.paths.automata import PathEdges
from strongsim.filter.paths.bounds import (
    drop_unlisted_needs,
    is_omitted,
    may_be_empty,
    path_links,
    reach_beyond_ball,
    too_many_pairs,
)
from strongsim.filter.paths.partial_walks import PartitionWalker
from strongsim.filter.paths.refinement import PairsOf, add_paths, list_all_pairs, open_paths
from strongsim.filter.paths.trail_rules import check_partitioned, mark_trails, warn_of_walks
from strongsim.filter.paths.walks import EVERY, Path

__all__ = [
    "EVERY",
    "PairsOf",
    "PartitionWalker",
    "Path",
    "PathEdges",
    "add_paths",
    "check_partitioned",
    "drop_unlisted_needs",
    "is_omitted",
    "list_all_pairs",
    "mark_trails",
    "may_be_empty",
    "open_paths",
    "path_links",
    "reach_beyond_ball",
    "too_many_pairs",
    "warn_of_walks",
]
