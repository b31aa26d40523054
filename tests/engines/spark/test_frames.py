"""One graph must load the same from files, pandas, Arrow, and Spark DataFrames however they were made."""

import csv
import random

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from worlds import import_store

from strongsim.ingest.tally import Tally

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


def random_tables(seed):
    """The last rows differ in kind from the first, so that no partition can stand for the others."""
    rng = random.Random(seed)
    ids = [*map(str, range(7, 7 + rng.randint(6, 12))), "007"]
    nodes = [{"id": each, "label": rng.choice("AB"), "age": rng.randint(1, 9)} for each in ids]
    nodes += [{"id": "7", "label": "C", "age": None}]
    edges = [
        {"src": rng.choice(ids[:-1]), "dst": rng.choice(ids[:-1]), "type": "pays", "fee": None}
        for _ in range(rng.randint(8, 20))
    ]
    edges += [edges[0], *({"src": "007", "dst": dst, "type": "owns", "fee": 0.5} for dst in rng.sample(ids, 3))]
    return pa.Table.from_pylist(nodes), pa.Table.from_pylist(edges)


def as_csv(table, path):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([table.column_names, *(row.values() for row in table.to_pylist())])
    return path


def as_pandas(table):
    return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def from_values(spark, table):
    def spelled(value):
        return "NULL" if value is None else f"{value}D" if isinstance(value, float) else repr(value)

    rows = ", ".join(f"({', '.join(map(spelled, row.values()))})" for row in table.to_pylist())
    return spark.sql(f"SELECT * FROM VALUES {rows} AS t({', '.join(table.column_names)})")


def from_rows(spark, table):
    return spark.createDataFrame([tuple(row.values()) for row in table.to_pylist()], from_values(spark, table).schema)


def in_parts(spark, table):
    """A partition for each row, and some empty ones."""
    frame = from_values(spark, table)
    return spark.createDataFrame(spark.sparkContext.parallelize(frame.collect(), len(table) + 2), frame.schema)


FRAMES = {
    "pandas": lambda spark, table: spark.createDataFrame(
        as_pandas(table).astype(object).replace({pd.NA: None}), from_values(spark, table).schema
    ),
    "arrow": lambda spark, table: spark.createDataFrame(table),
    "values": from_values,
    "rows": from_rows,
    "one partition": lambda spark, table: from_values(spark, table).coalesce(1),
    "many partitions": in_parts,
}


def stored(folder, *tables, **settings):
    catalog = import_store(folder, *tables, **settings).catalog.to_json()
    del catalog["sources"]
    return catalog, [sorted(pq.read_table(folder / table).to_pylist(), key=str) for table in ("nodes", "edges")]


@pytest.mark.parametrize("seed", range(10))
def test_files_pandas_and_arrow_give_one_graph(tmp_path, seed):
    tables = random_tables(seed)
    files = [as_csv(table, tmp_path / f"{place}.csv") for place, table in enumerate(tables)]
    expected = stored(tmp_path / "arrow", *tables, engine="local")
    assert stored(tmp_path / "files", *files, engine="local") == expected
    assert stored(tmp_path / "pandas", *map(as_pandas, tables), engine="local") == expected
    assert (expected[0]["types"], expected[0]["id_kind"]) == (["owns", "pays"], "text")


@pytest.mark.parametrize(
    ("seed", "ways"), [(0, ("pandas", "values")), (1, ("many partitions", "arrow")), (2, ("one partition", "rows"))]
)
def test_spark_frames_give_that_graph_too(spark, tmp_path, seed, ways):
    if "arrow" in ways and spark.version < "4":
        pytest.skip("Spark 3 makes no frame from an Arrow table")
    tables = random_tables(seed)
    frames = [FRAMES[way](spark, table) for way, table in zip(ways, tables, strict=True)]
    assert stored(tmp_path / "spark", *frames, spark=spark) == stored(tmp_path / "arrow", *tables, engine="local")


def test_a_count_that_cannot_be_fails_the_run():
    with pytest.raises(RuntimeError, match="repeated_edges is -2"):
        Tally().add("repeated_edges", -2)
