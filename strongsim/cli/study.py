"""Repeats the paper's experiments on WordNet, on synthetic graphs and on any graph that you give."""

import argparse
import sys
from importlib.resources import files
from pathlib import Path

import pandas as pd

from strongsim.api.loader import load
from strongsim.cli.arguments import add_graph, open_given_graph
from strongsim.errors import InputError, printable, require
from strongsim.evaluation import experiments, in_one_process


def main() -> None:
    usual = experiments.Scale()
    parser = argparse.ArgumentParser(prog="scripts/study", description=__doc__)
    parser.add_argument("--output", required=True, type=Path, help="a new or empty folder for the tables and plots")
    parser.add_argument("--name", default="your graph", help="what the plots call the graph that you give")
    parser.add_argument("--node-count", type=int, default=usual.nodes, help="cut or make graphs to this size")
    parser.add_argument("--patterns", type=int, default=usual.patterns, help="patterns for each point of a plot")
    parser.add_argument("--time-limit", type=float, default=usual.time_limit, help="seconds for each run")
    add_graph(parser)
    try:
        run(parser.parse_args())
    except InputError as error:
        parser.exit(2, f"{error}\n")


def run(args: argparse.Namespace) -> None:
    require("igraph", "evaluation")
    require("matplotlib", "evaluation")
    from strongsim.evaluation import plots

    scale = experiments.Scale(args.node_count, args.patterns, args.time_limit)
    if args.output.exists() and (not args.output.is_dir() or any(args.output.iterdir())):
        raise InputError(f"{printable(args.output)} is not an empty folder. Choose a new one.")
    families = _families(args)
    args.output.mkdir(parents=True, exist_ok=True)

    sweeps, optimisations = {}, {}
    for name, family in families.items():
        print(f"Measuring {printable(name)}", file=sys.stderr)
        sweeps[name], optimisations[name] = experiments.sweeps(family, scale), experiments.optimisations(family, scale)
    runs, timings = (pd.concat(each, names=["graph"]).reset_index("graph") for each in (sweeps, optimisations))
    runs = runs.reset_index(drop=True)
    runs.to_csv(args.output / "runs.csv", index=False)
    timings.to_csv(args.output / "optimisations.csv", index=False)
    plots.draw(runs, timings, args.output)
    summary = plots.summary(runs, timings)
    (args.output / "summary.md").write_text(summary, encoding="utf-8")
    print(summary)


def _families(args: argparse.Namespace) -> dict[str, experiments.Family]:
    data = files("strongsim") / "data" / "wordnet"
    wordnet = load(str(data / "nodes.csv.gz"), str(data / "edges.csv.gz"), engine="local")
    families: dict[str, experiments.Family] = {
        "WordNet": experiments.split_graph(wordnet.tables()),
        "synthetic": experiments.synthetic,
    }
    if args.graph or args.nodes or args.edges:
        if args.name in families:
            raise InputError(f"The study has a graph called {args.name}. Choose another --name.")
        with open_given_graph(in_one_process(args)) as graph:
            families[args.name] = experiments.split_graph(graph.tables())
    return families


if __name__ == "__main__":
    main()
