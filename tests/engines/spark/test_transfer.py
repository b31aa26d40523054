"""A table reaches Spark whole, however it is chunked and however large it is."""

import numpy as np
import pyarrow as pa
import pytest

import strongsim
from strongsim.engines.spark.runtime import transfer
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow

ROWS = pa.table({"n": range(40), "text": [None if n % 7 == 0 else "é" * n for n in range(40)]})
SHAPES = {
    "no rows": ROWS[:0],
    "sliced": ROWS[7:31],
    "an empty first chunk": pa.concat_tables([ROWS[:0], ROWS]),
    "an empty chunk within": pa.concat_tables([ROWS[:3], ROWS.filter(np.zeros(40, bool)), ROWS[9:9], ROWS[3:]]),
    "a chunk a row": pa.concat_tables(ROWS[n : n + 1] for n in range(40)),
}


@pytest.mark.parametrize("part_bytes", [transfer._PART_BYTES, 600])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_row_arrives(spark, monkeypatch, shape, part_bytes):
    monkeypatch.setattr(transfer, "_PART_BYTES", part_bytes)
    table = SHAPES[shape]
    assert to_arrow(from_arrow(spark, table)).sort_by("n").to_pylist() == table.to_pylist()


@pytest.mark.parametrize("part_bytes", [transfer._PART_BYTES, 600])
def test_one_partition_keeps_the_order(spark, monkeypatch, part_bytes):
    monkeypatch.setattr(transfer, "_PART_BYTES", part_bytes)
    frame = from_arrow(spark, SHAPES["an empty chunk within"], in_one_partition=True)
    rows = to_arrow(frame.selectExpr("n", "spark_partition_id() AS partition"))
    assert rows.to_pydict() == {"n": list(range(40)), "partition": [0] * 40}


def test_a_search_whose_batches_are_mostly_empty_keeps_its_rows(spark):
    amount = np.ones(size := 400_000, np.int64)
    amount[[5, 9, size - 20, size - 10]], amount[-1] = 99, 0
    edges = pa.table({"src": np.arange(size), "dst": np.arange(size) + 1, "amount": amount})
    with strongsim.load(edges, spark=spark) as graph:
        rows = graph.find("(a)-[e]->(b)-->(c) WHERE 100 / e.amount < 5 RETURN DISTINCT a LIMIT 10").read()
    assert sorted(rows["a"].to_pylist()) == [5, 9, size - 20, size - 10]
