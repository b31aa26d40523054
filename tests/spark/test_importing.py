"""Spark's tasks must make the very store that one process makes."""

import pyarrow.parquet as pq
import pytest
from inputs.saving import EDGES, NODES, WAYS, save, text
from worlds import import_store

import strongsim

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@pytest.fixture
def on_both(spark, tmp_path):
    def imported(name, given, reading, **settings):
        store = import_store(tmp_path / name, *given, reading, **settings)
        rows = [sorted(pq.read_table(tmp_path / name / table).to_pylist(), key=str) for table in ("nodes", "edges")]
        return store.manifest(), *rows

    def compare(*given, gather_limit=0, reading=None, **settings):
        here = imported("local", given, reading or {}, engine="local", **settings)
        assert imported("spark", given, reading or {}, spark=spark, gather_limit=gather_limit, **settings) == here
        return here[0]

    return compare


def test_every_way_of_saving_at_once(on_both, tmp_path):
    def saved(table, rows, ids):
        for number, (way, write) in enumerate(WAYS.items()):
            own = [[f"{cell}-{number}" if place < ids else cell for place, cell in enumerate(row)] for row in rows[1:]]
            yield save(tmp_path / table / way, write([rows[0], *own]))

    manifest = on_both(list(saved("n", NODES, 1)), list(saved("e", EDGES, 2)), fragments=3)
    assert manifest["counts"] == {"nodes": 4 * len(WAYS), "edges": 4 * len(WAYS)}


@pytest.mark.parametrize(("dangling", "gather_limit"), [("keep", 20), ("drop", 0)])
def test_untidy_rows_and_fragments_from_a_column(on_both, tmp_path, recwarn, dangling, gather_limit):
    nodes = "id,label,home site\n" + "".join(f"{n},L{n % 3},s{n % 2}\n" for n in [*range(30), 4]) + "4,L9,s0\n,L1,\n"
    edges = "src,dst,amount\n" + "".join(f"{n % 29},{n * 7 % 33},{n % 2}\n" for n in range(60)) + "1,,1\n0,0,0\n"
    given = save(tmp_path / "nodes.csv", nodes), save(tmp_path / "edges.csv", edges)
    manifest = on_both(*given, gather_limit=gather_limit, reading={"dangling": dangling}, fragment_column="home site")
    assert any("no value in the column 'home site'" in str(each.message) for each in recwarn) == (dangling == "keep")
    assert len(manifest["catalog"]["reading"]) == 5


def test_a_file_may_be_split_inside_quotes(on_both, spark, tmp_path):
    rows = [["src", "dst", "note"], *([n, n + 1, "x,y,z\n" * 30] for n in range(20))]
    spark.conf.set("spark.sql.files.maxPartitionBytes", 1000)
    try:
        assert on_both(None, save(tmp_path / "edges.csv", text(rows)))["counts"] == {"nodes": 21, "edges": 20}
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")


def test_a_fault_has_the_same_message(spark, tmp_path):
    edges = save(tmp_path / "edges.csv", "src,dst\na,b\nb,c,d\n")
    with pytest.raises(strongsim.InputError, match="line 3, has 3 fields"):
        strongsim.load(edges, spark=spark, gather_limit=0)
