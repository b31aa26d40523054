import random
import sys

import pyarrow.parquet as pq
import pytest
from worlds import query_with_matches, random_world

from .running import CHECKOUT, run


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("packed") / "environment.tar.gz"
    run(sys.executable, CHECKOUT / "scripts/pack", path)
    return path


@pytest.fixture
def query(tmp_path):
    """Writes nodes.parquet and edges.parquet, and gives a pattern with its answer."""
    rng = random.Random(3)
    world = random_world(rng, size=40)
    for name, table in zip(("nodes", "edges"), world.tables(), strict=True):
        pq.write_table(table, tmp_path / f"{name}.parquet")
    return query_with_matches(rng, world, at_least=5, plain=True)
