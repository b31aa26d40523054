"""Find a pattern in a graph."""

import argparse
import time

from strongsim import progress
from strongsim.cli.arguments import add_graph, add_model, add_pattern, choose_engine, parameters, pattern_text
from strongsim.errors import counted, printable
from strongsim.matching.options import KEEPS, Options, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_pattern(parser)
    add("--output", metavar="DIR", help="where the result's Parquet goes")
    add("--overwrite", action="store_true", help="replace an earlier result")
    add_model(parser)
    add("--keep", choices=KEEPS, default="all", help="maximal drops matches that lie within others; default: all")
    add("--top", type=int, metavar="K", help="keep only the best K matches")
    add("--rank-by", metavar="HOW", help="tightest (the default), largest, or a numeric node or edge property to sum")
    add("--verify", type=int, default=0, metavar="N", help="check N sampled centers against the paper's algorithm")
    add_graph(parser)


def run(args: argparse.Namespace) -> None:
    began = time.perf_counter()
    options = Options(args.model, args.radius, args.keep, args.top, args.rank_by, args.max_rows, args.center)
    whole_number("verify", args.verify, 0)
    choice = choose_engine(args, args.output)
    if args.output is not None:
        choice.access.check_output(args.output, "result", args.overwrite)
    pattern = pattern_text(args, choice.access)

    from strongsim.api.loading import open_graph
    from strongsim.report.terminal import print_matches

    with open_graph(choice) as graph:
        result = graph.match(pattern, **vars(options), params=parameters(args), verify=args.verify)
        if args.output is not None:
            progress.begin("write")
            result.write(args.output, args.overwrite)
        progress.end()
        print(summary(result.manifest, time.perf_counter() - began))
        if len(result):
            print_matches(result)
        else:
            print("To see why, give the same graph and pattern to strongsim explain.")
        print("Pass --output DIR to keep the result." if args.output is None else f"Wrote {printable(args.output)}")


def summary(manifest: dict, seconds: float) -> str:
    counts = manifest["counts"]
    found = f"{counted(counts['matches'], 'match')} over {counted(counts['matched_nodes'], 'node')}"
    sites = f" on {len(manifest['sites'])} sites" if len(manifest["sites"]) > 1 else ""
    return f"{found} ({manifest['engine']} engine{sites}, {seconds:.1f} s)"
