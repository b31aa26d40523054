"""Real HDFS and YARN, and an S3 server, as scripts/cluster starts them."""

import os
import re
import signal
import uuid
from dataclasses import dataclass
from pathlib import Path

import boto3
import pyspark
import pytest
from questions import rows_in
from worlds import found_in

import strongsim
from strongsim.store.folders.files import LocalFiles

from .running import CHECKOUT, connect_server, run, started_cluster

pytestmark = pytest.mark.slow

JOBS, FAULTY = CHECKOUT / "jobs", Path(__file__).with_name("faulty_job.py")
JARS = Path(pyspark.__file__).with_name("jars")
QUICK_START = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"
SMALL = [f"--conf=spark.{each}.extraJavaOptions={QUICK_START}" for each in ("driver", "executor", "yarn.am")]
SMALL += ["--conf=spark.sql.shuffle.partitions=2", "--conf=spark.ui.enabled=false"]
TABLES = "nodes.parquet", "edges.parquet"


@dataclass
class Platform:
    """Every path is directly under the root, with a prefix of the test's own."""

    conf: str
    prefix: str
    folder: Path
    flags: tuple = ()

    def submit(self, *words, status=0):
        command = "spark-submit", *SMALL, *self.flags, *words
        return run(*command, status=status, cwd=self.folder, HADOOP_CONF_DIR=self.conf)

    def upload(self):
        for name in TABLES:
            self.put(self.folder / name, self / name)
        return "--nodes", self / TABLES[0], "--edges", self / TABLES[1], "--fragments", 3

    def fetched(self, name):
        self.get(self / name, copy := self.folder / uuid.uuid4().hex)
        return copy

    def result(self, name):
        return strongsim.read_result(self.fetched(name))

    def __truediv__(self, name):
        return self.prefix + name


class Hdfs(Platform):
    def put(self, file, uri):
        self.submit("--class", "org.apache.hadoop.fs.FsShell", "spark-internal", "-put", file, uri)

    def get(self, uri, folder):
        self.submit("--class", "org.apache.hadoop.fs.FsShell", "spark-internal", "-get", uri, folder)


class S3(Platform):
    def put(self, file, uri):
        self.bucket().upload_file(str(file), uri.removeprefix(self.prefix))

    def get(self, uri, folder):
        for each in self.bucket().objects.filter(Prefix=(start := f"{uri.removeprefix(self.prefix)}/")):
            if not each.key.endswith("/"):
                LocalFiles().write(str(folder / each.key.removeprefix(start)), each.get()["Body"].read())

    def bucket(self):
        endpoint = re.search(r"http://127\.0\.0\.1:\d+", Path(self.conf, "core-site.xml").read_text())[0]
        keys = {"aws_access_key_id": "made-up", "aws_secret_access_key": "made-up", "region_name": "us-east-1"}
        return boto3.resource("s3", endpoint_url=endpoint, **keys).Bucket("graphs")


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory):
    with started_cluster(tmp_path_factory.mktemp("hadoop"), "yarn", "--bare") as conf:
        yield conf


@pytest.fixture
def hdfs(hadoop, tmp_path):
    return Hdfs(hadoop, f"hdfs:///{tmp_path.name}-", tmp_path)


@pytest.fixture
def s3(tmp_path_factory, tmp_path):
    jar = next(JARS.glob("hadoop-client-api-*.jar"))
    package = "--packages", f"org.apache.hadoop:hadoop-aws:{jar.stem.rpartition('-')[2]}"
    with started_cluster(tmp_path_factory.mktemp("s3"), "s3") as conf:
        yield S3(conf, "s3a://graphs/", tmp_path, package)


@pytest.fixture(scope="module")
def on_yarn(hadoop, archive):
    """The flags of a job. Spark's jars are installed, and the archive is unpacked once, as on most clusters."""
    Hdfs(hadoop, "", archive.parent).put(archive, "/")
    flags = ["--master", "yarn", "--num-executors", 1, "--properties-file", CHECKOUT / "conf/cluster.conf"]
    return [*flags, "--archives", f"hdfs:///{archive.name}#environment", f"--conf=spark.yarn.jars=local:{JARS}/*"]


def import_match_and_find(platform, flags, pattern, expected):
    platform.submit(*flags, JOBS / "partition.py", *platform.upload(), "--output", platform / "store")
    rows = rows_in(strongsim.load(platform.fetched("store"), engine="local").find(pattern, repeats=True))
    for route, limit in (("gathered", 1000), ("sites", 0)):
        question = "--graph", platform / "store", "--pattern", pattern, "--gather-limit", limit, "--output"
        platform.submit(*flags, JOBS / "match.py", *question, platform / route)
        platform.submit(*flags, JOBS / "find.py", *question, platform / f"{route}-rows", "--repeats")
        matched, found = platform.result(route), platform.result(f"{route}-rows")
        assert (found_in(matched), rows_in(found)) == (expected, rows)
        assert rows and matched.manifest["route"] == found.manifest["route"] == route


@pytest.mark.hadoop
@pytest.mark.parametrize("mode", ["client", "cluster"])
def test_yarn_imports_matches_and_finds_on_hdfs(hdfs, on_yarn, query, mode):
    in_cluster = ["--deploy-mode", "cluster", "--conf", "spark.pyspark.driver.python=./environment/bin/python"]
    import_match_and_find(hdfs, on_yarn + in_cluster if mode == "cluster" else on_yarn, *query)


@pytest.mark.s3
def test_s3_holds_inputs_stores_and_results(s3, query):
    import_match_and_find(s3, ["--master", "local[2]"], *query)


@pytest.mark.hadoop
def test_on_yarn_and_hdfs_a_result_outlives_a_killed_driver_and_a_job_its_executors(hdfs, on_yarn, query):
    matching = "match", *hdfs.upload(), "--output", hdfs / "result", "--overwrite", "--pattern"
    hdfs.submit(JOBS / "match.py", *matching[1:], "(a)-->(b)")
    earlier = found_in(hdfs.result("result"))
    hdfs.submit(*on_yarn, FAULTY, "driver", *matching, query[0], status=-signal.SIGKILL)
    assert found_in(hdfs.result("result")) == earlier != query[1]
    hdfs.submit(*on_yarn, FAULTY, "executor", *matching, query[0], "--gather-limit", 0)
    assert len(os.listdir(hdfs.folder / "kills")) == 2
    assert found_in(hdfs.result("result")) == query[1]


@pytest.mark.s3
def test_on_s3_a_killed_driver_leaves_the_newest_whole_result_and_a_job_outlives_its_executors(s3, query):
    def newest():
        """As docs/cluster.md has readers find it."""
        keys = (each.key for each in s3.bucket().objects.all())
        return max(key for key in keys if key.endswith("/manifest.json")).removesuffix("/manifest.json")

    matching = "match", *s3.upload(), "--pattern", query[0], "--output"
    s3.submit(JOBS / "match.py", *matching[1:], s3 / "run-1")
    assert "not safe" in s3.submit(JOBS / "match.py", *matching[1:], s3 / "run-1", "--overwrite", status=2)
    assert "does not exist" in s3.submit(JOBS / "match.py", *matching[1:], "s3a://no-bucket/run", status=2)
    s3.submit(FAULTY, "driver", *matching, s3 / "run-2", status=-signal.SIGKILL)
    with pytest.raises(strongsim.InputError, match="has not finished"):
        s3.result("run-2")
    assert (newest(), found_in(s3.result("run-1"))) == ("run-1", query[1])
    again = *matching, s3 / "run-3", "--gather-limit", 0, "--scratch", s3.folder.as_uri()
    s3.submit("--master", "local-cluster[1,2,1024]", FAULTY, "executor", *again)
    assert len(os.listdir(s3.folder / "kills")) == 2
    assert (newest(), found_in(s3.result("run-3"))) == ("run-3", query[1])


@pytest.mark.hadoop
def test_connect_reaches_hdfs_without_a_host(hdfs, query, tmp_path):
    given, plain = hdfs.upload(), (hdfs / "store").removeprefix("hdfs://")
    with connect_server(tmp_path, HADOOP_CONF_DIR=hdfs.conf) as url:
        run("strongsim", "import", "--master", url, *given, "--output", hdfs / "store", "--scratch", "hdfs:///")
        question = "--graph", plain, "--pattern", query[0], "--output", hdfs / "result", "--scratch", "scratch"
        run("strongsim", "match", "--master", url, *question)
    assert found_in(hdfs.result("result")) == query[1]
