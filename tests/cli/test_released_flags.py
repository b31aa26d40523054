"""Command lines of the release 6178a68. They must keep working as they stand: add to them, and change none."""

import shlex
from pathlib import Path

import pytest

from strongsim.cli import main

READING = (
    "--nodes nodes.txt --edges edges.txt --id-column k --label-column 2 --src-column f --dst-column t --type-column y "
    "--src-label-column fl --dst-label-column tl --undirected --dangling error --format csv --delimiter pipe --header "
    "--encoding windows-1252 --comment ! --quote ~ --label-separator / --skip-rows 1"
)
GRAPH = f"{READING} --engine local --partitioner range --fragments 2 --scratch scratch --gather-limit 100"
QUERY = "--pattern '(a:A:B:C)-[:x]->(b:é)'"

LINES = {
    "demo --output shown --engine local": "shown/result",
    f"import {GRAPH} --output store --overwrite": "2, by range",
    f"import {READING} --engine local --fragment-column label --output split": "2, by column",
    "info --graph store --engine local": "2 nodes and 1 edge\n",
    "info --edges edges.txt --no-header --skip-rows 2 --src-column 1 --dst-column 2 --engine local": "1 edge",
    f"info {GRAPH}": "2 nodes and 1 edge\n",
    f"match {GRAPH} {QUERY} --output result --overwrite --model strict --radius 2 --keep maximal --top 1 "
    "--rank-by largest --max-rows 100 --verify 1": "1 match over 2 nodes",
    f"match --graph store {QUERY} --engine spark --master local[2]": "spark engine on 2 sites",
    f"explain {GRAPH} {QUERY} --model strong --radius 3": "Radius     3",
    "show result --limit 1": "1 match",
    "show result --match 0 --format json": '"node_id": "1"',
    "show result --output rows.csv --overwrite": "rows.csv",
    "show result --format graphml": "<graphml",
    "report result --output page.html --overwrite": "page.html",
    "generate graph --size 20 --density 1.1 --labels 2 --seed 1 --output random --engine local": "20 nodes",
    "generate graph --size 20 --output other --engine spark --master local[2]": "20 nodes",
    f"generate pattern {GRAPH} --size 2 --density 1 --seed 1": "->",
    f"compare {GRAPH} {QUERY} --time-limit 20 --json": '"algorithm": "vf2"',
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("released"))
        Path("nodes.txt").write_text("title\n! note\nk|l\n~1~|A/B\n2|é\n", "cp1252")
        Path("edges.txt").write_text("title\nf|t|y|fl|tl\n1|2|x|C|D\n", "cp1252")
        assert main(shlex.split(f"import {GRAPH} --output store")) == 0
        assert main(shlex.split(f"match {GRAPH} {QUERY} --output result")) == 0
        yield


@pytest.mark.parametrize("line", LINES, ids=[f"{line.split()[0]}-{number}" for number, line in enumerate(LINES)])
def test_a_released_command_line_does_its_job(spark, folder, capsys, line):
    assert main(shlex.split(line)) == 0
    assert LINES[line] in "".join(capsys.readouterr())


def test_the_version_is_told(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.startswith("strongsim 0")
