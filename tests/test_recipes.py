"""Runs each recipe of docs/recipes.md in a shell, and compares what it prints."""

import doctest
import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PUBLIC_DATA = ROOT.parent / "shared" / "data"
_, PAYMENTS, TRACES, MORNINGS, PACKAGES, FOODS = (ROOT / "docs" / "recipes.md").read_text().split("\n## ")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE  # a table's lines end in spaces
# A command goes on after a backslash, and within quotes.
COMMAND = re.compile(r"^\$ ((?:'[^']*'|\\\n|.)*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def blocks(recipe, language):
    return re.findall(rf"```{language}\n(.*?)```", recipe, re.DOTALL)


def follow(recipe, folder):
    steps = COMMAND.findall("".join(blocks(recipe, "console")))
    script = "".join(f"{command}\nprintf '\\0'\n" for command, _ in steps)
    run = subprocess.run(["bash", "-ec", script], cwd=folder, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    for (_, expected), printed in zip(steps, run.stdout.split("\0")[:-1], strict=True):
        assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed


def public_table(name):
    if not PUBLIC_DATA.exists():
        pytest.skip("The public data is not beside this checkout.")
    return pd.read_csv(PUBLIC_DATA / f"{name}.csv.gz", dtype=str, keep_default_na=False)


@pytest.mark.parametrize("recipe", [PAYMENTS, TRACES, MORNINGS], ids=["ranked", "in time", "each morning"])
def test_an_investigator_gets_alerts_with_their_payments(recipe, tmp_path):
    for name in ("nodes", "transactions"):
        public_table(f"amlsim/{name}").to_csv(tmp_path / f"{name}.csv", index=False)
    follow(recipe, tmp_path)


def test_debians_science_packages_give_a_match_for_each_library(tmp_path):
    needs = public_table("debian/edges").query("type == 'depends'").groupby("src").dst.agg(" (>= 1), ".join)
    packages = public_table("debian/nodes").query("label != 'virtual'").itertuples()
    stanzas = (f"Package: {each.id}\nDepends: {needs.get(each.id, '')}\nSection: {each.label}\n\n" for each in packages)
    (tmp_path / "Packages").write_text("".join(stanzas))
    (tmp_path / "tables.py").write_text(*blocks(PACKAGES, "python"))
    follow(PACKAGES, tmp_path)


def test_wordnet_names_the_families_that_give_most_foods(tmp_path):
    follow(FOODS, tmp_path)
