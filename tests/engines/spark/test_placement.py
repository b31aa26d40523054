import random

import pytest
from questions import rows_in
from worlds import found_in, random_world

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]

WORLD = random_world(random.Random(2), size=80)
PATH = "(a:A)-[*1..2]->(b)"


def decision(result):
    return tuple(result.manifest[key] for key in ("placement", "route", "placement_reason"))


@pytest.mark.parametrize(
    ("pattern", "gather_limit", "task_limit", "placement", "route", "reason"),
    [
        ("(a)-->(b)-->(a)", 10_000, None, "driver", "gathered", "the query reads at most"),
        ("(a)-->(b)-->(a) WHERE a.w = 12345", 50, 200, "driver", "gathered", "the filter leaves 0 rows, within"),
        ("(a)-->(b)-->(a)", 50, None, "replicated", "sites", "a copy for each task has at most"),
        ("(a)-->(b)-->(a)", 0, None, "partitioned", "sites", "beyond --gather-limit 0"),
        ("(a)-->(b)-->(c)", 1000, None, "replicated", "sites", "the matches proved too large for the driver"),
        ("(a)-->(b)-->(c)", 1000, 400, "partitioned", "sites", "the matches proved too large for the driver"),
    ],
)
def test_the_manifest_says_where_match_ran_and_why(
    on_spark, pattern, gather_limit, task_limit, placement, route, reason
):
    with on_spark(WORLD, gather_limit=gather_limit, task_limit=task_limit) as graph:
        result = graph.match(pattern)
        assert found_in(result) == found_in(WORLD.load().match(pattern))
    assert decision(result)[:2] == (placement, route) and reason in decision(result)[2]


@pytest.mark.parametrize(
    ("limits", "placement", "reason"),
    [
        ({}, "driver", "within --gather-limit"),
        ({"gather_limit": 0}, "replicated", "within --task-limit"),
        ({"gather_limit": 0, "task_limit": 200}, "partitioned", "beyond --gather-limit"),
    ],
)
def test_find_gives_the_same_rows_in_each_placement(on_spark, limits, placement, reason):
    with on_spark(WORLD, **limits) as graph:
        found = graph.find(PATH)
        assert rows_in(found) == rows_in(WORLD.load().find(PATH)) != {}
    assert decision(found)[0] == placement and reason in decision(found)[2]


def test_what_the_driver_cannot_send_on_is_replicated(on_spark, monkeypatch):
    with on_spark(WORLD) as graph:
        monkeypatch.setattr(graph._engine.work, "hands_out", lambda size: False)
        found = graph.find(PATH)
        assert rows_in(found) == rows_in(WORLD.load().find(PATH))
    assert decision(found) == ("replicated", "sites", "the copy for each task proved too large for the driver")


@pytest.mark.parametrize("verb", ["match", "find"])
def test_what_spark_cannot_broadcast_goes_to_the_sites(on_spark, verb):
    read = {"match": found_in, "find": rows_in}[verb]
    with on_spark(WORLD, gather_limit=1) as graph:
        graph._engine.work.memory = graph._engine.work.memory._replace(largest_broadcast=100)
        answer = getattr(graph, verb)("(a:A)-->(b)")
        assert read(answer) == read(getattr(WORLD.load(), verb)("(a:A)-->(b)")) != {}
    assert decision(answer) == ("partitioned", "sites", "the copy of the graph proved too large for a broadcast")
