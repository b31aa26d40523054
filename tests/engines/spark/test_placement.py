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
    ("pattern", "gather_limit", "placement", "route", "reason"),
    [
        ("(a)-->(b)-->(a)", 10_000, "driver", "gathered", "the query reads at most"),
        ("(a)-->(b)-->(a) WHERE a.w = 12345", 50, "driver", "gathered", "the filter leaves 0 rows, within"),
        ("(a)-->(b)-->(a)", 0, "partitioned", "sites", "beyond --gather-limit 0"),
        ("(a)-->(b)-->(c)", 1000, "partitioned", "sites", "the matches proved too large for the driver"),
    ],
)
def test_the_manifest_says_where_match_ran_and_why(on_spark, pattern, gather_limit, placement, route, reason):
    with on_spark(WORLD, gather_limit=gather_limit) as graph:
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
