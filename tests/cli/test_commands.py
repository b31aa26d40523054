import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from strongsim.cli import main

FILES = ["--nodes", "nodes.csv", "--edges", "edges.csv", "--engine", "local"]
ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("nodes.csv").write_text(
        "id,label,name,age,Home site\n1,Person,Ann,30,north\n2,Person,Bob\x1b[2J,40,south\n"
        "3,City,Rome,,north\n4,City,Oslo,,west\n5,Land,Norway,,west\n"
    )
    Path("edges.csv").write_text("src,dst,type\n1,3,lives_in\n2,3,lives_in\n4,5,part_of\n")


def test_match_prints_matches_by_name_and_writes_parquet(capsys):
    assert main(["match", *FILES, "--pattern", "(p:Person)-->(c:City)", "--keep", "maximal", "--output", "out"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("1 match over 3 nodes")
    assert "Ann" in out and "Rome" in out and "\x1b" not in out
    assert "Filtering" in err
    assert pd.read_parquet("out/edges")[["src", "dst", "type"]].values.tolist() == [
        ["1", "3", "lives_in"],
        ["2", "3", "lives_in"],
    ]
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert (manifest["format_version"], manifest["options"]["radius"]) == (1, 1)


def test_roles_with_the_same_nodes_are_shown_once(capsys):
    Path("ring.csv").write_text("src,dst\nx,y\ny,z\nz,x\nw,x\n")
    query = ["match", "--edges", "ring.csv", "--engine", "local", "--keep", "maximal", "--radius", "2", "--pattern"]
    assert main([*query, "(a)-->(b)-->(c)-->(a)"]) == 0
    assert "\n  a, b, c  x, y, z\n" in capsys.readouterr().out
    assert main([*query, "(a)-->(b)-->(a), (d)-->(a)"]) == 0
    assert "\n  a, b  x (also d), y (also d), z (also d)\n  d     w, x (also a, b)" in capsys.readouterr().out


def test_the_manifest_keeps_the_center_and_the_parameters_and_verify_uses_them(capsys):
    query = ["--pattern", "(p)-->(c)<--(q) WHERE p.age > $age AND NOT c:Land", "--param", "age=35", "--model", "tight"]
    assert main(["match", *FILES, *query, "--verify", "5", "--output", "out"]) == 0
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert (manifest["params"], manifest["options"]["center"], manifest["options"]["radius"]) == ({"age": 35}, "c", 1)
    assert pd.read_parquet("out/nodes").query("is_center")["node_id"].tolist() == ["3"]
    assert main(["report", "out"]) == 0


def test_an_unknown_label_gives_a_warning_and_empty_tables(capsys):
    assert main(["match", *FILES, "--pattern", "(p:person)-->(c)", "--output", "out"]) == 0
    assert "The label person is not in the graph. The nearest are: Person" in capsys.readouterr().err
    assert list(pd.read_parquet("out/nodes")) == ["match_id", "pattern_node", "node_id", "label", "is_center"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_pattern_may_be_a_file(capsys, encoding):
    Path("who (lives).cypher").write_text("// où?\nMATCH (p:Person)-->(c)\nWHERE p.age > 35\n", encoding)
    assert main(["match", *FILES, "--pattern", "who (lives).cypher"]) == 0
    assert capsys.readouterr().out.startswith("1 match over 2 nodes")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--pattern", "missing.txt"], "neither a file, nor a pattern"),
        (["--pattern", ""], "empty"),
        (["--pattern", "(a) (b)"], "not connected"),
        (["--radius", "-1"], "--radius"),
        (["--fragments", "0"], "--fragments"),
        (["--rank-by", "age"], "--top"),
        (["--top", "1", "--rank-by", "name"], "tightest, largest, age"),
        (["--center", "c"], "It has: a, b"),
        (["--center", "a", "--model", "dual"], "no centers"),
        (["--param", "name=Ann"], """--param 'name="Ann"'"""),
        (["--param", "age"], "NAME=JSON"),
        (["--max-rows", "2"], "--max-rows"),
        (["--edges", "missing.csv"], "missing.csv"),
        (["--graph", "store"], "not both"),
        (["--output", "edges.csv"], "edges.csv"),
    ],
)
def test_bad_input_gives_status_2_and_writes_nothing(capsys, arguments, words):
    pattern = [] if "--pattern" in arguments else ["--pattern", "(a)-->(b)"]
    assert main(["match", *FILES, *pattern, "--output", "out", *arguments]) == 2
    assert words in capsys.readouterr().err
    assert sorted(os.listdir()) == ["edges.csv", "nodes.csv"]


def test_a_store_gives_what_its_files_give(capsys):
    assert main(["import", *FILES, "--output", "store", "--fragment-column", "Home site"]) == 0
    report = " ".join(capsys.readouterr().out.split())
    assert "3, by column" in report and "cut edges 1 " in report and "boundary nodes 2 " in report
    query = ["match", "--pattern", "(a)-->(b) WHERE a.age < 35"]
    assert main([*query, "--graph", "store", "--engine", "local", "--output", "from-store"]) == 0
    assert main([*query, *FILES, "--output", "from-files"]) == 0
    assert pd.read_parquet("from-store/nodes")["node_id"].tolist() == ["1", "3"]
    assert pd.read_parquet("from-store/nodes").equals(pd.read_parquet("from-files/nodes"))
    assert main([*query, "--graph", "store", "--engine", "local", "--undirected"]) == 2


def test_an_unknown_fragment_column_is_refused(capsys):
    assert main(["import", *FILES, "--output", "store", "--fragment-column", "site"]) == 2
    assert "Home site" in capsys.readouterr().err


def test_info_gives_what_a_first_pattern_needs(capsys):
    assert main(["info", *FILES]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert all(words in said for words in ("2 Person", "2 lives_in", "age (integer)", "2 (a:Person)-->(b:City)"))


@pytest.mark.parametrize(
    ("pattern", "more", "verdict"),
    [
        ("(p:Person)-->(c:City)<--(q:Person)", [], "Minimised  (p:Person)-->(c:City)\nRadius     2"),
        ("(p:Robot)-->(c)", [], "(p:Robot) has no candidate: no node has the label"),
        ("(p:Person)-->(c) WHERE p.age > 99", [], "no node meets the condition"),
        ("(c:City)-->(p:Person)", [], "It does occur the other way round"),
        ("(p:Person)-->(c:City)-->(l:Land)", [], "(c:City)-->(l:Land) takes the last candidate of (c)"),
        ("(p:Person)-->(c:City)", ["--radius", "0"], "no ball of radius 0"),
    ],
)
def test_explain_names_what_lost_its_last_candidate(capsys, pattern, more, verdict):
    assert main(["explain", *FILES, "--pattern", pattern, *more]) == 0
    assert verdict in capsys.readouterr().out


def test_help_imports_nothing_heavy():
    code = "import sys, strongsim.cli as c; c._parser(); print(*sorted(sys.modules))"
    modules = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "strongsim.cli.match" in modules
    assert not modules & {"pyspark", "numba", "pyarrow", "numpy"}


def test_the_job_runs_under_spark_submit_without_log_noise():
    job = ["spark-submit", "--master", "local[2]", str(ROOT / "jobs" / "match.py"), *FILES[:4], "--fragments", "3"]
    run = subprocess.run([*job, "--pattern", "(p:Person)-->(c)", "--output", "out"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert "3 matches over 3 nodes (spark engine on 3 sites" in run.stdout
    assert " INFO " not in run.stdout + run.stderr
    assert sum(site["centers"] for site in json.loads(Path("out/manifest.json").read_text())["sites"]) == 3


def test_the_demo_answers_its_question_and_writes_a_report(capsys):
    assert main(["demo", "--engine", "local"]) == 0
    assert "strongsim-demo/result" in capsys.readouterr().out
    assert {"beef", "cattle"} <= set(pd.read_parquet("strongsim-demo/result/properties")["name"])
    assert "cattle" in Path("strongsim-demo/report.html").read_text()
