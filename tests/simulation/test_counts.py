import random

import pyarrow as pa
import pytest
from counts import check_subquery, dense_world, evidence_in, evidence_of, random_counted_pattern
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from worlds import World, found_in, random_options, random_pattern, random_world

import strongsim
from strongsim import cli
from strongsim.filter.paths import refinement
from strongsim.language import to_text
from strongsim.planner.binder.clauses import parse, parse_query
from strongsim.results import evidence, match_rows
from strongsim.simulation import screening

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

FAN_IN = World.of("s1 s2 s3 m1 m2", "s1>m1 s2>m1 s3>m1 s1>m2 s2>m2")


@settings(max_examples=400, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), rounds=st.sampled_from([0, refinement.ROUNDS]), screens=st.booleans())
def test_counts_agree_with_the_reference_under_every_model(seed, rounds, screens):
    rng = random.Random(seed)
    world, pattern, options = dense_world(rng, random_world(rng)), random_counted_pattern(rng), random_options(rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refinement, "ROUNDS", rounds)
        patch.setattr(screening, "FEWEST", 0 if screens else screening.FEWEST)
        patch.setattr(screening, "LEAST_GAIN", 0)
        assert found_in(world.load().match(pattern, **options)) == world.expected(pattern, **options), pattern
    assert len(parse(to_text(parse(pattern))).counts) == len(parse(pattern).counts)


@pytest.mark.parametrize("least", [2, 3, 4, 7, 8, 9])
def test_many_balls_each_count_their_own_nodes(least):
    rng, size = random.Random(least), 150
    edges = [f"a{i}>a{(i + step) % size}" for i in range(size) for step in range(-7, 8) if step and rng.random() < 0.75]
    world = World.of(" ".join(f"a{i}" for i in range(size)), " ".join(edges))
    pattern = f"(s)-->(m) WHERE count(s PER m) >= {least}"
    assert found_in(world.load().match(pattern)) == world.expected(pattern) != {}


@settings(max_examples=150, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_a_subquery_counts_in_the_whole_graph_and_narrows_as_a_label_does(seed):
    world = random_world(rng := random.Random(seed))
    result, expected = check_subquery(rng, world, world.load())
    assert found_in(result) == expected


def test_an_edge_that_was_loaded_as_undirected_counts_once():
    graph = strongsim.load(pa.table({"src": ["a", "a", "a"], "dst": ["a", "b", "c"]}), undirected=True, engine="local")
    found = graph.find("(v) RETURN v, COUNT { (v)--() } AS degree ORDER BY COUNT { (v)-->() } DESC, v")
    assert [tuple(row.values()) for row in found.read().to_pylist()] == [("a", 3), ("b", 1), ("c", 1)]
    assert graph.match("(v) WHERE COUNT { (v)--() } = 3", verify=3).manifest["verified"]["matched"] == 1


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("(v) WHERE NOT (v)<--() RETURN v", "s1 s2 s3"),
        ("(v); !()<--(v) RETURN v", "m1 m2"),
        ("(v) WHERE exists((v)-->({id: 'm2'})) RETURN v", "s1 s2"),
        ("(v)-->(w) WHERE COUNT { (v)-->() } = COUNT { (w)<--() } RETURN v", "s1 s2"),
        ("(a)-->(b) WITH b AS v, count(*) AS n WHERE COUNT { MATCH (v)<--(:S) } > 2 RETURN v", "m1"),
        ("(v)-->(w)<--(x) WHERE NOT EXISTS { (v)-->(x) } AND w.id = 'm2' RETURN v", "s1 s2"),
    ],
)
def test_subqueries_stand_wherever_find_takes_a_value(query, ids):
    assert sorted(FAN_IN.load().find(query).read()["v"].to_pylist()) == ids.split()
    assert parse_query(parse_query(query).text) == parse_query(query)


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("count(s PER m) < 3", r"only a lower bound.*COUNT \{"),
        ("2 <= count(s PER m) <= 3", "only a lower bound"),
        ("count(s PER m) = 3", "only a lower bound"),
        ("count(s PER m) > 1 OR s.w = 1", "only by AND"),
        ("NOT count(s PER m) > 1", "only by AND"),
        ("count(s PER m) > m.w", "compared with a number"),
        ("count(s PER s) > 1", "two different names"),
        ("count(s PER t) > 1", "an edge or a path joins"),
        ("count(e PER m) > 1", "e is no node"),
        ("sum(s PER m) > 1", "Only count takes PER"),
        ("count(s) > 1", r"count\(b PER a\)"),
        ("COUNT { (s)-[*]->() } > 1", "one edge of one node.*Use find"),
        ("EXISTS { (s)-->()-->() }", "one edge of one node.*Use find"),
        ("EXISTS { (x)-->(y) }", "one edge of one node.*Use find"),
        ("EXISTS { (s)-->(x) WHERE x.w > s.w }", "one edge of one node.*Use find"),
        ("EXISTS { (s)-->(x) WHERE x.w > m.w }", "one edge of one node.*Use find"),
        ("EXISTS { (s)-[e]->() }", "one edge of one node.*Use find"),
        ("EXISTS { (s)-->(x) RETURN x }", "one edge of one node.*Use find"),
        ("NOT (s)-->(typo)", "typo is no node that is known here"),
    ],
)
def test_what_cannot_be_counted_is_refused_with_a_way_out(condition, words):
    with pytest.raises(strongsim.InputError, match=words):
        FAN_IN.load().match(f"(s)-[e]->(m)-->(t) WHERE {condition}")


def test_find_points_to_its_own_way_to_count():
    with pytest.raises(strongsim.InputError, match=r"WITH m, count\(DISTINCT s\) AS n WHERE n >= 3"):
        FAN_IN.load().find("(s)-->(m) WHERE count(s PER m) > 2")


def test_names_that_may_be_one_node_get_the_count_that_was_likely_meant():
    with pytest.warns(strongsim.InputWarning, match=r"s1, s2, s3 .* may all be one node.* count\(s1 PER a\) >= 3"):
        assert len(World.of("a b", "a>b").load().match("(s1)-->(a), (s2)-->(a), (s3)-->(a)")) == 1


def test_a_count_elsewhere_does_not_silence_that_warning_and_a_center_that_is_counted_gets_its_own():
    with pytest.warns(strongsim.InputWarning, match=r"count\(a PER m\) >= 2"):
        FAN_IN.load().match("(a:S)-->(m)<--(b:S), (m)--(z) WHERE count(z PER m) >= 1")
    with pytest.warns(strongsim.InputWarning, match="Give --center m"):
        assert not len(FAN_IN.load().match("(s)-->(m) WHERE count(s PER m) >= 2", model="tight"))
    with pytest.raises(strongsim.InputError, match=r"higher --max-rows\.$"):
        FAN_IN.load().match("(s)-->(m)<--(t) WHERE count(m PER s) >= 2", max_rows=1)


def test_nested_braces_differ_by_what_they_ask_and_not_by_their_names():
    asked = [f"COUNT {{ (x)-->(y) WHERE EXISTS {{ (y)<--(b) WHERE {name}.id = 's3' }} }}" for name in "by"]
    rows = FAN_IN.load().find(f"(x {{id: 's1'}}) RETURN {asked[0]} AS i, {asked[1]} AS j")
    assert rows.read().to_pylist() == [{"i": 1, "j": 0}]


def test_a_whole_relation_has_no_score():
    graph = strongsim.load(pa.table({"src": [1], "dst": [2], "amount": [5]}), engine="local")
    with pytest.raises(strongsim.InputError, match="no table called scores"):
        graph.match("(s)-->(m)", model="dual", top=1, rank_by="amount").read("scores")


def test_explain_says_what_each_count_removed(tmp_path, capsys):
    FAN_IN.save(tmp_path)
    graph = ["--nodes", str(tmp_path / "nodes.parquet"), "--edges", str(tmp_path / "edges.parquet")]
    cli.main(["explain", *graph, "--pattern", "(s)-->(m) WHERE count(m PER s) > 1 AND count(s PER m) > 2"])
    said = capsys.readouterr().out
    assert "count(m PER s) >= 2: 1 of s\n  count(s PER m) >= 3: 2 of s, 2 of m\n" in said and "too few" in said


@settings(max_examples=200, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), batch=st.sampled_from([3, match_rows.BATCH_ROWS]))
def test_the_evidence_is_each_stored_edge_that_stands_for_a_pattern_edge(seed, batch):
    rng = random.Random(seed)
    world, pattern, options = dense_world(rng, random_world(rng, 10)), random_pattern(rng), random_options(rng)
    with pytest.MonkeyPatch.context() as patch:
        for module in (match_rows, evidence):
            patch.setattr(module, "BATCH_ROWS", batch)
        found = evidence_in(world.load().match(pattern, evidence=True, **options))
    assert found == evidence_of(world, pattern, world.expected(pattern, **options)), pattern


def test_evidence_is_written_read_and_replaced_as_any_table_is_and_counts_towards_the_limit(tmp_path):
    payments = pa.table({"src": ["a"] * 50, "dst": ["b"] * 50, "day": range(50), "Pattern_Edge": ["x"] * 50})
    graph = strongsim.load(payments, engine="local")
    (result := graph.match("(s)-->(m)", evidence=True)).write(tmp_path / "first")
    assert result.evidence.column_names == ["match_id", "pattern_edge", "src", "dst", "type", "day", "Pattern_Edge_"]
    strongsim.read_result(tmp_path / "first").write(tmp_path / "copy")
    assert strongsim.read_result(tmp_path / "copy").evidence == result.evidence
    assert result.evidence["pattern_edge"].to_pylist() == ["1"] * 50

    graph.match("(s)-->(m)").write(tmp_path / "copy", overwrite=True)
    assert not (tmp_path / "copy" / "evidence").exists()
    with pytest.raises(strongsim.InputError, match=r"no evidence.*--evidence"):
        strongsim.read_result(tmp_path / "copy").read("evidence")
    with pytest.raises(strongsim.InputError, match=r"more than 52 rows. Ways out: no --evidence"):
        graph.match("(s)-->(m)", evidence=True, max_rows=52)
