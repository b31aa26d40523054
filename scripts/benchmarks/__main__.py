"""Runs strongsim and the baselines side by side, checks the counts, and prints ratios and peak memory."""

import argparse
from pathlib import Path

from benchmarks import (
    changes,
    cluster_model,
    commands,
    counts,
    cypher,
    finding,
    first_run,
    formats,
    growth,
    in_memory,
    large_patterns,
    partitioning,
    remote_store,
    report_page,
    rivals,
    scale,
    shapes,
    shortcuts,
    sites,
    temporal,
)
from benchmarks.harness import Bench

PARTS = {
    "memory": in_memory.run,
    "counts": counts.run,
    "first": first_run.run,
    "commands": commands.run,
    "remote": remote_store.run,
    "rivals": rivals.run,
    "find": finding.run,
    "find-spark": finding.run_on_spark,
    "large": large_patterns.run,
    "shortcuts": shortcuts.run,
    "rankings": shortcuts.run_rankings,
    "paths": shortcuts.run_paths,
    "cypher": cypher.run,
    "time": temporal.run,
    "changes": changes.run,
    "changes-spark": changes.run_on_spark,
    "report": report_page.run,
    "formats": formats.run,
    "partitioners": partitioning.run,
    "shapes": shapes.run,
    "growth": growth.run,
    "model": cluster_model.run,
    "sites": sites.run,
    "scale": scale.run,
}
REAL_GRAPHS = {
    "youtube": "nodes.csv and edges.csv of the YouTube crawl",
    "debian": "nodes.csv and edges.csv of Debian's packages, labelled by section",
    "amlsim": "nodes.csv and transactions.csv of an AMLSim sample",
    "collegemsg": "SNAP's CollegeMsg.txt, for order in time",
    "air-routes": "the two CSV files of Practical Gremlin's air-routes, for paths",
    "lsqb": "LSQB's folders cypher and sql, and in data the CSV files of one size with projected foreign keys",
    "finbench": "the example tables of FinBench's driver, as .csv.gz",
    "hprd": "HPRD.graph, queries and expected_output.res, for find",
    **dict.fromkeys(large_patterns.GRAPHS, "data.graph, queries and counts.txt, for find"),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all but scale, which needs 70 GB of disk"
    )
    parser.add_argument("--work", type=Path, default=Path("build/benchmark"), help="where graphs and stores are kept")
    for name, holding in REAL_GRAPHS.items():
        parser.add_argument(f"--{name}", type=Path, metavar="DIR", help=f"a folder with {holding}")
    parser.add_argument(
        "--subgraph-matching", type=Path, metavar="FILE", help="SubgraphMatching.out, with failing sets"
    )
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part called {unknown.pop()}")
    given = {name: folder for name in REAL_GRAPHS if (folder := vars(args)[name.replace("-", "_")])}
    bench = Bench(args.work.resolve(), given, args.subgraph_matching)
    for part in args.parts or list(PARTS)[:-1]:
        PARTS[part](bench)


if __name__ == "__main__":
    main()
