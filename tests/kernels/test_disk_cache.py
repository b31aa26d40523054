import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import strongsim

PACKAGE = Path(strongsim.__file__).parent

# A kernel that compiles in a constant and a helper from other files.
PROBE = """
from strongsim.kernels.jit import bit_count, kernel
from strongsim.kernels.match_graph import INWARD

@kernel
def probe(word):
    return INWARD * bit_count(word)
"""
CALL = """
from strongsim.kernels.jit import BEFORE_NUMBA
from strongsim.kernels.probe import probe
BEFORE_NUMBA.seconds = 0
print(probe(7), "cached" if probe.compiled.stats.cache_hits else "compiled" if probe.compiled.signatures else "plain")
"""


@pytest.fixture
def kernels(tmp_path):
    """A copy of the package's kernels, which a test may change."""
    copy = tmp_path / "install/strongsim"
    shutil.copytree(PACKAGE / "kernels", copy / "kernels", ignore=shutil.ignore_patterns("__pycache__"))
    for module in PACKAGE.glob("*.py"):
        shutil.copy(module, copy)
    (copy / "kernels/probe.py").write_text(PROBE)
    return copy / "kernels"


def start(path, *before, **environment):
    ours = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    ours |= {"PYTHONPATH": str(path), "PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": f"{path}.cache"}
    command = [*before, sys.executable, "-c", CALL]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=ours | environment, cwd=os.sep)


def call(path, *before, **environment):
    return start(path, *before, **environment).communicate()[0].strip()


def test_workers_that_compile_at_once_share_a_cache_and_survive_its_damage(kernels, tmp_path):
    path, cache = kernels.parents[1], {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    workers = [start(path, **cache) for _ in range(3)]
    assert [worker.communicate()[0].split()[0] for worker in workers] == ["-6"] * 3
    assert call(path, **cache) == "-6 cached"
    for file in (tmp_path / "cache").rglob("*.nb[ic]"):
        file.write_bytes(file.read_bytes()[:40])
    assert call(path, **cache) == "-6 compiled"


@pytest.mark.parametrize(
    ("file", "old", "new", "answer"),
    [("match_graph.py", "INWARD = -2", "INWARD = -3", -9), ("compiler.py", "builder.ctpop(", "builder.neg(", 14)],
)
def test_a_change_in_another_file_is_never_served_stale(kernels, file, old, new, answer):
    assert call(kernels.parents[1]) == "-6 compiled"
    (kernels / file).write_text((kernels / file).read_text().replace(old, new))
    assert call(kernels.parents[1]) == f"{answer} compiled"


def test_a_cache_is_read_after_it_has_moved_to_a_read_only_folder(kernels, tmp_path):
    assert call(kernels.parents[1]) == "-6 compiled"
    image = kernels.parents[1].rename(tmp_path / "image")
    subprocess.run(["chmod", "-R", "a-w", image], check=True)
    as_a_user = ["unshare", "--user"] if os.geteuid() == 0 else []  # root may write anywhere
    if subprocess.run([*as_a_user, "sh", "-c", 'test -r "$0" -a ! -w "$0"', image]).returncode:
        pytest.skip("cannot make a folder read-only here")
    assert call(image, *as_a_user) == "-6 cached"
    (tmp_path / "writable").mkdir()
    assert call(image, *as_a_user, NUMBA_CACHE_DIR=str(tmp_path / "writable")) == "-6 cached"


def test_small_work_is_not_worth_compiling_for_but_takes_what_is_cached(kernels):
    assert call(kernels.parents[1], STRONGSIM_COMPILE="") == "-6 plain"
    assert call(kernels.parents[1]) == "-6 compiled"
    assert call(kernels.parents[1], STRONGSIM_COMPILE="") == "-6 cached"


def test_kernels_run_where_no_cache_can_be_written(kernels, tmp_path):
    archive = tmp_path / "strongsim.zip"
    with zipfile.ZipFile(archive, "w") as zipped:
        for file in kernels.parent.rglob("*.py"):
            zipped.write(file, file.relative_to(kernels.parents[1]))
    nowhere = str(archive / "below-a-file")  # which not even root can make
    assert call(archive, NUMBA_CACHE_DIR=nowhere, XDG_CACHE_HOME=nowhere, HOME=nowhere) == "-6 compiled"
