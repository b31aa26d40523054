"""What a column is taken for, and what a query then gives, says or refuses."""

import json
import warnings

import pyarrow as pa
import pytest
from ingest.saving import save
from worlds import import_store

import strongsim
from strongsim.cli import main

from .test_spellings import found, star

NINE = [str(10**power) for power in range(9)]
NANOSECONDS = [f"2024-01-31T00:00:00.00000000{last}Z" for last in "12"]


def asked(cells, condition, **options):
    """The cells that meet a condition, and all that was said about it."""
    graph = star(cells, **options)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", strongsim.InputWarning)
        rows = found(graph, f"(a)-->(b {{id: 0}}) WHERE {condition} RETURN a")
    return [cells[row] for (row,) in rows], " ".join(str(each.message) for each in said)


@pytest.mark.parametrize(
    ("cells", "condition", "expected", "warning"),
    [
        (["ZA", "NA"], "a.x = 'NA'", ["NA"], ""),
        (["ZA", "NA"], "a.x IS NULL", [], ""),
        (["5", "NA"], "a.x = 'NA'", ["NA"], ""),
        (["1.1", "1.10", "NA"], "a.x = '1.10'", ["1.10"], ""),
        (["900", "1,500.5", "inf"], "a.x > '1000'", ["1,500.5", "inf"], ""),
        (["$900", "0", "$1500"], "a.x < '$1,000'", ["$900", "0"], ""),
        (["12,34,567", "99,999"], "a.x > 1e6", ["12,34,567"], ""),
        (["pending", *NINE], "a.x < 10", ["1"], "'pending', which count as null"),
        (["pending", *NINE], "a.x = b.x", ["pending"], ""),
        (["pending", *NINE], "a.x IS NULL", [], ""),
        (["20", "pending", "100"], "a.x > b.x", ["100"], "'pending', which count as null"),
        (["20", "01234", "3"], "a.x > b.x", ["01234"], ""),
        (["Q9", "Q10"], "a.x < b.x", ["Q10"], ""),
        (["YES", "no", "NA"], "a.x", ["YES"], ""),
        (["YES", "no", "NA"], "NOT a.x", ["no"], ""),
        (["True", "true", "False"], "a.x = b.x", ["True", "true"], ""),
        ([1.0, 0.0, None], "a.x = false", [0.0], ""),
        ([True, False], "a.x = 1", [True], ""),
        (["2023-12-31", "2024-01-01"], "a.x > '2024'", ["2024-01-01"], ""),
        (["12/31/2023", "03/01/2024"], "a.x < '2024-03'", ["12/31/2023"], ""),
        (["12/31/2023", "03/01/2024"], "a.x > '02/04/2024'", ["03/01/2024"], ""),
        (["12/31/2023", "03/01/2024"], "a.x IN ['2024-03-01', 'x']", ["03/01/2024"], ""),
        (["2024-03-01", "2023-03-01"], "a.x STARTS WITH '2024'", ["2024-03-01"], ""),
        (["03/04/2024", "04/03/2024"], "a.x = '03/04/2024' AND a.x = b.x", ["03/04/2024"], ""),
        (["2024-01", "2024-02", "2024-03"], "a.x > '2024-02' OR a.x <= '2024-01'", ["2024-01", "2024-03"], ""),
        (NANOSECONDS, "a.x > b.x", NANOSECONDS[1:], ""),
        (NANOSECONDS, f"a.x = '{NANOSECONDS[0]}' AND a.x < '{NANOSECONDS[1]}'", NANOSECONDS[:1], ""),
        (["12/30/2023 9:00 AM PST", "12/30/2023 11:00 AM EST"], "a.x < b.x", ["12/30/2023 11:00 AM EST"], ""),
        (["NA", "NA"], "a.x IS NULL AND a.x = 'NA' AND (a.x < b.x OR a.x - b.x > 0 OR a.id = 0)", ["NA"], ""),
        (["1.0", "0.0", "NA"], "a.x", ["1.0"], ""),
        (["9:05 AM", "12:30 am", "1:00 PM"], "a.x > '10:00'", ["1:00 PM"], ""),
    ],
)
def test_a_condition_goes_by_the_meaning_of_the_whole_column(cells, condition, expected, warning):
    kept, said = asked(cells, condition)
    assert kept == expected
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("cells", "condition", "cause"),
    [
        (["03/04/2024", "04/03/2024"], "a.x < b.x", "--date-format"),
        (["03/04/2024", "04/03/2024"], "a.x - b.x > 1", "--date-format"),
        (["03/04/2024", "04/03/2024"], "a.x = '2024-04-03'", "--date-format"),
        (["2024-03-04"], "a.x > '03/04/2024'", "day first or month first"),
        (["1,234", "95"], "a.x > 100", "--decimal-mark"),
        (["5 kg", "20 t"], "a.x > b.x", "'20 t'"),
        (["5", "20%"], "a.x > 1", "cannot be read as a number"),
        (["Y", "true"], "a.x", "holds text"),
        (["2024-03-01", "2025-03-01"], "a.x < '2024-13'", "'2024-13' is none"),
        (["12/30/2023 9:00 XYZ", "1/15/2024 9:00 XYZ"], "a.x > b.x", "XYZ', which cannot be read"),
        (["20-12-30", "21-01-15"], "a.x > b.x", "--date-format"),
        (["2024-02-30", "2024-03-01", "2024-03-02"], "a.x < '2024-03-02'", "'2024-02-30'"),
        ([0, 1, 2], "a.x", "holds numbers"),
        (["2024-03-04"], "a.x * 2 > 1", "holds dates"),
    ],
)
def test_what_has_no_one_meaning_is_refused(cells, condition, cause):
    with pytest.raises(strongsim.InputError, match=cause):
        asked(cells, condition)


@pytest.mark.parametrize(
    ("cells", "date_format"),
    [
        (["03/04/2024 10:00", "04/03/2024 10:00"], "%d/%m/%Y"),
        (["04/03/2024", "03/04/2024"], "%m/%d/%Y"),
        (["24/04/03", "24/03/04"], "%y/%m/%d"),
        (["day 094 of 2024", "day 064 of 2024"], "day %j of %Y"),
        ([20240403, 20240304], "%Y%m%d"),
    ],
)
def test_a_date_format_settles_the_reading(cells, date_format):
    days = 30 * (86_400 if ":" in str(cells[0]) else 1)
    assert asked(cells, f"a.x < '2024-03-15' AND b.x - a.x = {days}", date_format=date_format) == ([cells[1]], "")


def test_a_date_format_must_be_one_of_strptime():
    with pytest.raises(strongsim.InputError, match="format of strptime"):
        star(["x"], date_format="dd/MM/yyyy")


@pytest.mark.filterwarnings("ignore::strongsim.InputWarning")
@pytest.mark.parametrize("is_older", [False, True])
def test_a_store_of_any_age_has_meanings(tmp_path, capsys, is_older):
    people = save(tmp_path / "p.csv", "id;fee;Day\n17;1,234;03/04/2024\n18;2;04/03/2024\n19;NA;\n")
    edges = save(tmp_path / "e.csv", "src,dst\n17,18\n")
    import_store(store := tmp_path / "store", {"Person": people}, edges, engine="local")
    if is_older:
        manifest = json.loads((store / "manifest.json").read_text())
        del manifest["hints"]
        (store / "manifest.json").write_text(json.dumps(manifest | {"format_version": 2}))
    graph = strongsim.load(store, engine="local", date_format="%d/%m/%Y", decimal_mark="comma")
    query = "(a {id: 17})-->(b) WHERE a.fee < b.fee AND a.day > b.day AND b.id > 17 RETURN a, a.label, a.fee"
    assert found(graph, query) == [("Person:17", "Person", "1,234")]
    assert main(["info", "--graph", str(store)]) == 0
    shown = capsys.readouterr().out
    assert "fee (text, read as numbers, whose marks may be decimal or group thousands" in shown
    assert "Day (text, read as dates, in an order that is open" in shown


def test_values_in_different_units_are_not_equal():
    graph = strongsim.load(pa.table({"src": [1], "dst": [2], "x": ["12A"], "y": ["12B"]}), engine="local")
    assert len(graph.find("()-[e]->() WHERE e.x <> e.y")) == 1


def test_an_older_store_invents_no_prefixes(tmp_path):
    nodes = pa.table({"id": ["HGNC:17", "17", "Gene:17"], "label": ["Gene", "Doc", "Doc"]})
    import_store(tmp_path, nodes, pa.table({"src": ["HGNC:17"], "dst": ["17"]}), engine="local")
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    del manifest["hints"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"format_version": 2}))
    assert found(strongsim.load(tmp_path, engine="local"), "(a {id: 17})") == [("17",)]


def test_a_store_keeps_its_date_format(tmp_path):
    edges = pa.table({"src": [1, 2], "dst": [2, 3], "on": ["04/03/2024", "03/04/2024"]})
    import_store(tmp_path / "store", None, edges, {"date_format": "%d/%m/%Y"}, engine="local")
    assert len(strongsim.load(tmp_path / "store", engine="local").find("()-[e]->()-[f]->() WHERE e.on < f.on")) == 1


def test_matches_rank_by_what_amounts_mean():
    edges = pa.table({"src": list("ace"), "dst": list("bdf"), "amount": ["$900", "$1,500.00", "NA"]})
    best = strongsim.load(edges, engine="local").match("(a)-->(b)", top=1, rank_by="amount")
    assert best.edges["src"].to_pylist() == ["c"]


def test_a_label_is_a_property_unless_one_has_its_name():
    nodes, edges = {"id": [1, 2, 3], "labels": ["B;A", "A", None]}, pa.table({"src": [1], "dst": [2]})
    graph = strongsim.load(pa.table(nodes), edges, engine="local")
    assert found(graph, "(a) WHERE a.label = 'B' OR a.label IS NULL RETURN a, a.label") == [(1, "B"), (3, None)]
    graph = strongsim.load(pa.table(nodes | {"Label": list("xyz")}), edges, engine="local", label_column="labels")
    assert found(graph, "(a:A) RETURN a.label") == [("x",), ("y",)]


def test_a_column_of_nulls_alone_gives_null_sums_and_meets_no_comparison():
    edges = pa.table({"src": [1, 2], "dst": [2, 1], "fee": pa.nulls(2, pa.int64())})
    graph = strongsim.load(edges, engine="local")
    assert graph.find("(a)-[e]->(b)-[f]->(a) RETURN e.fee + f.fee AS both").bindings["both"].to_pylist() == [None] * 2
    assert not len(graph.find("(a)-[e]->(b) WHERE e.fee < 5 OR e.fee = 'x' OR e.fee IS NOT NULL"))
