"""One Spark session a process, tuned for tiny data. With STRONGSIM_TEST_MASTER it is a cluster's or a server's."""

import os
import shlex
import sys

import pytest

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]  # as if it were activated

TINY_DATA = {
    "spark.driver.memory": "2g",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.ui.retainedExecutions": "1",
    "spark.shuffle.compress": "false",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process runs the tests that use the session, while another goes through the rest a file at a time."""
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        words = [each for each in parameters.values() if isinstance(each, str)]
        uses_spark = "spark" in item.fixturenames or any(each.startswith(("spark", "like-")) for each in words)
        item.add_marker(pytest.mark.xdist_group("spark" if uses_spark else item.path.stem))


@pytest.fixture(scope="session")
def spark():
    from strongsim.engines.spark.runtime import session

    options = [word for setting in TINY_DATA.items() for word in ("--conf", "=".join(setting))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_SUBMIT_ARGS", shlex.join([*options, "pyspark-shell"]))
        spark, _ = session.start(os.environ.get("STRONGSIM_TEST_MASTER", "local[2]"), quiet=True)
    yield spark
    spark.stop()


@pytest.fixture
def remote(spark, tmp_path):
    """A URI of tmp_path on a Hadoop file system, which Python cannot open."""
    key = f"fs.viewfs.mounttable.{(name := f'mount{abs(hash(tmp_path))}')}.link./data"
    spark.conf.set(key, tmp_path.as_uri())
    yield f"viewfs://{name}/data"
    spark.conf.unset(key)
