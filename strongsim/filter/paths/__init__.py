"""All that is particular to paths. Other code asks whether a pattern edge `is_path`, and uses only the names here."""

from strongsim.filter.paths.automata import PathEdges
from strongsim.filter.paths.fixed_lengths import fix_lengths, rename_nodes
from strongsim.filter.paths.line_graph import LineGraph
from strongsim.filter.paths.partial_walks import PartitionWalker
from strongsim.filter.paths.plan_rules import (
    check_partitioned,
    check_plain_steps,
    drop_unlisted_needs,
    has_few_trails,
    is_omitted,
    mark_trails,
    may_be_empty,
    may_walk_backwards,
    path_links,
    reach_beyond_ball,
    repeated_part,
    too_many_pairs,
    unlisted_paths,
    walks_give_same_ends,
)
from strongsim.filter.paths.refinement import PairsOf, add_paths, list_all_pairs, open_paths
from strongsim.filter.paths.temporal_trails import TemporalLister
from strongsim.filter.paths.trails import TrailLister, Trails, Wanted, build_arcs
from strongsim.filter.paths.walks import EVERY, Path
from strongsim.kernels.trail_search import Arcs
from strongsim.kernels.walk_search import NO_WALK
