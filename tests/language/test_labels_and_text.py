import itertools
import random
import warnings

import pyarrow as pa
import pytest

import strongsim

SETS = [set(each) for size in range(5) for each in itertools.combinations("ABCD", size)]


@pytest.fixture(scope="module")
def graph():
    nodes = pa.table({"id": range(len(SETS)), "labels": [";".join(sorted(each)) for each in SETS], "x": range(16)})
    return strongsim.load(nodes, pa.table({"src": [0], "dst": [1], "type": ["t"]}), engine="local")


def random_labels(rng, depth=2):
    parts = (
        f"({random_labels(rng, depth - 1)})" if depth and rng.random() < 0.3 else rng.choice("ABCD") for _ in "123"
    )
    return "".join(part + rng.choice("|&") for part in parts)[:-1]


@pytest.mark.parametrize("seed", range(20))
def test_and_binds_labels_tighter_than_or_as_it_does_in_python(graph, seed):
    labels = random_labels(random.Random(seed))
    fitting = {n for n, own in enumerate(SETS) if eval(labels, {name: name in own for name in "ABCD"})}
    for query, expected in ((f"(a:{labels})", fitting), (f"(a) WHERE NOT a:{labels}", set(range(16)) - fitting)):
        assert set(graph.find(query).bindings["a"].to_pylist()) == expected


def test_a_colon_binds_loosest():
    assert strongsim.parse("(a:A|B:C)").nodes[0].labels == (("A", "B"), ("C",))


@pytest.mark.parametrize(
    ("typed", "text"),
    [
        (r"\f\b\n", "\f\b\n"),
        (r"\U0001F600", "😀"),
        (r"\uD83D\ude00\u00e9", "😀é"),
        (r"C:\Users\\uD83D", r"C:\Users\uD83D"),
    ],
)
def test_escapes_are_decoded(typed, text):
    assert strongsim.parse(f"(a {{x: '{typed}'}})").nodes[0].condition.other.value == text


@pytest.mark.parametrize("typed", [r"\uD83D", r"\uDE00\uD83D", r"\U00110000"])
def test_an_escape_of_no_character_is_refused(typed):
    with pytest.raises(strongsim.InputError, match="is no character"):
        strongsim.parse(f"(a {{x: '{typed}'}})")


@pytest.mark.parametrize(
    ("condition", "reason"),
    [
        ("a = b", "--repeats"),
        ("a.id = b.id", "--repeats"),
        ("a.x = null", "IS NULL"),
        ("a.x NOT IN [1, null]", "holds null"),
        ("a.x IN []", "no values"),
        ("a.x > 5 AND a.x < 3", "exclude each other"),
        ("a.x < b.x AND b.x <= a.x", "exclude each other"),
        ("a.label = 'A' AND a.label = 'B'", "exclude each other"),
        ("a.x IN [1, 3] AND a.x = 2", "exclude each other"),
        ("a.x IS NULL AND a.x > 0", "exclude each other"),
        ("a.x IN [1, 2] AND a.x = 2", None),
        ("a <> a", "the same"),
        ("NOT (a)--(b)", "that very edge"),
        ("a.x >= 3 AND a.x <= 3 AND a.x <> 4 AND a.x < 5 AND b.x > 5", None),
        ("a.x <= b.x AND b.x <= a.x AND NOT a = b AND NOT (b)-->(a) AND NOT a.x IN []", None),
        ("a.x = 1 OR a.x = 2", None),
    ],
)
def test_a_condition_that_can_never_hold_gets_a_warning(graph, condition, reason):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", strongsim.InputWarning)
        rows = graph.find(f"(a)-[:t]->(b) WHERE {condition}")
    assert [reason in str(each.message) for each in said] == ([True] if reason else [])
    assert not (reason and len(rows))
