"""The arguments that commands share: which graph, which engine, which pattern."""

import argparse
import json
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import partitioners
from strongsim import progress
from strongsim.api.access import Access
from strongsim.cli.input_flags import add_reading, reading_options
from strongsim.errors import InputError, printable
from strongsim.planner.options import ENGINES, GATHER_LIMIT, MAX_ROWS, MODELS
from strongsim.store.folders.files import is_uri

if TYPE_CHECKING:
    from strongsim.api.engine_choice import EngineChoice
    from strongsim.api.graph import Graph
    from strongsim.language import Pattern, Query
    from strongsim.planner.binder.literals import Parameters

_ENGINE_FLAGS = (
    "engine",
    "master",
    "partitioner",
    "fragments",
    "fragment_column",
    "scratch",
    "gather_limit",
    "task_limit",
)


class _Once(argparse.Action):
    """argparse would keep the last of several values in silence."""

    def __call__(self, parser: argparse.ArgumentParser, given: argparse.Namespace, value: Any, *_: Any) -> None:  # type: ignore[override]
        if getattr(given, self.dest) not in (None, value):
            parser.error(f"{self.option_strings[0]} is given twice. Join the parts with a comma, or run two queries")
        setattr(given, self.dest, value)


def add_graph(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("graph").add_argument
    add("--graph", metavar="STORE_OR_FILE", help="a store, or a whole graph's file, such as GraphML or a workbook")
    add(
        "--nodes",
        action="append",
        metavar="[LABEL=]FILE",
        help="a node table: a file, folder, glob or table:DB.NAME; repeatable",
    )
    add("--edges", action="append", metavar="[SRC:TYPE:DST=]FILE", help="an edge table; repeatable")
    add_engine(engine := parser.add_argument_group("engine"))
    add = engine.add_argument
    add("--partitioner", choices=partitioners.NAMES, help=f"default: {partitioners.DEFAULT}")
    add("--fragments", type=int, metavar="K", help="how many sites share the graph; default: by its size")
    add("--fragment-column", metavar="NAME", help="the node column that gives the fragments")
    add_reading(parser)


def add_engine(group: Any) -> None:
    add = group.add_argument
    add("--engine", choices=ENGINES, default="auto", help="default: auto, which says what it took")
    add("--master", metavar="URL", help="a Spark master, or sc://HOST for Spark Connect")
    add("--scratch", metavar="DIR", help="a folder for interim tables, which all executors can reach")
    add("--gather-limit", type=int, metavar="ROWS", help=f"most rows for the driver; default: {GATHER_LIMIT:,}")
    add("--task-limit", type=int, metavar="ROWS", help="most rows for one task of a query; default: by its memory")


def add_pattern(parser: argparse.ArgumentParser) -> None:
    example = "such as '(a:Person)-->(b:City)'"
    parser.add_argument("--pattern", required=True, action=_Once, metavar="TEXT_OR_FILE", help=example)
    parser.add_argument("--param", action="append", metavar="NAME=JSON", help="the value of $NAME; repeatable")


def add_center(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--center", metavar="NAME", help="only nodes that stand for this pattern node are centers")


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", choices=MODELS, default="strong", help="default: strong")
    add_center(parser)
    parser.add_argument("--radius", type=int, metavar="R", help="of a ball; default: as far as the pattern reaches")
    add_max_rows(parser)


def add_counting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", action="store_true", help="let two names of find take the same node or edge")
    parser.add_argument(
        "--cypher", action="store_true", help="make find count as Neo4j does: nodes repeat, edges do not"
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="DIR", help="where the result's Parquet goes")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    parser.add_argument("--since", metavar="RESULT", help="an earlier result of this query: also say what has changed")


def add_max_rows(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-rows", type=int, default=MAX_ROWS, metavar="N", help=f"the most in a result; default: {MAX_ROWS:,}"
    )


def choose_engine(args: argparse.Namespace, output: str | None = None) -> "EngineChoice":
    """A pattern that can be read without Spark is checked first, since Spark takes seconds to start."""
    if args.graph is not None and (args.nodes or args.edges):
        raise InputError("Give either --graph, or --nodes and --edges, and not both.")
    if args.graph is None and not args.edges:
        raise InputError("There is no graph. Give --graph, or --edges with or without --nodes.")
    pattern = getattr(args, "pattern", None)
    if pattern is not None and not is_uri(pattern):
        (read_query if hasattr(args, "repeats") else read_pattern)(args)

    from strongsim.api.engine_choice import EngineChoice
    from strongsim.api.origin import Origin
    from strongsim.api.settings import Settings

    origin = Origin.of(args.nodes, args.edges, args.graph, **reading_options(args))
    settings = Settings.of(**{flag: getattr(args, flag) for flag in _ENGINE_FLAGS})
    return EngineChoice(origin, settings, output, others=[pattern] if pattern and _is_file(pattern) else [])


@contextmanager
def open_given_graph(args: argparse.Namespace) -> Iterator["Graph"]:
    choice = choose_engine(args)

    from strongsim.api.loader import open_graph

    with open_graph(choice) as graph:
        progress.end()
        yield graph


def read_query(args: argparse.Namespace) -> "Query":
    from strongsim.planner.binder.clauses import parse_query
    from strongsim.planner.binder.context import Dialect

    dialect = Dialect(cypher=getattr(args, "cypher", False))
    return parse_query(pattern_text(args, Access()), parameters(args), dialect)


def read_pattern(args: argparse.Namespace, graph: "Graph | None" = None) -> "Pattern":
    from strongsim.planner.binder.clauses import parse

    return parse(pattern_text(args, graph._access if graph else Access()), parameters(args))


def parameters(args: argparse.Namespace) -> "Parameters":
    from strongsim.planner.binder.literals import plain_parameters

    values: dict[str, Any] = {}
    for given in args.param or ():
        name, equals, text = given.removeprefix("$").partition("=")
        if not name or not equals:
            raise InputError(f"--param takes NAME=JSON, such as least=100, and not {printable(given)}.")
        if name in values:
            raise InputError(f"--param {printable(name)} is given twice. For several values, give one list: [1, 2].")
        try:
            values[name] = json.loads(text)
        except (ValueError, RecursionError):
            quoted = shlex.quote(f"{name}={json.dumps(text[:80], ensure_ascii=False)}")
            raise InputError(
                f"--param {printable(name)} is not JSON. Text needs double quotes, as in --param {printable(quoted)}."
            ) from None
    return plain_parameters(values)


def pattern_text(args: argparse.Namespace, access: Access) -> str:
    """Reads a file once, since it may be a pipe."""
    if not hasattr(args, "pattern_text"):
        args.pattern_text = _read(args.pattern, access) if _is_file(args.pattern) else args.pattern
    return str(args.pattern_text)


def _is_file(pattern: str) -> bool:
    could_be_one = re.fullmatch(r"(?i)(?!\s*(return|unwind|with)\s)[^()\n>]*[^()\s>]", pattern)
    return is_uri(pattern) or os.path.exists(pattern) or bool(could_be_one)


def _read(path: str, access: Access) -> str:
    from strongsim.language.parser import MAX_CHARACTERS

    files = access.files_for(path) if is_uri(path) else Access().files_for(path)
    if not files.exists(path) or files.is_folder(path):
        raise InputError(f"{printable(path)} is neither a file, nor a pattern such as (a:Person)-->(b:City).")
    if sum(files.list(path).values()) > 4 * MAX_CHARACTERS:
        raise InputError(f"{printable(path)} is too large for a pattern, whose limit is {MAX_CHARACTERS:,} characters.")
    from strongsim.ingest.lines import Lines

    return Lines(path, [files.read(path)], None).whole().decode()
