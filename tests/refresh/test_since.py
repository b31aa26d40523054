import random
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from changes import changed_world, check_alerts, check_changes, check_rows, long_world
from counts import Braces, evidence_in, random_counted_pattern
from worlds import World, random_options, random_pattern

import strongsim
from strongsim import InputError, cli
from strongsim.refresh import reach

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

PAIRS = "(a:A)-->(b:B)-->(a)"


def any_pattern(rng, counts=True):
    pattern = random_counted_pattern(rng) if counts and rng.random() < 0.25 else random_pattern(rng)
    test = f" {rng.choice(['', 'NOT '])}EXISTS {Braces.random(rng).text('u0')}"
    return pattern + ((" AND" if " WHERE " in pattern else " WHERE") + test) * (rng.random() < 0.25)


def test_since_equals_a_fresh_match_for_every_model_and_option():
    ways = Counter()
    for rng in map(random.Random, range(110)):
        world, options = (
            long_world(rng),
            random_options(rng) | ({"model": "strong", "keep": "all"} if rng.random() < 0.6 else {}),
        )
        graph, options = world.load(), options | {"top": rng.choice([None] * 9 + [3]), "evidence": rng.random() < 0.2}
        pattern = max((any_pattern(rng) for _ in range(2)), key=lambda text: len(graph.match(text, **options)))
        earlier = graph.match(pattern, **options)
        for _ in range(2):
            world, changes = changed_world(rng, world)
            result, fresh = (
                (graph := graph.updated(**changes)).match(pattern, since=earlier, **options),
                world.load().match(pattern, **options),
            )
            check_changes(earlier, result, fresh)
            assert not options["evidence"] or evidence_in(result) == evidence_in(fresh)
            ways[
                0 < result.manifest["since"].get("centers", 0) < 30, result.manifest["changes"]["same"] < len(result)
            ] += 1
            earlier = result
    assert ways[True, True] > 10


def test_since_equals_a_fresh_find(tmp_path):
    ways = Counter()
    endings = ["", "", " RETURN u0", " RETURN u0, u0.w", " RETURN u0.w", " RETURN DISTINCT u0", " RETURN u0, count(*)"]
    for rng in map(random.Random, range(80)):
        world, query = long_world(rng), any_pattern(rng, counts=False) + rng.choice(endings)
        options = {"repeats": rng.random() < 0.5, "cypher": rng.random() < 0.2}
        earlier = (graph := world.load()).find(query, **options)
        world, changes = changed_world(rng, world)
        result = graph.updated(**changes).find(query, since=earlier, **options)
        check_rows(earlier, result, world.load().find(query, **options), tmp_path / "rows")
        ways[result.manifest["since"]["evaluated"], any(result.manifest["changes"].values())] += 1
    assert ways["reached", True] > 10


def test_an_edge_reaches_only_the_centers_whose_balls_hold_both_its_ends():
    size = 1000
    graph = strongsim.load(pa.table({"src": np.arange(size), "dst": (np.arange(size) + 1) % size}), engine="local")
    ring = "(a)-->(b)-->(c)-->(a)"
    result = graph.updated(edges=pa.table({"src": [12], "dst": [10]})).match(ring, since=graph.match(ring))
    assert result.manifest["since"] == {"evaluated": "reached", "centers": 3}
    assert result.changes.to_pylist() == [{"change": "added", "match_id": 10, "earlier_match_id": None, "center": 10}]


def test_a_value_that_changes_what_its_column_means_changes_matches_far_away():
    edges = pa.table({"src": ["a", "x"], "dst": ["b", "y"], "amount": ["NA", "open"]})
    graph, pattern = strongsim.load(edges, engine="local"), "(s)-[e]->(t) WHERE e.amount IS NULL"
    later = graph.updated(edges=pa.table({"src": ["p"], "dst": ["q"], "amount": ["$5"]}))
    result = later.match(pattern, since=graph.match(pattern))
    assert "what a column means" in result.manifest["since"]["reason"] and result.manifest["changes"]["added"] == 1


def test_a_hub_or_a_large_update_makes_it_run_afresh(monkeypatch):
    monkeypatch.setattr(reach, "FEWEST", 50)
    graph = strongsim.load(pa.table({"src": np.arange(1, 200), "dst": np.zeros(199, int)}), engine="local")
    earlier = graph.match("(a)-->(b)-->(a)")
    for src, dst in ([0], [5]), (range(100, 180), range(101, 181)):
        result = graph.updated(edges=pa.table({"src": src, "dst": dst})).match("(a)-->(b)-->(a)", since=earlier)
        assert result.manifest["since"] == {"evaluated": "all", "reason": reach.CHEAPER}


@pytest.mark.parametrize(
    ("verb", "pattern", "options", "words"),
    [
        ("match", "(a:A)-->(b:B)", {}, r"another pattern(.|\n)*now: +\(a:A\)-->\(b:B\)$"),
        ("match", PAIRS, {"model": "strict"}, "has --model strong, and this query --model strict"),
        ("match", PAIRS, {"radius": 3}, "has --radius 1, and this query --radius 3"),
        ("match", PAIRS, {"top": 1}, "has no --top, and this query --top 1"),
        ("find", PAIRS, {}, "one of match, and not of find"),
    ],
)
def test_a_result_of_another_query_is_refused_by_its_difference(verb, pattern, options, words):
    graph = World.of("a b", "a>b b>a").load()
    with pytest.raises(InputError, match=words):
        getattr(graph, verb)(pattern, since=graph.match(PAIRS), **options)


def test_rows_compare_across_a_change_of_type_and_a_new_column():
    graph, query = strongsim.load(pa.table({"src": [1, 2], "dst": [2, 3], "w": [5, 6]}), engine="local"), "(a)-[e]->(b)"
    later = graph.updated(edges=pa.table({"src": [3], "dst": [4], "w": [0.5], "note": ["new"]}))
    result = later.find(query, since=graph.find(query))
    assert (result.added["e_note"].to_pylist(), len(result.removed), len(result)) == (["new"], 0, 3)


def test_the_terminal_puts_what_is_new_first_and_a_result_may_replace_the_one_it_follows(tmp_path, capsys):
    def run(verb, edges):
        World.of("a1 a2 a3 b1 b2 b3", edges).save(tmp_path)
        files = [
            "--nodes",
            tmp_path / "nodes.parquet",
            "--edges",
            tmp_path / "edges.parquet",
            "--output",
            tmp_path / verb,
        ]
        since = ["--since", tmp_path / verb, "--overwrite"] * (tmp_path / verb).exists()
        assert cli.main([verb, "--pattern", PAIRS, *map(str, files + since)]) == 0
        return capsys.readouterr().out

    for verb in ("match", "find"):
        run(verb, "a1>b1 b1>a1 a2>b2 b2>a2")
    said = run("match", "a1>b1 b1>a1 a3>b3 b3>a3")
    assert said.startswith("2 matches over 4 nodes: 1 new, 0 changed, 1 gone (")
    assert said.index("Match 2  new") < said.index("Match 0  2 nodes") < said.index("Gone: a2")
    said = run("find", "a1>b1 b1>a1 a3>b3 b3>a3")
    assert said.startswith("2 rows: 1 new, 1 gone (")
    assert said.index("New") < said.index("a3") < said.index("Gone") < said.index("a2") < said.index("All")


def test_an_alert_is_its_center():
    check_alerts(lambda edges: strongsim.load(edges=edges, engine="local"))
