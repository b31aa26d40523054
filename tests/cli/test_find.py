import json
from pathlib import Path

import pandas as pd
import pytest

from strongsim.cli import main

GRAPH = ["--edges", "payments.csv", "--engine", "local"]
RING = "(a)-[e]->(b)-[f]->(c)-[g]->(a) WHERE e.day < f.day AND f.day < g.day"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("payments.csv").write_text("src,dst,day\nann,=bob,1\n=bob,[red]cat\x1b,2\n[red]cat\x1b,ann,3\nann,dan,4\n")


def test_find_prints_a_table_and_writes_parquet(capsys):
    assert main(["find", *GRAPH, "--pattern", f"{RING} AND g.day < $last", "--param", "last=9", "--output", "out"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("1 row (local engine") and "Finding the bindings" in err
    assert ["0", "ann", "=bob", r"[red]cat\x1b", "1", "2", "3"] in [line.split() for line in out.splitlines()]
    assert pd.read_parquet("out/bindings")[["a", "e_day", "g_day"]].values.tolist() == [["ann", 1, 3]]
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert (manifest["format_version"], manifest["counts"], sorted(manifest["order"])) == (1, {"rows": 1}, list("abc"))


def test_an_output_that_is_named_like_a_file_gets_a_warning(capsys):
    assert main(["find", *GRAPH, "--pattern", "(a)-->(b)", "--output", "pairs.csv"]) == 0
    assert "strongsim show --output" in capsys.readouterr().err


def test_show_lists_and_exports_rows(capsys):
    assert main(["find", *GRAPH, "--pattern", "(a)-[e]->(b) RETURN b, e.day", "--output", "out"]) == 0
    capsys.readouterr()
    assert main(["show", "out", "--limit", "3"]) == 0
    assert "4 rows" in (out := capsys.readouterr().out) and "1 more row" in out
    assert main(["show", "out", "--format", "json"]) == 0
    assert {"b": "=bob", "e_day": 1} in json.loads(capsys.readouterr().out)
    assert main(["show", "out", "--output", "rows.csv"]) == 0
    assert pd.read_csv("rows.csv").sort_values("e_day")["b"].tolist() == ["'=bob", "[red]cat\x1b", "ann", "dan"]
    refused = (["show", "out", "--match", "0"], ["show", "out", "--format", "graphml"], ["report", "out", "--row", "4"])
    assert [main(words) for words in (*refused, ["show", "out", "--output", "out/bindings/rows.csv"])] == [2] * 4


def test_explain_gives_the_order_that_find_takes_with_each_condition_at_its_step(capsys):
    query = ["--pattern", "(t)<--(a)-[e]->(b)-[f]->(c)-->(a) WHERE e.day < f.day RETURN *"]
    assert main(["find", *GRAPH, *query, "--output", "out"]) == main(["explain", *GRAPH, *query]) == 0
    steps = [line.split(". ", 1)[1] for line in capsys.readouterr().out.splitlines() if ". Bind" in line]
    assert [step[6] for step in steps] == json.loads(Path("out/manifest.json").read_text())["order"]
    assert steps[2].endswith("and check e.day < f.day.") and steps[3] == "Bind (t) by (a)-->(t)."
    assert main(["explain", *GRAPH, "--pattern", "(a)-->(b)"]) == 0
    assert "find would extend its bindings in the order" in capsys.readouterr().out


def test_match_points_to_find_before_it_reads_the_graph(capsys):
    assert main(["match", "--edges", "absent.csv", "--pattern", f"{RING} AND a <> b"]) == 2
    assert "Use find" in capsys.readouterr().err


def test_a_graph_and_a_pattern_in_the_t_v_e_form(capsys):
    Path("data").write_text("t 4 2\nv 0 7 1\nv 1 8 2\nv 2 7 1\nv 3 7 0\ne 0 1\ne 1 2\n")
    Path("query").write_text("t 2 1\nv 0 8 1\nv 1 7 1\ne 1 0\n")
    assert main(["find", "--graph", "data", "--pattern", "query", "--output", "out"]) == 0
    assert sorted(pd.read_parquet("out/bindings").values.tolist()) == [["1", "0"], ["1", "2"]]
    for more, cause in (("t 1 0\n", "line 8, starts a second graph"), ("e 1\n", "line 8, is neither")):
        Path("bad").write_text(Path("data").read_text() + more)
        assert main(["find", "--graph", "bad", "--pattern", "query"]) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("(a)-->(h), (b)-->(h), (c)-->(h) RETURN a, b, c", "may visit up to about 27,000,000,000 bindings"),
        ("(a)-->(h), (b)-->(h), (c)-->(h) RETURN DISTINCT h", None),
        ("(a)-->(h), (b)-->(h), (c)-->(h) RETURN count(*)", None),
        ("(a)-->(h), (b)-->(h), (c)-->(h) LIMIT 5", None),
        ("(a)-[*1..2]-(b) LIMIT 5", "walked from each node"),
    ],
)
def test_explain_says_where_a_search_must_be_huge(capsys, query, said):
    Path("star.csv").write_text("src,dst\n" + "".join(f"n{i},hub\n" for i in range(3000)))
    assert main(["explain", "--edges", "star.csv", "--engine", "local", "--pattern", query]) == 0
    out = capsys.readouterr().out
    assert said in out if said else "may visit" not in out


def test_explain_prints_the_tree_of_operators(capsys):
    query = "(a)-->(b) WITH a, count(*) AS n WHERE n > 1 RETURN a, n ORDER BY n DESC LIMIT 3"
    assert main(["explain", *GRAPH, "--pattern", query]) == 0
    assert (
        "  Project a.id AS a, count(*) AS n\n"
        "    Limit 3, the first by count(*) DESC\n"
        "      Filter count(*) > 1\n"
        "        Aggregate count(*) by a\n"
        "          Match (a)-->(b): counts the bindings that differ only in what is not read\n"
    ) in capsys.readouterr().out
