"""A cluster whose workers have a disk of their own under one path, as separate machines would."""

import subprocess
import sys

import pytest

from .running import connect_server, run, started_cluster

pytestmark = [pytest.mark.slow, pytest.mark.standalone]


def with_a_disk_of_its_own(folder):
    """The start of a command."""
    apart = "unshare", "--map-root-user", "--mount", "sh", "-ec", 'mount -t tmpfs tmpfs "$0"; exec "$@"', folder
    if sys.platform != "linux" or subprocess.run([*apart, "true"], capture_output=True).returncode:
        pytest.skip("cannot mount a file system here")
    return apart


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The master's URL, and the folder that differs between the driver and the workers."""
    folder, unshared = tmp_path_factory.mktemp("cluster"), tmp_path_factory.mktemp("unshared")
    with started_cluster(folder, within=with_a_disk_of_its_own(unshared)) as url:
        yield url, unshared


def refusal(master, folder, output, scratch):
    (folder / "edges.csv").write_text("src,dst\na,b\n")
    query = "--edges", folder / "edges.csv", "--pattern", "(a)-->(b)", "--output", output, "--scratch", scratch
    said = run("strongsim", "match", "--master", master, *query, status=2, cwd=folder)
    assert "Traceback" not in said
    assert not (output / "manifest.json").exists()
    return said


def test_scratch_that_is_not_shared_is_refused(cluster, tmp_path):
    master, unshared = cluster
    assert "all machines share" in refusal(master, tmp_path, tmp_path / "result", scratch=unshared)


def test_through_connect_neither_the_output_nor_scratch_may_be_unshared(cluster, tmp_path):
    master, unshared = cluster
    with connect_server(tmp_path, master) as url:
        assert "all machines share" in refusal(url, tmp_path, tmp_path / "result", scratch=unshared)
        assert "all machines share" in refusal(url, tmp_path, unshared / "result", scratch=tmp_path)


def test_a_connect_client_need_not_see_the_servers_disk(tmp_path):
    (unshared := tmp_path / "server").mkdir()
    script = f"""
import sys, pyarrow as pa, strongsim
graph = strongsim.load(pa.table({{"src": [1, 2], "dst": [2, 3]}}), master=sys.argv[1], scratch={str(unshared)!r})
print(len(graph.find("(a)-->(b)")), "rows")
"""
    with connect_server(tmp_path, submit=[*with_a_disk_of_its_own(unshared), "spark-submit"]) as url:
        assert "2 rows" in run(sys.executable, "-c", script, url)
    assert not list(unshared.iterdir())
