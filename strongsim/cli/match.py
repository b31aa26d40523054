"""See where a pattern occurs in a graph, with at most one match a node."""

import argparse
import time

from strongsim.cli.arguments import add_graph, add_model, add_output, add_pattern, parameters
from strongsim.cli.queries import describe_run, prepare_query, say_where, write_result
from strongsim.errors import format_count
from strongsim.planner.options import KEEPS, Options, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_pattern(parser)
    add_output(parser)
    add_model(parser)
    add("--keep", choices=KEEPS, default="all", help="maximal drops matches that lie within others; default: all")
    add("--top", type=int, metavar="K", help="keep only the best K matches")
    add("--rank-by", metavar="HOW", help="tightest (the default), largest, or a numeric node or edge property to sum")
    add("--evidence", action="store_true", help="also give the stored edges behind each match, with their properties")
    add("--verify", type=int, default=0, metavar="N", help="check N sampled centers against the paper's algorithm")
    add_graph(parser)


def run(args: argparse.Namespace) -> None:
    began = time.perf_counter()
    options = Options(
        args.model, args.radius, args.keep, args.top, args.rank_by, args.max_rows, args.center, args.evidence
    )
    whole_number("verify", args.verify, 0)
    choice, pattern = prepare_query(args)

    from strongsim.api.loader import open_graph
    from strongsim.report.terminal import print_matches

    with open_graph(choice) as graph:
        result = graph.match(pattern, **vars(options), params=parameters(args), verify=args.verify, since=args.since)
        write_result(result, args)
        print(summary(result.manifest, time.perf_counter() - began))
        print_matches(result)
        say_where(result, args)


def summary(manifest: dict, seconds: float) -> str:
    counts = manifest["counts"]
    found = f"{format_count(counts['matches'], 'match')} over {format_count(counts['matched_nodes'], 'node')}"
    return f"{found}{describe_run(manifest, seconds)}"
