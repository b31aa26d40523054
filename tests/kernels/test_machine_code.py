import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import strongsim
from strongsim.kernels import machine_code
from strongsim.kernels.leaf_counts import multiply
from strongsim.kernels.sorting import positions

PACKAGE, TESTS = Path(strongsim.__file__).parent, Path(__file__).parents[1]
MULTIPLY = """
import sys, numpy as np
from strongsim.kernels.leaf_counts import multiply
multiply(counts := np.array([2, 3]), np.array([5, 7]))
print(*counts, "numba" in sys.modules)
"""


@pytest.fixture
def copy(tmp_path):
    """A folder with the kernels and what they import."""
    shutil.copytree(PACKAGE / "kernels", tmp_path / "strongsim/kernels", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("__init__.py", "errors.py", "machine.py"):
        shutil.copy(PACKAGE / name, tmp_path / "strongsim")
    return tmp_path


def run(code, *paths, **settings):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths)), **settings}
    done = subprocess.run([sys.executable, "-c", code], env=environment, cwd="/", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "Compiling" in done.stderr


def test_kernels_run_from_a_zip_file_without_numba(copy):
    archive = shutil.make_archive(copy / "packed", "zip", copy, "strongsim")
    assert run(MULTIPLY, archive) == ("10 21 False", False)


def test_a_changed_source_is_compiled_once_and_its_old_code_never_runs(copy):
    source = copy / "strongsim/kernels/leaf_counts.py"
    source.write_text(source.read_text().replace("else a * b", "else a + b"))
    assert [run(MULTIPLY, copy) for _ in range(2)] == [("7 10 False", True), ("7 10 False", False)]
    assert len(list(source.parent.glob("compiled/leaf_counts.*"))) == len(machine_code.PROCESSORS)


def test_a_change_to_an_imported_module_renames_the_code_of_those_that_draw_on_it(copy):
    names = "from strongsim.kernels.machine_code import name_file as f; print(f('leaf_counts', ''), f('ragged', ''))"
    before = run(names, copy)[0].split()
    with open(copy / "strongsim/kernels/sorting.py", "a") as source:
        source.write("AHEAD = 1\n")
    assert [old == new for old, new in zip(before, run(names, copy)[0].split(), strict=True)] == [False, True]


def test_the_code_for_the_oldest_processor_gives_the_same_answers():
    code = """
from kernels import random_checks
from strongsim.kernels import machine_code
machine_code._choose_processor = lambda: list(machine_code.PROCESSORS)[-1]
random_checks.check_all(40)
"""
    assert run(code, TESTS) == ("", False)


@pytest.mark.slow
@pytest.mark.bounds
def test_no_kernel_reads_or_writes_out_of_bounds(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "strongsim", ignore=shutil.ignore_patterns("compiled"))
    code = "from kernels import random_checks; random_checks.check_all(300); random_checks.check_a_guard()"
    assert run(code, tmp_path, TESTS, NUMBA_BOUNDSCHECK="1") == ("", True)


def test_an_array_of_another_type_or_layout_may_be_read_and_not_written():
    assert positions(np.array([3, 8]), np.array([8, 0, 5, 0, 3], np.int32)[::2]).tolist() == [1, -1, 0]
    with pytest.raises(TypeError, match="writes to an array"):
        multiply(np.array([2, 3], np.int32), np.array([5, 7]))
    with pytest.raises(OverflowError):
        positions(np.array([3, 8]), np.array([2**32 + 3]))
    with pytest.raises(TypeError, match="2 dimensions"):
        multiply(np.ones((2, 2), np.int64), np.array([5, 7]))


def test_a_kernel_travels_by_name():
    assert pickle.loads(pickle.dumps(multiply)) is multiply
