import subprocess
import sys

import pytest

IMPORTED = """
import atexit, sys
from strongsim.cli import run
atexit.register(lambda: print(sorted({"numba", "pandas", "pyspark"} & set(sys.modules))))
run()
"""


def run(folder, *words):
    (folder / "edges.csv").write_text("src,dst,day\nann,bob,31.01.2024\n")
    command = [sys.executable, "-c", IMPORTED, *words, "--edges", "edges.csv", "--output", "out"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


@pytest.mark.parametrize("verb", ["match", "find"])
def test_a_command_on_a_tiny_graph_imports_nothing_heavy(tmp_path, verb):
    assert run(tmp_path, verb, "--pattern", "(a)-->(b)")[-1] == "[]"


def test_pandas_is_still_there_when_a_query_needs_it(tmp_path):
    said = run(tmp_path, "find", "--date-format", "%d.%m.%Y", "--pattern", "(a)-[e]->(b) WHERE e.day > '2024-01-30'")
    assert said[0].startswith("1 row") and said[-1] == "['pandas']"
