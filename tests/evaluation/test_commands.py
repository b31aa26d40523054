import json
import re
import subprocess
import sys

import pandas as pd
import pyarrow.parquet as pq
import pytest

from strongsim.evaluation import ALGORITHMS, synthetic_files
from strongsim.evaluation.synthetic import Synthetic

STUDY = (sys.executable, "-m", "strongsim.cli.study")


def command(*arguments, program=("strongsim",)):
    return subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True)


def files(folder, labels, edges):
    pd.DataFrame({"id": range(len(labels)), "label": list(labels)}).to_csv(folder / "nodes.csv", index=False)
    pd.DataFrame(edges, columns=["src", "dst"]).to_csv(folder / "edges.csv", index=False)
    return "--nodes", folder / "nodes.csv", "--edges", folder / "edges.csv"


def compare(*arguments):
    done = command("compare", "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return {row["algorithm"]: row for row in json.loads(done.stdout)}


def test_a_generated_graph_holds_its_sampled_pattern_and_is_never_replaced(tmp_path):
    out = tmp_path / "graph"
    assert command("generate", "graph", "--size", 300, "--labels", 5, "--seed", 3, "--output", out).returncode == 0
    again = command("generate", "graph", "--size", 10, "--output", out)
    assert (again.returncode, "already exists" in again.stderr) == (2, True)
    assert pq.read_table(out / "edges") == Synthetic(300, 1.2, 5, 3).edges()

    graph = "--nodes", out / "nodes", "--edges", out / "edges"
    rows = compare(*graph, "--pattern", command("generate", "pattern", "--size", 4, *graph).stdout)
    assert tuple(rows) == ALGORITHMS
    assert all(row["matches"] >= 1 and row["status"] == "ok" for row in rows.values())


def test_both_engines_write_the_same_graph(spark, tmp_path):
    graph = Synthetic(20_000, 1.35, 7, seed=5)  # more than one batch of edges
    synthetic_files.write_locally(graph, str(tmp_path / "local"))
    synthetic_files.write_on_spark(graph, str(tmp_path / "spark"))
    for table in ("nodes", "edges"):
        local, other = (pq.read_table(tmp_path / engine / table) for engine in ("local", "spark"))
        assert local == other == getattr(graph, table)()


def test_a_large_table_is_split_into_files(tmp_path, monkeypatch):
    monkeypatch.setattr(synthetic_files, "BATCH_ROWS", 100)
    monkeypatch.setattr(synthetic_files, "FILE_ROWS", 300)
    synthetic_files.write_locally(Synthetic(100, 1.5), str(tmp_path / "graph"))
    assert len(list((tmp_path / "graph" / "edges").iterdir())) == 4
    assert pq.read_table(tmp_path / "graph" / "edges") == Synthetic(100, 1.5).edges()


def test_closeness_falls_as_the_model_loosens(tmp_path):
    # A cycle of two, a cycle of six that only dual simulation takes for one, and a node that only leads into a cycle.
    edges = [(0, 1), (1, 0), *((2 + v, 2 + (v + 1) % 6) for v in range(6)), (8, 1)]
    arguments = *files(tmp_path, "ABABABABA", edges), "--pattern", "(a:A)-->(b:B)-->(a)"
    rows = compare(*arguments)
    measured = {name: (row["matches"], row["matched_nodes"], row["closeness"]) for name, row in rows.items()}
    tight = dict.fromkeys(["tight", "strict", "strong", "vf2", "tale", "mcs"], (1, 2, 1.0))
    assert measured == {"simulation": (1, 9, 2 / 9), "dual": (1, 8, 2 / 8), **tight}
    assert rows["dual"]["sizes"] == {"min": 8, "median": 8, "max": 8}
    assert "22.2%" in command("compare", *arguments).stdout


def test_compare_gives_the_center_to_the_models_that_have_balls(tmp_path):
    arguments = *files(tmp_path, "AAABC", [(0, 3), (1, 3), (2, 3), (3, 4)]), "--pattern", "(a:A)-->(b:B)", "--center"
    for center, matches in (("a", 3), ("b", 1)):
        rows = compare(*arguments, center)
        assert [rows[model]["matches"] for model in ("strong", "strict", "tight", "dual")] == [matches] * 3 + [1]


def test_an_algorithm_that_runs_out_of_time_is_reported_and_the_others_go_on(tmp_path):
    graph = files(tmp_path, "H" + "A" * 40, [(0, leaf) for leaf in range(1, 41)])
    rows = compare(*graph, "--pattern", "; ".join(f"(h:H)-->(n{i}:A)" for i in range(12)), "--time-limit", 2)
    assert (rows["vf2"]["status"], rows["vf2"]["matches"], rows["vf2"]["seconds"]) == ("timed out", None, 2)
    assert (rows["strong"]["matched_nodes"], rows["strong"]["closeness"], rows["mcs"]["status"]) == (41, None, "ok")


def test_the_baselines_say_that_they_cannot_take_a_path(tmp_path):
    rows = compare(*files(tmp_path, "AXB", [(0, 1), (1, 2)]), "--pattern", "(a:A)-[*1..2]->(b:B)")
    assert rows["strong"]["matched_nodes"] == 2
    for name in ("vf2", "tale", "mcs"):
        assert (rows[name]["status"], rows[name]["note"]) == ("unsupported", "cannot take paths")


@pytest.mark.parametrize("wrong", [("--pattern", "(a) WHERE a.age > 1"), ("--pattern", "(a)", "--time-limit", 0)])
def test_compare_refuses_a_wrong_call(tmp_path, wrong):
    done = command("compare", *files(tmp_path, "AB", [(0, 1)]), *wrong)
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)


@pytest.mark.slow
@pytest.mark.study
def test_the_study_runs_on_a_given_graph(tmp_path):
    graph = files(tmp_path, "AB" * 6, [(v, (v + step) % 12) for v in range(12) for step in (1, 2)])
    scale = "--node-count", 300, "--patterns", 1, "--time-limit", 0.2
    done = command("--output", tmp_path / "out", "--name", "ring", *graph, *scale, program=STUDY)
    assert done.returncode == 0, done.stderr
    runs = pd.read_csv(tmp_path / "out" / "runs.csv")
    assert set(runs.graph) == {"WordNet", "synthetic", "ring"}
    assert runs.query("algorithm == 'strong'").closeness.dropna().between(0, 1).all()
    assert len(list((tmp_path / "out").glob("*.png"))) == 4
    timed_out = done.stdout.partition("## Runs that timed out")[2]
    assert re.search(r"\| simulation( \| 0 of \d+){3} \|", timed_out)
    assert re.search(r"\| vf2( \| (100|nan)%){3} \|", done.stdout)
