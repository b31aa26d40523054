"""Run the five models, VF2, TALE and MCS on one pattern, and compare what they find."""

import argparse
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from strongsim import progress
from strongsim.cli.arguments import add_center, add_graph, add_pattern, open_given_graph, read_pattern
from strongsim.errors import InputError, log, printable, require
from strongsim.evaluation import ALGORITHMS, in_one_process
from strongsim.planner.options import MODELS

TIME_LIMIT = 30
LONGEST_LIMIT = 10**6


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)
    add_pattern(parser)
    add_center(parser)
    parser.add_argument(
        "--time-limit",
        type=float,
        default=TIME_LIMIT,
        metavar="SECONDS",
        help=f"stop each algorithm after this long (default: {TIME_LIMIT})",
    )
    parser.add_argument("--json", action="store_true", help="print a list of objects, one for each algorithm")


def run(args: argparse.Namespace) -> None:
    from strongsim.evaluation.benchmark import Benchmark, records, warm_up

    if not 0 < args.time_limit <= LONGEST_LIMIT:
        raise InputError(f"--time-limit must be above 0 and at most {LONGEST_LIMIT:,} seconds, not {args.time_limit}.")
    require("igraph", "evaluation")
    args = in_one_process(args)
    with open_given_graph(args) as graph:
        pattern, comparison = read_pattern(args, graph), Benchmark(graph, args.center)
        comparison.check(pattern)
        log.info("Preparing the kernels")
        with _quiet():
            warm_up(paths=any(edge.kind.is_path for edge in pattern.edges))
        outcomes = []
        for algorithm in ALGORITHMS:
            log.info(f"Running {algorithm}")
            with _quiet():
                outcomes.append(comparison.run(algorithm, pattern, args.time_limit))
    if args.json:
        print(json.dumps(records(outcomes), indent=2))
    else:
        _print_table(sorted(records(outcomes), key=lambda row: row["algorithm"] not in MODELS))


@contextmanager
def _quiet() -> Iterator[None]:
    """Without the notes and the steps of each query, which a forked process could not draw anyway."""
    watcher, progress.watcher = progress.watcher, None
    logging.disable(logging.INFO)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
        progress.watcher = watcher


def _print_table(rows: list[dict[str, Any]]) -> None:
    def shown(value: object, form: str) -> str:
        return "-" if value is None else format(value, form)

    line = "{:<10}  {:>11}  {:>13}  {:>9}  {:>26}  {:>8}".format
    print(line("algorithm", "matches", "matched nodes", "closeness", "size: min / median / max", "seconds"))
    for row in rows:
        if row["status"] == "ok":
            counts = shown(row["matches"], ","), shown(row["matched_nodes"], ","), shown(row["closeness"], ".1%")
            sizes = " / ".join(f"{size:,}" for size in row["sizes"].values()) if row["sizes"] else "-"
            print(line(row["algorithm"], *counts, sizes, shown(row["seconds"], ".3f")))
        else:
            print(f"{row['algorithm']:<10}  {printable(row['note'])}")
    status = {row["algorithm"]: row["status"] for row in rows}
    if status["vf2"] != "ok":
        print("\nCloseness is measured against vf2, so it is unknown.")
    if "timed out" in status.values():
        print("Raise --time-limit to wait longer.")
