"""Order in time, in each placement."""

import pytest
from temporal import PATTERNS, STEP_CONDITIONS, Payments, expected_matches, matches_of
from worlds import import_store

import strongsim

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@pytest.fixture
def load(spark, tmp_path):
    def load(plain, **limits):
        import_store(tmp_path / "store", *plain.tables, plain.options, engine="local", fragments=2)
        return strongsim.load(tmp_path / "store", spark=spark, **limits)

    return load


@pytest.mark.parametrize(
    ("seed", "text", "model", "gather_limit"),
    [
        (0, PATTERNS[6], "strong", 10**6),
        (1, PATTERNS[11], "strong", 1),
        (2, PATTERNS[4], "strong", 0),
        (3, PATTERNS[10], "dual", 0),
    ],
)
def test_matches_and_their_evidence_agree_with_a_plain_reading(load, seed, text, model, gather_limit):
    with load(plain := Payments(seed, nodes=10, edges=26), gather_limit=gather_limit) as graph:
        matches = matches_of(graph.match(text, model=model, evidence=True))
    assert matches == expected_matches(plain, strongsim.parse(text), model) and matches


def test_a_task_traces_the_walks_that_one_process_does(load):
    text = f"p = (a)-[e WHERE {STEP_CONDITIONS[3]}]-+(b) RETURN a, b, [x IN relationships(p) | x.key] ORDER BY a, b"
    expected = strongsim.load(*(plain := Payments(0)).tables, engine="local").find(text).read().to_pylist()
    with load(plain, gather_limit=0) as graph:
        assert graph.find(text).read().to_pylist() == expected


def test_what_supersteps_cannot_tell_is_refused_beyond_one_task(load):
    with load(Payments(0, nodes=60, edges=150), gather_limit=0, task_limit=100) as graph:
        with pytest.raises(strongsim.InputError, match="To compare the steps"):
            graph.match(PATTERNS[-1])
        with pytest.raises(strongsim.InputError, match="use --model strong"):
            graph.match(PATTERNS[0], model="dual")
