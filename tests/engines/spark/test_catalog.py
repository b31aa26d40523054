"""`table:db.name` reads a table of Spark's catalog, wherever a file could stand."""

import datetime
import decimal
import os
import re

import pytest

import strongsim
from strongsim.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

FORMAT, DATABASE = os.environ.get("STRONGSIM_TEST_TABLES", "parquet bank").split()


@pytest.fixture(scope="module")
def bank(spark, tmp_path_factory):
    tables = {
        "accounts": "('007', DATE'2020-01-02'), ('7', DATE'2021-01-02'), ('8', NULL) AS t(id, opened)",
        "payments": "('007', '7', 1.50), ('7', '8', 20.25) AS t(src, dst, amount)",
        "today": "('8', '007', 3.00) AS t(src, dst, amount)",
    }
    place = f"LOCATION '{tmp_path_factory.mktemp('bank').as_uri()}'" * (FORMAT == "parquet")
    spark.sql(f"CREATE DATABASE {DATABASE} {place}")
    for name, rows in tables.items():
        spark.sql(f"CREATE TABLE {DATABASE}.{name} USING {FORMAT} AS SELECT * FROM VALUES {rows}")
    yield f"table:{DATABASE}"
    for name in tables:
        spark.sql(f"DROP TABLE {DATABASE}.{name}")
    spark.sql(f"DROP DATABASE {DATABASE}")


def test_tables_keep_their_types_through_an_import_and_an_update(bank, tmp_path, remote):
    tables = ["--nodes", f"{bank}.accounts", "--edges", f"pays={bank}.`payments`"]
    assert main(["import", *tables, "--output", f"{remote}/store"]) == 0
    changes = ["--edges", f"pays={bank}.today", "--output", str(tmp_path / "next")]
    assert main(["update", "--graph", str(tmp_path / "store"), *changes]) == 0
    query = "(a)-[e:pays]->(b) RETURN a, a.opened AS opened, e.amount AS amount ORDER BY amount"
    assert strongsim.load(tmp_path / "next", engine="local").find(query).read().to_pylist() == [
        {"a": "007", "opened": datetime.date(2020, 1, 2), "amount": decimal.Decimal("1.5")},
        {"a": "8", "opened": None, "amount": decimal.Decimal("3")},
        {"a": "7", "opened": datetime.date(2021, 1, 2), "amount": decimal.Decimal("20.25")},
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("{}.nothing", "catalog has no table"),
        ("table:no.such.table", "catalog has no table no.such.table"),
        ("table:", "is not the name of a table"),
        ("{}.today; DROP TABLE bank.today", "is not the name of a table"),
        ("table:(SELECT 1 AS src, 2 AS dst)", "is not the name of a table"),
    ],
)
def test_what_names_no_table_is_refused(spark, bank, name, message):
    with pytest.raises(strongsim.InputError, match=re.escape(message)):
        strongsim.load(name.format(bank), spark=spark)
    assert spark.table(f"{DATABASE}.today").count() == 1


def test_the_local_engine_names_the_one_that_can_read_a_table():
    with pytest.raises(strongsim.InputError, match=r"cannot read table:db\.edges\. Use --engine spark"):
        strongsim.load("table:db.edges", engine="local")


def test_a_file_of_that_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table:edges.csv").write_text("src,dst\n1,2\n")
    assert strongsim.load("table:edges.csv", engine="local").catalog.edge_count == 1
