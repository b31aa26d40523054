import pytest

import strongsim
from strongsim.ingest import lines

from .saving import read, save
from .test_formats import told

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

CHAIN = "".join(f"{n},{n + 1}\n" for n in range(100))


@pytest.mark.parametrize(
    ("nodes", "edges", "is_node", "note"),
    [
        (None, f"1,NULL\n{CHAIN}", False, "rows_without_end"),
        (None, f"{CHAIN}ann,NULL\n", False, "rows_without_end"),
        (None, "007,008\n009,NULL\n", False, "rows_without_end"),
        ("1\n2\nNULL\n", "1,2\n2,NULL\n", False, "rows_without_id"),
        ("1\n2\nann\n", "1,2\n2,NULL\n", False, "rows_without_end"),
        (None, '"a","b"\n"b",NULL\n', False, "bare_marks"),
        (None, f"1,NULL\n{CHAIN}2,ann\n", False, "rows_without_end"),
        (None, '"a","b"\n"b","NULL"\n', False, "rows_without_end"),
        ("1\nNULL\nann\n", "1,1\n1,NULL\n", True, None),
    ],
)
@pytest.mark.parametrize("block", [64, 1 << 20])
def test_a_mark_is_a_missing_id_unless_a_table_lists_it_among_words(
    tmp_path, monkeypatch, block, nodes, edges, is_node, note
):
    monkeypatch.setattr(lines, "BLOCK", block)
    given = nodes and save(tmp_path / "n.csv", f"id\n{nodes}"), save(tmp_path / "e.csv", f"src,dst\n{edges}")
    ids, rows = read(*given)
    assert ("NULL" in ids, any("NULL" in row for row in rows)) == (is_node, is_node)
    notes = strongsim.load(*given, engine="local").catalog.reading
    assert note in notes and "NULL" in told(*given) if note else not notes


def test_r_quotes_a_country_and_not_a_missing_value(tmp_path):
    edges = save(tmp_path / "e.csv", '"from","to","fee"\n"ZA","NA",NA\n"ZA",NA,2\n')
    assert read(edges)[1] == [("ZA", "NA", None)]


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        ('"src","dst"\n"a",NA\n', []),
        ('src,dst\nx,"Korea, Rep."\ny,NA\n', [("x", "Korea, Rep."), ("y", "NA")]),
        ("src,dst\n1,2.0\n2,\n3,1.0\n", [("1", "2"), ("3", "1")]),
        ("src,dst\n1.0,2.0\n", [("1.0", "2.0")]),
        ("src,dst\n1,1.0\n2,1.1\n", [("1", "1.0"), ("2", "1.1")]),
    ],
)
def test_ends_are_tidied_only_where_their_writer_shows_what_they_are(tmp_path, contents, expected):
    assert [edge[:2] for edge in read(save(tmp_path / "e.csv", contents))[1]] == expected


def test_ends_keep_their_decimals_if_the_nodes_do(tmp_path):
    nodes, edges = save(tmp_path / "n.csv", "id\n1.0\n2.0\n3\n"), save(tmp_path / "e.csv", "src,dst\n1.0,3\n2.0,3\n")
    found = strongsim.load(nodes, edges, engine="local").find("(a)-->(b)").bindings
    assert sorted(found["a"].to_pylist()) == ["1.0", "2.0"]
