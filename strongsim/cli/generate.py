"""Make one of the paper's synthetic graphs, or sample a pattern from any graph."""

import argparse
import shlex
import sys

from strongsim.cli.arguments import add_graph, open_given_graph
from strongsim.errors import InputError, format_count, log, printable, without_secrets
from strongsim.evaluation import in_one_process
from strongsim.planner.options import ENGINES

SPARK_EDGES = 10**9  # one machine writes fewer than this in a few minutes, in constant memory


def configure(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True)

    about = "Write a random graph as the Parquet tables DIR/nodes and DIR/edges."
    graph = kinds.add_parser("graph", help=about, description=about)
    graph.add_argument("--size", type=int, required=True, metavar="N", help="the number of nodes")
    graph.add_argument("--density", type=float, default=1.2, metavar="ALPHA", help="make N^ALPHA edges (default: 1.2)")
    graph.add_argument("--labels", type=int, default=200, metavar="L", help="the number of labels (default: 200)")
    graph.add_argument("--seed", type=int, default=0, help="the same seed gives the same graph (default: 0)")
    graph.add_argument("--output", required=True, metavar="DIR", help="a new folder")
    graph.add_argument("--engine", choices=ENGINES, default="auto", help="either gives the same graph (default: auto)")
    graph.add_argument("--master", metavar="URL", help="the Spark master")

    about = "Print a connected pattern that occurs in the graph."
    pattern = kinds.add_parser("pattern", help=about, description=about)
    pattern.add_argument("--size", type=int, required=True, metavar="N", help="the number of nodes")
    pattern.add_argument(
        "--density",
        type=float,
        metavar="ALPHA",
        help="keep N^ALPHA edges, and at least a tree (default: all edges among the sampled nodes)",
    )
    pattern.add_argument("--seed", type=int, default=0, help="the same seed gives the same pattern (default: 0)")
    add_graph(pattern)


def run(args: argparse.Namespace) -> None:
    if args.kind == "graph":
        _write_graph(args)
    else:
        _print_pattern(args)


def _write_graph(args: argparse.Namespace) -> None:
    from strongsim.api.engine_choice import reason_for_spark
    from strongsim.evaluation.synthetic import Synthetic
    from strongsim.evaluation.synthetic_files import write_locally, write_on_spark

    graph = Synthetic(args.size, args.density, args.labels, args.seed)
    if args.engine == "local" and args.master:
        raise InputError("--master is for Spark. Leave it out, or use --engine spark.")
    wants_spark = reason_for_spark(args.master, None, [args.output]) or graph.edge_count >= SPARK_EDGES
    on_spark = args.engine == "spark" or (args.engine == "auto" and wants_spark)
    log.info(f"Writing {graph.edge_count:,} edges with the {'Spark' if on_spark else 'local'} engine")
    if on_spark:
        write_on_spark(graph, args.output, args.master)
    else:
        write_locally(graph, args.output)
    tables = (f"--{table} {shlex.quote(args.output.rstrip('/') + '/' + table)}" for table in ("nodes", "edges"))
    print(
        f"Wrote {format_count(graph.node_count, 'node')} and {format_count(graph.edge_count, 'edge')}. Read them with:",
        printable(without_secrets(" ".join(tables))),
    )


def _print_pattern(args: argparse.Namespace) -> None:
    from strongsim.evaluation.pattern_samples import sample_pattern
    from strongsim.language import to_text

    with open_given_graph(in_one_process(args)) as graph:
        text = to_text(sample_pattern(graph.tables(), args.size, args.density, args.seed))
    print(printable(text) if sys.stdout.isatty() else text)
