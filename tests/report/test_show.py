import csv
import io
import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pyarrow.csv
import pytest

import strongsim
from strongsim.report import exports, match_views
from strongsim.report.match_contents import result_contents
from strongsim.report.page import REPORT_BUDGET
from strongsim.report.terminal import print_matches
from strongsim.report.text_file import save

from .conftest import AWKWARD, CHAIN


def test_the_list_names_each_role_and_says_who_plays_two(command, small):
    status, out, _ = command("show", small)
    assert status == 0
    assert out.splitlines()[1:] == [
        "2 matches over 7 nodes (strong simulation, radius 2, maximal matches only)",
        "",
        "Match 1  4 nodes, 3 edges",
        "  boss    Ann, Bob (also middle)",
        "  middle  Bob (also boss), Cat (also junior)",
        "  junior  Cat (also middle), Dan",
        "",
        "Match 4  3 nodes, 2 edges",
        "  boss    Eve",
        "  middle  Fay",
        "  junior  Gus",
        "",
    ]


def test_the_list_follows_the_ranking_and_says_what_it_leaves_out(command, staff):
    ranked = strongsim.load(*staff, engine="local").match(CHAIN, keep="maximal", top=2, rank_by="balance")
    _, out, _ = command("show", ranked, "--limit", 1)
    assert "Eve" in out and "Ann" not in out and "and 1 more match\n" in out


def test_an_empty_result_lists_nothing(command, empty):
    status, out, _ = command("show", empty)
    assert (status, out.splitlines()[1:]) == (0, ["0 matches over 0 nodes (strong simulation, radius 1)"])


def test_one_match_is_shown_by_role_with_its_edges(command, small):
    lines = [" ".join(line.split()) for line in command("show", small, "--match", 1)[1].splitlines()]
    assert "middle: 2 nodes" in lines
    assert "p1 Bob Person yes boss balance=10" in lines
    assert "Cat (p2) leads Dan (p3)" in lines


def test_long_roles_are_cut_with_a_count(command, one_large_match):
    assert "  a  0, 1, 2, 3, 4, 5 and 8,994 more\n" in command("show", one_large_match)[1]
    assert "3 shown. For more" in command("show", one_large_match, "--match", 0, "--limit", 3)[1]


def test_a_part_of_a_huge_match_has_every_role_and_does_not_claim_exact_counts(command, one_large_match, monkeypatch):
    monkeypatch.setattr(match_views, "BATCH_ROWS", 1000)
    monkeypatch.setattr(match_views, "PART_ROWS", 30)
    assert command("show", one_large_match)[1].splitlines()[3:7] == [
        "Match 0  10,000 nodes, 9,999 edges",
        "  a  0, 1, 2, 3, 4, 5 and at least 4 more",
        "  b  9000",
        "  c  9001, 9002, 9003, 9004, 9005, 9006 and at least 4 more",
    ]
    [listed] = result_contents(one_large_match, REPORT_BUDGET)["matches"]
    assert {role for _, roles, *_ in listed["nodes"] for role in roles} == {0, 1, 2} and listed["roleSizes"] is None
    [exported] = json.loads(command("show", one_large_match, "--format", "json")[1])
    assert (len(exported["nodes"]), len(exported["edges"])) == (10_000, 9_999)


def test_nodes_are_named_by_whichever_name_they_have(capsys):
    nodes = pa.table({"id": [1, 2, 3], "Title": ["Emma", None, None], "first_name": [None, "Jane", ""]})
    print_matches(strongsim.load(nodes, pa.table({"src": [2, 3], "dst": [1, 1]})).match("(a)-->(b)", keep="maximal"))
    assert capsys.readouterr().out.splitlines()[2:4] == ["  a  Jane, 3", "  b  Emma"]


@pytest.mark.parametrize("whole", [False, True])
def test_text_cannot_steer_the_terminal(command, awkward, whole):
    _, out, _ = command("show", awkward, *(["--match", awkward.matches["match_id"][0]] if whole else []))
    assert "[bold red]:smile:[/]" in out and r"\x1b[2Jwiped" in out
    assert "\x1b" not in out and "\r" not in out


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--match", 2], "no match with the id 2"),
        (["--match", 10**30], "no match with the id"),
        (["--limit", 0], "at least 1"),
        (["--output", "matches.txt"], "Add --format"),
        (["--output", ".", "--format", "csv", "--overwrite"], "not a plain file"),
        (["--output", "result/manifest.json", "--overwrite"], "part of a strongsim result"),
        (["--output", "result/nodes/nodes.csv"], "part of a strongsim result"),
        (["--output", "result/manifest.json/nodes.csv"], "Cannot write"),
    ],
)
def test_a_bad_call_is_refused_and_writes_nothing(command, small, arguments, complaint):
    status, out, err = command("show", small, *arguments)
    assert (status, out) == (2, "") and complaint in err
    assert [path.name for path in Path().iterdir()] == ["result"]
    assert len(strongsim.read_result("result")) == 2


@pytest.mark.parametrize(("name", "file"), [("show", "out.json"), ("report", "out.html")])
def test_a_file_is_replaced_only_when_asked(command, small, name, file):
    Path(file).write_text("mine")
    status, _, err = command(name, small, "--output", file)
    assert (status, Path(file).read_text()) == (2, "mine") and "--overwrite" in err
    assert command(name, small, "--output", file, "--overwrite")[0] == 0
    assert "Gus" in Path(file).read_text(encoding="utf-8")


def test_an_interrupted_export_leaves_the_earlier_file(tmp_path):
    def pieces():
        yield "half"
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        save(pieces(), tmp_path / "out.csv", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_csv_is_the_nodes_table_with_properties(command, small):
    exported = pyarrow.csv.read_csv(io.BytesIO(command("show", small, "--format", "csv")[1].encode()))
    order = [(key, "ascending") for key in ("match_id", "node_id", "pattern_node")]
    assert exported.sort_by(order) == small.nodes_with_properties().sort_by(order)


@pytest.mark.parametrize("kind", exports.FORMATS)
def test_properties_of_every_kind_are_exported(command, kind):
    values = {"day": date(2020, 1, 2), "price": Decimal("-1.50"), "tags": ["x", "y"], "raw": b"\xff\x00", "roles": -7}
    nodes = pa.Table.from_pylist([{"id": 1, **values}, {"id": 2}])
    result = strongsim.load(nodes, pa.table({"src": [1], "dst": [2]})).match("(a)-->(b)")
    status, out, err = command("show", result, "--format", kind)
    assert (status, err) == (0, "")
    assert all(text in out for text in ("2020-01-02", "-1.50", "ff00", "-7"))


def test_csv_holds_no_formula_and_says_what_it_changed(command, awkward):
    _, _, err = command("show", awkward, "--output", "out.csv")
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        lines = list(csv.DictReader(file))
    assert list(lines[0])[-1] == "'=<b>"
    assert {line["name"] for line in lines} == {"'=1+1", "' @SUM(A1)", *AWKWARD[:2], *AWKWARD[4:]}
    assert "5 values would run as a formula" in err


def test_json_nests_nodes_and_edges_in_their_match(command, small):
    first, second = json.loads(command("show", small, "--format", "json")[1])
    assert first["nodes"][1] == {
        "node_id": "p1",
        "label": "Person",
        "roles": ["boss", "middle"],
        "is_center": True,
        "properties": {"name": "Bob", "balance": 10},
    }
    assert second["edges"] == [{"src": "p4", "dst": "p5", "type": "leads"}, {"src": "p5", "dst": "p6", "type": "leads"}]


def test_json_is_strict_and_keeps_text_exactly(command, awkward):
    [match] = json.loads(command("show", awkward, "--format", "json")[1], parse_constant=pytest.fail)
    assert {node["node_id"] for node in match["nodes"]} == set(AWKWARD)


def test_graphml_of_one_match_keeps_its_ids(command, small):
    command("show", small, "--match", 1, "--output", "out.graphml")
    graph = nx.read_graphml("out.graphml")
    assert list(graph.edges(data="type")) == [("p0", "p1", "leads"), ("p1", "p2", "leads"), ("p2", "p3", "leads")]
    assert (graph.nodes["p1"]["roles"], graph.nodes["p1"]["balance"]) == ("boss;middle", 10)


def test_graphml_keeps_overlapping_matches_apart(command, staff):
    result = strongsim.load(*staff, engine="local").match(CHAIN)
    graph = nx.parse_graphml(command("show", result, "--format", "graphml")[1])
    assert sorted(map(len, nx.weakly_connected_components(graph))) == [3, 3, 3, 4]


def test_graphml_is_well_formed_whatever_the_text(command, awkward):
    _, out, err = command("show", awkward, "--format", "graphml")
    names = set(nx.get_node_attributes(nx.parse_graphml(out), "name").values())
    assert names == {text.replace("\x1b", r"\x1b") for text in AWKWARD}
    assert "control characters" in err


def test_an_empty_result_exports_as_empty_files(command, empty):
    exported = {kind: command("show", empty, "--format", kind)[1] for kind in exports.FORMATS}
    assert exported["csv"] == '"match_id","pattern_node","node_id","label","is_center","name","balance"\n'
    assert json.loads(exported["json"]) == []
    assert len(nx.parse_graphml(exported["graphml"])) == 0


def test_an_export_is_the_same_in_small_batches(staff, monkeypatch):
    result = strongsim.load(*staff, engine="local").match(CHAIN)
    at_once = "".join(exports.to_json(result, result.matches))
    monkeypatch.setattr(match_views, "BATCH_ROWS", 10)
    assert "".join(exports.to_json(result, result.matches)) == at_once


def test_a_ranked_list_gives_scores_and_marks_centers_and_one_match_lists_its_evidence(command, alerts):
    listed = command("show", alerts)[1]
    assert listed.index("score 5,900 ") < listed.index("n (center)") < listed.index("score 2,100.50 ")
    evidence = command("show", alerts, "--match", alerts.matches["match_id"][1], "--limit", 2)[1].partition("evidence")[
        2
    ]
    header, _, first, second, rest = (line.split() for line in evidence.splitlines()[1:])
    assert evidence.startswith(": 3 rows") and header == ["pattern_edge", "src", "dst", "amount", "<b>"]
    assert (first[:4], second[:4], rest[1:3]) == (
        ["pay", "a", "m", "700.0"],
        ["pay", "a", "m", "800.5"],
        ["2", "shown."],
    )


def test_the_lines_on_what_a_match_gained_and_lost_have_names_values_and_both_sides(command, tmp_path):
    def alerts(senders, amounts, since=None):
        nodes = pa.table({"id": [*"abcdefghijm"], "name": [*"ABCDEFGHIJM"]})
        graph = strongsim.load(nodes, pa.table({"src": [*senders], "dst": ["m"] * len(senders), "sum": amounts}))
        return graph.match("(s)-->(t)", center="t", evidence=True, since=since)

    def said(result):
        result.write(tmp_path / "result", overwrite=True)
        return [line.strip() for line in command("show", result)[1].splitlines() if "gained" in line or "lost" in line]

    monday = alerts("aj", [1, 2])
    assert said(alerts("abcdefghi", [1] * 9, monday)) == ["gained s B, s C, s D, s E, s F, s G and 2 more", "lost s j"]
    assert said(alerts("aj", [5, 2], monday)) == ["gained A → M sum=5", "lost A → M sum=1"]
