"""The rules of docs/architecture.md that import-linter cannot hold."""

import re
from pathlib import Path

import strongsim

PACKAGE = Path(strongsim.__file__).parent
# The language states a path, and the reference and the study's baselines read it independently on purpose.
KNOW_PATHS = ("filter/paths/", "kernels/", "language/", "planner/binder/", "checks/reference", "evaluation/")


def test_only_the_package_of_paths_reads_their_bounds_and_automata():
    sources = {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
    reading = {
        name for name, text in sources.items() if re.search(r"kind\.(hops|is_unbounded|is_trail)|\.automaton", text)
    }
    assert "filter/paths/walks.py" in reading
    assert not {name for name in reading if not name.startswith(KNOW_PATHS)}


def test_the_architecture_names_only_files_that_exist():
    files = [f"/{path.as_posix()}" for path in PACKAGE.rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8"))
    named = [name for name in named if not name.startswith("tests/")]
    assert named and not [name for name in named if not any(file.endswith(f"/{name}") for file in files)]
