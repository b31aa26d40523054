"""Ask WordNet which foods come from which animals, with the Spark job in local mode."""

import argparse
import os
import shlex
import time
from importlib import resources

from strongsim import progress
from strongsim.cli.match import summary
from strongsim.errors import printable
from strongsim.planner.options import ENGINES

QUESTION = "Which foods come from which animals, and what kind of animal is each?"
PATTERN = "(food:`noun.food`)-[:part_of]->(animal:`noun.animal`)-[:member_of|is_a]->(group:`noun.animal`)"
_NEXT = "(maker:noun.person)-[:derived]->(does:verb.creation)-[:derived]->(what:noun.artifact)"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", default="strongsim-demo", metavar="DIR", help="default: strongsim-demo")
    parser.add_argument("--engine", choices=ENGINES, default="spark", help="default: spark; local needs no Java")


def run(args: argparse.Namespace) -> None:
    from strongsim.api.engine_choice import EngineChoice
    from strongsim.api.loader import open_graph
    from strongsim.api.origin import Origin
    from strongsim.api.settings import Settings
    from strongsim.report.page import write_report
    from strongsim.report.terminal import print_matches

    began = time.perf_counter()
    wordnet = resources.files("strongsim") / "data" / "wordnet"
    nodes, edges = str(wordnet / "nodes.csv.gz"), str(wordnet / "edges.csv.gz")
    folder, report = os.path.join(args.output, "result"), os.path.join(args.output, "report.html")
    print(f"{QUESTION}\n\n  {PATTERN}\n", flush=True)

    choice = EngineChoice(Origin(nodes, edges), Settings.of(args.engine, fragments=3), folder)
    choice.access.check_output(folder, "result", overwrite=True)
    with open_graph(choice) as graph:
        result = graph.match(PATTERN, keep="maximal")
        progress.begin("write")
        result.write(folder, overwrite=True)
        write_report(result, report, overwrite=True, title=QUESTION)
        progress.end()
        print(summary(result.manifest, time.perf_counter() - began))
        print_matches(result)

    files = f"--nodes {shlex.quote(nodes)} --edges {shlex.quote(edges)}"
    print(f"The Parquet tables are in {printable(folder)}. Open {printable(report)} in a browser to see the matches.")
    print("\nTry next:")
    print(f"  strongsim show {shlex.quote(folder)}")
    print(f"  strongsim info {files}")
    print(f"  strongsim match {files} --pattern '{_NEXT}'")
    print("\nThe data is WordNet 3.0, by Princeton University.")
