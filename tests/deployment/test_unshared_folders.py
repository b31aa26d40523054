"""A cluster whose workers have a disk of their own under one path, as separate machines would."""

import subprocess
import sys

import pytest

from .running import CHECKOUT, connect_server, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The master's URL, and the folder that differs between the driver and the workers."""
    folder, unshared = tmp_path_factory.mktemp("cluster"), tmp_path_factory.mktemp("unshared")
    apart = "unshare", "--map-root-user", "--mount", "sh", "-ec", 'mount -t tmpfs tmpfs "$0"; exec "$@"', unshared
    if sys.platform != "linux" or subprocess.run([*apart, "true"], capture_output=True).returncode:
        pytest.skip("cannot mount a file system here")
    script = sys.executable, CHECKOUT / "scripts/cluster"
    try:
        yield run(*apart, *script, "start", "--port", 0, "--folder", folder).split()[-1], unshared
    finally:
        run(*script, "stop", "--folder", folder)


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
