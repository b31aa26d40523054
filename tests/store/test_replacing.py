"""What is open must give the answers of what it opened, or say that it was replaced or damaged."""

import random
import threading
from contextlib import suppress

import pyarrow as pa
import pytest
from worlds import import_store

import strongsim

REPLACED = "replaced"


def payments(kind, count=100):
    return pa.table({"src": range(count), "dst": range(1, count + 1), "type": ["pays"] * (count - 1) + [kind]})


def results(count):
    graph = strongsim.load(payments("pays", count), engine="local")
    return {"match": graph.match("(a)-->(b)"), "find": graph.find("(a)-->(b)")}


@pytest.mark.parametrize(("is_remote", "gather_limit"), [(False, 1000), (False, 0), (True, 1000)])
def test_a_store_that_is_replaced_under_spark_is_refused(spark, tmp_path, remote, is_remote, gather_limit):
    import_store(tmp_path / "store", None, payments("pays"), engine="local")
    with strongsim.load(f"{remote if is_remote else tmp_path}/store", spark=spark, gather_limit=gather_limit) as graph:
        if is_remote:  # so that Spark has listed the files
            assert len(graph.find("(a)-[:pays]->(b)")) == 100
        import_store(tmp_path / "store", None, payments("owns"), engine="local")
        with pytest.raises(strongsim.InputError, match=REPLACED):
            graph.find("(a)-[:pays]->(b)")


def test_loads_beside_imports_give_one_store_or_the_other(tmp_path):
    import_store(tmp_path / "store", None, payments("pays"), engine="local")
    counts, writer = (
        [],
        threading.Thread(
            target=lambda: [
                import_store(tmp_path / "store", None, payments(kind), engine="local") for kind in ("owns", "pays") * 30
            ]
        ),
    )
    writer.start()
    while writer.is_alive() or not counts:
        try:
            graph = strongsim.load(tmp_path / "store", engine="local")
            counts.append((len(graph.catalog.types), len(graph.find("(a)-[:pays]->(b)"))))
        except strongsim.InputError as refusal:
            assert REPLACED in str(refusal)
    assert set(counts) <= {(1, 100), (2, 99)}


def check_replaced(tmp_path, verb, path, **spark):
    for count in (3, 5):  # copies, since a copy must not keep its files' names either
        results(count)[verb].write(tmp_path / f"{count}")
    strongsim.read_result(tmp_path / "3").write(tmp_path / "result")
    result = strongsim.read_result(f"{path}/result", **spark)
    strongsim.read_result(tmp_path / "5").write(tmp_path / "result", overwrite=True)
    for use in (result.to_pandas, lambda: result.write(tmp_path / "copy")):
        with pytest.raises(strongsim.InputError, match=REPLACED):
            use()


@pytest.mark.parametrize("verb", ["match", "find"])
def test_a_result_that_is_replaced_is_refused(tmp_path, verb):
    check_replaced(tmp_path, verb, tmp_path)


@pytest.mark.parametrize("verb", ["match", "find"])
def test_a_result_that_is_replaced_under_spark_is_refused(spark, tmp_path, remote, verb):
    check_replaced(tmp_path, verb, remote, spark=spark)


def flipped(path, bit):
    data = bytearray(path.read_bytes())
    data[bit // 8] ^= 1 << bit % 8
    path.write_bytes(data)


@pytest.mark.parametrize(("verb", "table"), [("match", "nodes"), ("find", "bindings")])
def test_a_flipped_bit_never_gives_other_rows(tmp_path, verb, table):
    (result := results(2000)[verb]).write(tmp_path / "result")
    expected, (path,) = result.to_pandas(), (tmp_path / "result" / table).iterdir()
    for bit in random.Random(0).sample(range(8 * path.stat().st_size), 150):
        flipped(path, bit)
        with suppress(strongsim.InputError):
            assert strongsim.read_result(tmp_path / "result").to_pandas().equals(expected)
        flipped(path, bit)


def test_spark_checks_the_pages_too(spark, tmp_path, remote):
    results(2000)["find"].write(tmp_path / "result")
    (path,) = (tmp_path / "result/bindings").iterdir()
    flipped(path, 8 * 1000)
    with pytest.raises(strongsim.InputError, match=rf"{path.name}.*checksum"):
        strongsim.read_result(f"{remote}/result", spark=spark).to_pandas()
