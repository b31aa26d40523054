"""Real executors refuse a task above 128 MiB, which local mode never does."""

import sys

import pytest

from .running import run

pytestmark = [pytest.mark.slow, pytest.mark.standalone]

PROGRAM = """
import numpy as np, pyarrow as pa
from strongsim.engines.spark.runtime import session
from strongsim.engines.spark.runtime.transfer import from_arrow

spark = session.start("local-cluster[2,1,2048]", quiet=True)[0]
wide = pa.table({"n": range(160), "cell": [bytes([n]) * 2**20 for n in range(160)]})
narrow = pa.table({"n": np.arange(6_000_000, dtype=np.int32)})
chunked = pa.concat_tables([narrow[:0], narrow[5:9], narrow[9:9], narrow[9:1000]])
for table in (wide, narrow, chunked, narrow[:0]):
    for in_one_partition in (False, True):
        frame = from_arrow(spark, table, in_one_partition)
        found = tuple(frame.selectExpr("count(*)", "coalesce(sum(n), 0)").first())
        assert found == (len(table), table["n"].to_numpy().sum(dtype=np.int64)), found
assert [row.n for row in from_arrow(spark, wide, True).select("n").collect()] == list(range(160))
"""


def test_tables_of_any_size_reach_separate_executors(tmp_path):
    run(sys.executable, "-c", PROGRAM, cwd=tmp_path)
