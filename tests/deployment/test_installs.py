"""strongsim installs into a clean environment, and runs there away from the checkout."""

import os
import sys
from importlib.metadata import requires

import pytest
from packaging.requirements import Requirement

import strongsim

from .running import CHECKOUT, environment_with, run

pytestmark = [pytest.mark.slow, pytest.mark.installs]


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, CHECKOUT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """Installs the last commit."""
    if not (CHECKOUT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_runs_and_a_missing_extra_gives_its_install_line(tmp_path, source):
    command = environment_with(tmp_path / "environment", source(tmp_path)) / "strongsim"
    here = tmp_path / "elsewhere"
    here.mkdir()
    path = [folder for folder in os.get_exec_path() if folder != os.path.dirname(sys.executable)]
    not_activated = {"cwd": here, "PATH": os.pathsep.join(path)}

    output = run(command, "demo", **not_activated)
    assert "spark engine" in output
    assert "WARN" not in output and "Compiling" not in output
    assert os.listdir(here) == ["strongsim-demo"]
    assert len(strongsim.read_result(here / "strongsim-demo/result")) > 0

    (here / "edges.csv").write_text("src,dst\na,b\n")
    importing = "import", "--edges", "edges.csv", "--output", "store", "--partitioner", "metis"
    assert "pip install '.[metis]'" in run(command, *importing, status=2, **not_activated)


def test_the_quick_tests_pass_with_the_lowest_version_of_each_dependency(tmp_path):
    """The other tests have the newest. Tools that only the tests need have no bounds."""
    lowest, resolve = tmp_path / "lowest.txt", [sys.executable, "-m", "uv", "pip", "compile", "--no-deps"]
    run(
        *resolve,
        "--resolution",
        "lowest-direct",
        "--extra",
        "all",
        "--output-file",
        lowest,
        CHECKOUT / "pyproject.toml",
    )
    python = environment_with(tmp_path / "environment", "--constraint", lowest, f"{CHECKOUT}[dev]") / "python"
    quick = "-q", "-p", "no:cacheprovider", "--numprocesses", "2", "--dist", "loadgroup"
    run(python, "-m", "pytest", *quick, cwd=CHECKOUT)


def test_the_list_for_a_bare_client_is_what_a_plain_install_takes():
    plain = {each for each in map(Requirement, requires("strongsim")) if not each.marker and each.name != "pyspark"}
    listed = (CHECKOUT / "conf/client.txt").read_text().splitlines()
    assert {Requirement(line) for line in listed if not line.startswith("#")} == plain
