"""The input tests again, with each path as a URI that only Spark can reach."""

import json

import pytest
from ingest.formats import FORMATS
from ingest.saving import EDGES, NODES, WAYS, save
from worlds import import_store

from .test_importing import described, rows_of

pytestmark = [pytest.mark.slow, pytest.mark.remote, pytest.mark.filterwarnings("ignore::strongsim.InputWarning")]


@pytest.fixture
def compare(spark, tmp_path, remote):
    def imported(name, folder, nodes, edges, **settings):
        given = [[f"{folder}/{each}" for each in names] or None for names in (nodes, edges)]
        store = import_store(tmp_path / name, *given, **settings)
        return json.dumps(described(store)).replace(f"{folder}/", ""), rows_of(tmp_path / name)

    def run(nodes, edges):
        here = imported("local", tmp_path, nodes, edges, engine="local")
        for name, folder in (("remote", remote), ("mounted", tmp_path.as_uri())):
            assert imported(name, folder, nodes, edges, spark=spark, gather_limit=0) == here

    return run


def test_every_way_of_saving_a_table(compare, tmp_path):
    def saved(table, rows, ids):
        for number, (way, write) in enumerate(WAYS.items()):
            own = [[f"{cell}-{number}" if place < ids else cell for place, cell in enumerate(row)] for row in rows[1:]]
            save(tmp_path / table / way, write([rows[0], *own]))
            yield f"{table}/{way}"

    compare(list(saved("n", NODES, 1)), list(saved("e", EDGES, 2)))


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_of_a_whole_graph(compare, tmp_path, name):
    compare([], [save(tmp_path / name, FORMATS[name]()).name])
