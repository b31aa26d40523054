import random

import pytest
from worlds import World, random_options, random_pattern, random_world

import strongsim
from strongsim.checks import verification
from strongsim.engines.local.engine import LocalEngine
from strongsim.simulation import matcher


@pytest.mark.filterwarnings("ignore::strongsim.InputWarning")
@pytest.mark.parametrize("whole_graph_fits", [True, False])
def test_right_results_pass(monkeypatch, whole_graph_fits):
    monkeypatch.setattr(verification, "_is_small", lambda _: whole_graph_fits)
    checked = {"matched": 0, "unmatched": 0}
    for seed in range(40):
        rng = random.Random(seed)
        result = random_world(rng, size=40).load().match(random_pattern(rng), **random_options(rng), verify=8)
        checked = {key: count + result.manifest["verified"][key] for key, count in checked.items()}
    assert min(checked.values()) > 30


def test_balls_are_fetched_from_spark_too(spark, monkeypatch):
    monkeypatch.setattr(verification, "_is_small", lambda _: False)
    with World.of("a1 a2 b1", "a1>b1").load("spark", spark=spark) as graph:
        verified = graph.match("(a:A)-->(b:B)", verify=3).manifest["verified"]
    assert verified == {"matched": 2, "unmatched": 1, "too_large": 0}


@pytest.mark.parametrize("wrong_radius", [1, 3])
def test_a_wrong_result_fails(monkeypatch, wrong_radius):
    right = matcher.each_balls
    monkeypatch.setattr(matcher, "each_balls", lambda *given: right(*given[:-2], wrong_radius, given[-1]))
    graph = World.of("a1 a2 a3 b1 b2", "a1>b1 a2>b1 a2>b2 a3>b2").load()
    with pytest.raises(verification.VerificationError, match="center"):
        graph.match("(a:A)-->(b:B)<--(c:A)", verify=10)


def test_a_ball_that_is_too_large_is_reported_and_not_counted_as_checked(monkeypatch):
    monkeypatch.setattr(verification, "MAX_BALL_EDGES", 2)
    graph = World.of("a1 a2 a3 a4 b1 b2", "a1>b1 a2>b1 a3>b1 a4>b2").load()
    with pytest.warns(strongsim.InputWarning, match="4 centers were not verified"):
        verified = graph.match("(a:A)-->(b:B)", verify=20).manifest["verified"]
    assert verified == {"matched": 2, "unmatched": 0, "too_large": 4}


def test_the_edges_are_read_as_often_for_many_centers_as_for_one(monkeypatch):
    monkeypatch.setattr(verification, "_is_small", lambda _: False)
    reads, edges_at = [], LocalEngine.edges_at
    monkeypatch.setattr(LocalEngine, "edges_at", lambda *given: reads.append(given) or edges_at(*given))
    graph = World.of("a1 a2 a3 a4 b1 b2 b3 b4", "a1>b1 a2>b2 a3>b3 a4>b4").load()
    assert graph.match("(a:A)-->(b:B)", verify=1).manifest["verified"]["matched"] == 1
    for_one = len(reads)
    assert graph.match("(a:A)-->(b:B)", verify=8).manifest["verified"]["matched"] == 8
    assert len(reads) <= 2 * for_one
