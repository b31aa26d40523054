"""List a pattern's exact occurrences, with conditions across nodes and edges."""

import argparse
import time

from strongsim.cli.arguments import add_counting, add_graph, add_max_rows, add_output, add_pattern, parameters
from strongsim.cli.queries import describe_run, prepare_query, say_where, write_result
from strongsim.errors import format_count
from strongsim.planner.options import whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    for add in (add_pattern, add_output, add_counting, add_max_rows, add_graph):
        add(parser)


def run(args: argparse.Namespace) -> None:
    began = time.perf_counter()
    whole_number("max_rows", args.max_rows, 1)
    choice, pattern = prepare_query(args)

    from strongsim.api.loader import open_graph
    from strongsim.report.terminal import print_rows

    with open_graph(choice) as graph:
        rules = {name: getattr(args, name) for name in ("repeats", "cypher", "max_rows")}
        rows = graph.find(pattern, params=parameters(args), since=args.since, **rules)
        write_result(rows, args)
        print(f"{format_count(len(rows), 'row')}{describe_run(rows.manifest, time.perf_counter() - began)}")
        print_rows(rows)
        say_where(rows, args)
