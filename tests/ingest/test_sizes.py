"""Inputs that pass a limit of Arrow or of the machine. The limits are lowered, so that small files reach them."""

import gzip

import pyarrow as pa
import pytest
from worlds import import_store

import strongsim
from strongsim import arrays, machine

from .saving import save


def test_text_too_long_for_one_array_is_loaded_stored_and_searched(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "MOST_BYTES", 100)
    edges = save(tmp_path / "e.csv", "src,dst,note\n" + "".join(f"node {n},node {n + 1},{n} kg\n" for n in range(50)))
    import_store(tmp_path / "store", None, edges, engine="local")
    for graph in (strongsim.load(each, engine="local") for each in (edges, tmp_path / "store")):
        assert graph.tables().edges["note"].type == graph.tables().nodes["id"].type == pa.large_string()
        rows = graph.find("(a)-[e]->(b {id: 'node 10'})-[f]->(c) WHERE e.note < f.note RETURN a, f.note")
        assert rows.read().to_pylist() == [{"a": "node 9", "f_note": "10 kg"}]
        assert len(graph.match("(a)-[e]->(b) WHERE e.note ENDS WITH '49 kg'").edges) == 1


@pytest.mark.parametrize(
    ("name", "engine", "cause"),
    [
        ("e.csv.gz", "auto", "unpacks to"),
        ("e.csv.gz", "local", "unpacks to"),
        ("e.csv", "local", "outgrew this machine's memory after"),
    ],
)
def test_a_graph_that_cannot_fit_is_refused_before_memory_runs_out(tmp_path, monkeypatch, name, engine, cause):
    monkeypatch.setattr(machine, "memory", lambda: 4 << 20)
    monkeypatch.setattr("strongsim.api.engine_choice.reason_for_spark", lambda *_: None)
    rows = b"src,dst\n" + b"a,b\n" * 1_000_000
    with pytest.raises(strongsim.InputError, match=f"{cause}.*--engine spark"):
        strongsim.load(save(tmp_path / name, gzip.compress(rows) if "gz" in name else rows), engine=engine)
