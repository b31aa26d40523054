"""Show how a pattern would be matched or found, how large its result would be, or why it finds nothing."""

import argparse

from strongsim import progress
from strongsim.cli import arguments
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.errors import InputError, printable
from strongsim.planner.options import Options


def configure(parser: argparse.ArgumentParser) -> None:
    for add in (arguments.add_pattern, arguments.add_model, arguments.add_counting, arguments.add_graph):
        add(parser)


def run(args: argparse.Namespace) -> None:
    from strongsim.checks.explanation import explain_find, explain_match
    from strongsim.planner.binder.clauses import is_for_find, parse, parse_query
    from strongsim.planner.binder.context import Dialect
    from strongsim.search.find_plan import FindOptions

    options = Options(args.model, args.radius, max_rows=args.max_rows, center=args.center)
    with arguments.open_given_graph(args) as graph, failures_explained():
        text, parameters = arguments.pattern_text(args, graph._access), arguments.parameters(args)
        if not (args.repeats or args.cypher or is_for_find(text, parameters)):
            lines = explain_match(graph._engine, parse(text, parameters), options)
        elif options == Options(max_rows=args.max_rows):
            query = parse_query(text, parameters, Dialect.of(graph.catalog, args.cypher, args.repeats))
            lines = explain_find(graph._engine, query, FindOptions(args.repeats, args.cypher, args.max_rows))
        else:
            raise InputError("This query is one for find, which has no --model, --center or --radius. Leave them out.")
        progress.end()
    print("\n".join(map(printable, lines)))
