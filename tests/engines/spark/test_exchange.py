"""The parts of a superstep that rest on the formats of Arrow and the behaviour of Spark."""

import datetime
import random

import numpy as np
import pyarrow as pa
import pytest

from strongsim.engines.spark.runtime.exchange import keys_by_task
from strongsim.engines.spark.runtime.messages import Inbox, MessageType, from_cells, to_cells
from strongsim.engines.spark.runtime.supersteps import SENT, Superstep

VALUES = {
    pa.int32(): [0, -1, 2**31 - 1],
    pa.float64(): [0.5, -1e300],
    pa.bool_(): [True, False],
    pa.string(): ["", "a", "größer"],
    pa.date32(): [datetime.date(1500, 1, 1), datetime.date(2024, 2, 29)],
    pa.list_(pa.int32()): [[], [1], [3, 2, 1]],
}


@pytest.mark.parametrize("seed", range(20))
def test_any_cells_of_a_table_join_to_their_rows(seed):
    rng, size = random.Random(seed), 40
    columns = {str(kind): pa.array(rng.choices([*own, None], k=size + 5), kind) for kind, own in VALUES.items()}
    whole = pa.table(columns)[rng.randrange(6) :][:size]
    table = pa.concat_tables([whole[:7], whole[7:]])
    cuts = np.array([0, *sorted(rng.sample(range(1, size), 6)), size])
    chosen = rng.sample(range(7), rng.randint(1, 7))
    expected = pa.concat_tables(table[cuts[cell] : cuts[cell + 1]] for cell in chosen)
    joined = from_cells(to_cells(table, cuts).take(chosen), len(expected), table.schema)
    joined.validate(full=True)
    assert joined.to_pylist() == expected.to_pylist()


@pytest.mark.parametrize("tasks", [1, 2, 7, 1000])
def test_spark_hashes_each_key_to_its_own_task(spark, tasks):
    keys = ", ".join(map(str, keys_by_task(tasks)))
    [(hashed,)] = spark.sql(f"SELECT transform(array({keys}), key -> pmod(hash(key), {tasks}))").collect()
    assert hashed == list(range(tasks))


def test_a_scan_in_several_parts_numbers_and_counts_all_its_cells():
    kind, sites = MessageType.of("rows", node="i4"), np.arange(2)
    cells = list(Superstep(0, sites, sites).scan((0, [kind.to(1, node=range(100))]) for _ in range(3)))
    assert [number for each in cells for number in each["number"].to_pylist()] == [0, 1, 2, 3]
    assert Inbox(cells).table(SENT)["rows_moved"].to_pylist() == [300]
