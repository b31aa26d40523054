"""Spark's tasks must make the very store that one process makes."""

import json
import lzma
import os
from contextlib import closing

import pandas as pd
import pyarrow.parquet as pq
import pytest
from ingest.formats import FORMATS
from ingest.saving import EDGES, NODES, WAYS, save, text
from worlds import import_store

import strongsim
from strongsim import ingest
from strongsim.api.access import Access
from strongsim.engines.spark.ingest.read_tasks import read_pieces
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.ingest.lines import range_blocks
from strongsim.ingest.read_options import Reading

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


def described(store):
    """The manifest, but for the id that tells each store from all others."""
    return store.manifest() | {"graph_id": None}


def rows_of(store):
    return [sorted(pq.read_table(store / table).to_pylist(), key=str) for table in ("nodes", "edges")]


@pytest.fixture
def on_both(spark, tmp_path):
    def imported(name, given, reading, **settings):
        store = import_store(tmp_path / name, *given, reading, **settings)
        return described(store), *rows_of(tmp_path / name)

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
def test_untidy_rows_and_fragments_from_a_column(on_both, tmp_path, recwarn, monkeypatch, dangling, gather_limit):
    monkeypatch.setattr("strongsim.engines.spark.ingest.node_numbers.TASK_ROWS", 25)
    nodes = "id,label,home site\n" + "".join(f"{n},L{n % 3},s{n % 2}\n" for n in [*range(30), 4]) + "4,L9,s0\n,L1,\n"
    edges = "src,dst,amount\n" + "".join(f"{n % 29},{n * 7 % 33},{n % 2}\n" for n in range(60)) + "1,,1\n0,0,0\n"
    given = save(tmp_path / "nodes.csv", nodes), save(tmp_path / "edges.csv", edges)
    manifest = on_both(
        *given,
        gather_limit=gather_limit,
        reading={"dangling": dangling, "drop_duplicates": True},
        fragment_column="home site",
    )
    assert any("no value in the column 'home site'" in str(each.message) for each in recwarn) == (dangling == "keep")
    assert len(manifest["catalog"]["reading"]) == 5


def test_text_ids_meet_their_nodes_in_buckets_of_which_some_have_none(on_both, tmp_path, monkeypatch):
    monkeypatch.setattr("strongsim.engines.spark.ingest.node_numbers.TASK_ROWS", 20)
    nodes = save(tmp_path / "nodes.csv", "id,label\nhub,A\né,B\nn1,B\n")
    edges = save(tmp_path / "edges.csv", "src,dst\n" + "".join(f"n{n % 4},hub\né,n{n % 2}\n" * 9 for n in range(9)))
    assert on_both(nodes, edges, reading={"dangling": "keep"})["counts"] == {"nodes": 6, "edges": 162}


@pytest.mark.parametrize("reading", [{"undirected": True, "drop_duplicates": True}, {"undirected": True}])
def test_duplicates_are_told_or_kept_as_in_one_process(spark, tmp_path, remote, reading):
    edges = save(tmp_path / "edges.csv", "src,dst,fee\n" + "".join(f"{n % 5},{n % 3},1\n" for n in range(20)))
    here = import_store(tmp_path / "local", None, edges, reading, engine="local")
    there = import_store(f"{remote}/spark", None, edges, reading, spark=spark, gather_limit=0)
    assert (described(there), rows_of(tmp_path / "spark")) == (described(here), rows_of(tmp_path / "local"))
    assert here.catalog.reading.get("repeated_edges", {}).get("count") == (8 if "drop_duplicates" in reading else None)


@pytest.mark.parametrize("note", ["x,y,z\n" * 30, "plain"])
def test_a_file_may_be_split_anywhere(on_both, monkeypatch, tmp_path, note):
    rows = [["src", "dst", "note"], *([n, n + 1, note] for n in range(20))]
    edges = save(tmp_path / "edges.csv", text(rows))
    monkeypatch.setattr("strongsim.engines.spark.ingest.read_tasks._RANGE_BYTES", os.path.getsize(edges) // 3)
    assert on_both(None, edges)["counts"] == {"nodes": 21, "edges": 20}


@pytest.fixture
def odd_files(tmp_path):
    """Files that Spark's own readers would take otherwise, or not at all, and the formats of whole graphs."""
    times = pd.DataFrame({"src": ["t"], "dst": ["u"], "at": pd.to_datetime(["2024-01-31"]).as_unit("ns")})
    files = {
        "times.parquet": times.to_parquet(),
        "packed.csv.xz": lzma.compress(b"src,dst,fee\nx,y,1\nx,z,2\nTotal,2,3\n"),
        "array.json": '[{"src": "j", "dst": "k"}]',
        "_hidden.csv": "src,dst\nh,i\n",
        "m.mtx": "%%MatrixMarket matrix coordinate real symmetric\n9 9 1\n8 7 .5\n",
        "more.nt": '<r> <name> "one" .\n<r> <name> "two" .\n',
        **{name: FORMATS[name]() for name in ("apoc.json", "g.graphml")},
    }
    return [save(tmp_path / "files" / name, contents).name for name, contents in files.items()]


def test_odd_files_give_the_same_store_from_a_path_and_from_a_uri(spark, tmp_path, remote, odd_files):
    def imported(name, folder, **settings):
        store = import_store(tmp_path / name, None, [f"{folder}/files/{each}" for each in odd_files], **settings)
        return json.dumps(described(store)).replace(f"{folder}/", ""), rows_of(tmp_path / name)

    here = imported("local", tmp_path, engine="local")
    assert imported("remote", remote, spark=spark, gather_limit=0) == here
    assert all(kind in here[0] for kind in ("footer_lines", '"set"', '"timestamp"'))


@pytest.mark.parametrize("way", ["plain.csv", "table.parquet"])
@pytest.mark.parametrize("is_remote", [False, True])
def test_more_parts_take_no_more_jobs(spark, tmp_path, remote, way, is_remote):
    def jobs(parts):
        for part in range(parts):
            save(tmp_path / f"{parts}/day={part}/{way}", WAYS[way]([EDGES[0], *[["a", "b", "x"]] * 4]))
        folder = f"{remote if is_remote else tmp_path}/{parts}"
        sources = ingest.list_sources(None, folder, None, Reading(), Access(spark))
        spark.sparkContext.setJobGroup(folder, "")
        with closing(Workspace(spark, str(tmp_path / "scratch"), 0)) as work:
            profile = read_pieces(work, sources)[1]
        assert (profile.rows["edges"], list(profile.evidence["edges"])) == (4 * parts, ["day"])
        return len(spark.sparkContext.statusTracker().getJobIdsForGroup(folder))

    assert 0 < jobs(2) == jobs(12)


def test_a_remote_file_too_large_for_a_task_gives_the_same_store(spark, tmp_path, remote, monkeypatch):
    monkeypatch.setattr("strongsim.ingest.source.WHOLE_BYTES", 0)
    rows = [["src", "dst", "note"], *([n, n * 7 % 20, "x,y,z\n" * 30] for n in range(20))]
    here = import_store(tmp_path / "local", None, save(tmp_path / "edges.csv", text(rows)), engine="local")
    spark.conf.set("spark.sql.files.maxPartitionBytes", 1000)
    try:
        there = import_store(f"{remote}/spark", None, f"{remote}/edges.csv", spark=spark, gather_limit=0)
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    assert described(there) == described(here)
    assert rows_of(tmp_path / "spark") == rows_of(tmp_path / "local")


@pytest.mark.parametrize("line_end", [b"\n", b"\r"])
def test_ranges_give_each_line_once(tmp_path, line_end):
    content = line_end.join([b"a", b"", b"bcd", b"efghijk", b"l"])
    (path := tmp_path / "lines").write_bytes(content)
    for step in range(1, len(content) + 2):
        parts = [b"".join(range_blocks(path, at, at + step, line_end)[0]) for at in range(0, len(content), step)]
        assert b"".join(parts) == content
        assert all(part.endswith((line_end, b"l")) for part in parts if part)


def test_a_fault_has_the_same_message(spark, tmp_path):
    edges = save(tmp_path / "edges.csv", "src,dst\na,b\nb,c,d\n")
    with pytest.raises(strongsim.InputError, match="line 3, has 3 fields"):
        strongsim.load(edges, spark=spark, gather_limit=0)
