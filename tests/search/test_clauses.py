"""OPTIONAL MATCH, MATCH after WITH, UNWIND, UNION, subqueries and trails, on the local engine."""

import random
import re
from collections import Counter
from functools import partial
from itertools import islice

import kuzu
import pyarrow as pa
import pytest
from cypher_questions import Graph, random_questions, rows_of

import strongsim
from strongsim.api import query_run
from strongsim.engines.local import parts
from strongsim.operators import part, sources
from strongsim.search import extension

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@pytest.mark.parametrize("seed", range(40))
def test_random_queries_agree_with_a_plain_reading(seed, tmp_path, monkeypatch):
    if seed % 4 == 0:
        monkeypatch.setattr(extension, "BATCH", 7)
        monkeypatch.setattr(extension, "SEED", 7)
        monkeypatch.setattr(sources, "_BATCH", 7)
    plain = Graph.random(random.Random(seed))
    graph = strongsim.load(*plain.save(tmp_path), engine="local", type_column="relation")
    for text, rows in islice(random_questions(seed, plain), 15):
        assert rows_of(graph.find(text)) == rows, text


@pytest.mark.parametrize("seed", range(40, 50))
def test_a_bounded_path_is_the_union_of_its_lengths(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(query_run, "plan_query", partial(query_run.plan_query, fixes_lengths=True))
    plain = Graph.random(random.Random(seed))
    graph = strongsim.load(*plain.save(tmp_path), engine="local", type_column="relation")
    bounded = (each for each in random_questions(seed, plain) if re.search(r"\.\.\d", each[0]))
    for text, rows in islice(bounded, 10):
        assert rows_of(graph.find(text)) == rows, text


# Kuzu lets two edges of a pattern be one, so no pattern here has two that could.
AGREED = [
    "MATCH (a:N) OPTIONAL MATCH (a)-[e:E]->(b:N) WHERE e.w > a.w RETURN a.id, b.id",
    "MATCH (a:N) OPTIONAL MATCH (a)-[:E]->(b:N) OPTIONAL MATCH (a)<-[:E]-(c:N) RETURN a.id, count(b.id), count(*)",
    "MATCH (a:N)-[e:E]->(b:N) WITH b, max(e.w) AS top MATCH (b)-[f:E]->(c:N) WHERE f.w >= top RETURN b.id, c.id",
    "MATCH (a:N) WITH a ORDER BY a.id DESC LIMIT 3 MATCH (a)<-[:E]-(b:N) RETURN a.id, b.id",
    "MATCH (a:N)-[:E]->(b:N) WHERE NOT EXISTS { MATCH (a)-[:E]->(o:N) WHERE o.id <> b.id } RETURN a.id",
    "MATCH (a:N) WHERE COUNT { MATCH (a)-[e:E]->(b:N) WHERE e.w < b.w } > 0 RETURN a.id",
    "UNWIND [1, 2, 2] AS x MATCH (a:N), (b:N) WHERE a.w = x AND b.w < x RETURN x, a.id, b.id",
    "MATCH (a:N)-[:E]->(b:N) RETURN a.w AS w UNION ALL MATCH (a:N) RETURN a.id AS w",
]


@pytest.mark.parametrize("seed", range(3))
def test_kuzu_gives_the_same_rows(seed):
    rng = random.Random(seed)
    nodes = pa.table({"id": range(12), "w": rng.choices(range(4), k=12)})
    edges = pa.table({name: rng.choices(range(size), k=20) for name, size in (("src", 12), ("dst", 12), ("w", 4))})
    peer = kuzu.Connection(kuzu.Database(buffer_pool_size=1 << 26, max_db_size=1 << 30))
    peer.execute("CREATE NODE TABLE N(id INT64, w INT64, PRIMARY KEY (id)); CREATE REL TABLE E(FROM N TO N, w INT64)")
    peer.execute("COPY N FROM $rows", {"rows": nodes})
    peer.execute("COPY E FROM $rows", {"rows": edges})
    graph = strongsim.load(
        nodes.append_column("label", [["N"] * 12]), edges.append_column("type", [["E"] * 20]), engine="local"
    )
    for text in AGREED:
        assert rows_of(graph.find(text)) == Counter(map(tuple, peer.execute(text).get_all())), text


@pytest.fixture(scope="module")
def shop():
    nodes = {
        "id": list("pqrs"),
        "label": list("PPPS"),
        "name": ["Ann", "Bob", "Cy", None],
        "paid": ["$9", "$10", "$1,500", None],
    }
    edges = {"src": list("ppqrp"), "dst": list("qrsss"), "type": ["knows"] * 2 + ["buys"] * 3, "x": [5, 20, 30, 40, 1]}
    return strongsim.load(pa.table(nodes), pa.table(edges), engine="local")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("UNWIND [3, 1, 2] AS x RETURN collect(x)", [[[3, 1, 2]]]),
        ("UNWIND [[2, 1], [0]] AS xs UNWIND xs AS x RETURN collect(x)", [[[2, 1, 0]]]),
        ("MATCH (a:P) WITH a ORDER BY a.name DESC MATCH (a)-[:buys]->() RETURN collect(a)", [[["r", "q", "p"]]]),
        (
            "MATCH (a:P) WITH a ORDER BY a.name DESC OPTIONAL MATCH (a)<--(b) RETURN a, b",
            [["r", "p"], ["q", "p"], ["p", None]],
        ),
        ("MATCH (a:P) WITH collect(a.paid) AS sums UNWIND sums AS paid RETURN max(paid)", [[1500]]),
        (
            "MATCH (a)-[e]->(:S) WITH a, e ORDER BY e.x DESC WITH head(collect({who: a, x: e.x})) AS top "
            "RETURN top.who.name, top.x",
            [["Cy", 40]],
        ),
        ("MATCH p = ({id: 'q'})-[*]->() RETURN relationships(p)", [[[{"type": "buys", "x": 30}]]]),
        (
            "MATCH p = ({id: 'p'})-[*2]->() WITH collect(p) AS ways UNWIND ways AS way "
            "RETURN way, length(way) ORDER BY way",
            [[["p", "q", "s"], 2], [["p", "r", "s"], 2]],
        ),
        ("MATCH (a {id: 'p'}) RETURN [(a)-[e:knows]->(b) | b.name] AS names", [[["Bob", "Cy"]]]),
        ("MATCH (a:S) RETURN [(a)-->(b) | b.name] AS names, keys(a) AS keys", [[[], []]]),
        ("MATCH (a) WHERE EXISTS { MATCH (a)-->(b) WITH a, count(*) AS n WHERE n = 3 RETURN n } RETURN a", [["p"]]),
        ("MATCH p = (a)-[*]->(b) WHERE length(p) = 2 RETURN count(*)", [[2]]),
    ],
)
def test_values_keep_their_order_their_meaning_and_their_properties(shop, text, rows):
    assert [list(row.values()) for row in shop.find(text).read().to_pylist()] == rows


@pytest.mark.parametrize(
    ("other", "value"), [("[1]", [1]), ("[[1.5]]", [[1.5]]), ("[{a: 1}]", [{"a": 1}]), ("null", None)]
)
def test_an_empty_list_in_a_union_fits_any_list(shop, other, value):
    united = shop.find(f"RETURN [] AS x UNION ALL RETURN {other} AS x UNION ALL RETURN $none AS x", params={"none": []})
    assert sorted(united.read()["x"].to_pylist(), key=str) == sorted([[], value, []], key=str)


def test_a_union_has_one_type_for_each_column(shop):
    united = shop.find("RETURN null AS x UNION RETURN 1.5 AS x UNION RETURN 1 AS x UNION RETURN 1.0 AS x")
    assert rows_of(united) == {(None,): 1, (1.5,): 1, (1.0,): 1}


@pytest.mark.parametrize(
    ("condition", "ways"),
    [
        ("none(e IN relationships(p) WHERE e.x < 10)", ["prs"]),
        ("all(e IN relationships(p) WHERE e.x > 1) AND NOT 'q' IN nodes(p)", ["prs"]),
        ("all(e IN relationships(p) WHERE e.x > 1) AND all(n IN nodes(p) WHERE n:S OR n.name < 'C')", ["pqs"]),
        ("all(e IN relationships(p) WHERE e.x > 1) AND NOT c IN nodes(p)", ["pqs", "prs"]),
    ],
)
def test_a_motif_takes_the_shortest_walk_that_meets_the_conditions_on_its_steps(shop, condition, ways):
    friend = ", (a)-[:knows]->(c)" * (" c " in condition)
    found = shop.find(f"p = (a {{id: 'p'}})-[*]->(:S){friend} WHERE {condition} RETURN p")
    assert sorted(map("".join, found.read()["p"].to_pylist())) == ways


def test_an_unwound_parameter_may_hold_maps(shop):
    watched = [{"who": "p", "least": 10}, {"who": "q", "least": 50}, {"who": "x", "least": 0}]
    text = "UNWIND $rows AS row MATCH (a {id: row.who})-[e]->(b) WHERE e.x >= row.least RETURN a, b"
    assert rows_of(shop.find(text, params={"rows": watched})) == {("p", "r"): 1}


def test_a_nodes_id_property_has_no_prefix(tmp_path):
    (tmp_path / "n.csv").write_text("id:ID(Person)\n9\n10\n")
    (tmp_path / "e.csv").write_text(":START_ID(Person),:END_ID(Person)\n9,10\n")
    (tmp_path / "c.csv").write_text("id:ID(City)\n77\n")
    graph = strongsim.load([tmp_path / "n.csv", tmp_path / "c.csv"], tmp_path / "e.csv", engine="local")
    found = graph.find("MATCH (p)--() RETURN p, id(p), p.id AS own ORDER BY p.id").read()
    assert [tuple(row.values()) for row in found.to_pylist()] == [("Person:9",) * 2 + (9,), ("Person:10",) * 2 + (10,)]
    for text in ("MATCH (p {id: 9})", "MATCH (p {id: 'Person:9'})", "UNWIND [9] AS x MATCH (p {id: x})"):
        assert rows_of(graph.find(f"{text} RETURN p")) == {("Person:9",): 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p = (a)-[*]->(b) WHERE 'q' IN nodes(p) RETURN p", "begins with MATCH"),
        ("p = (a)-[*]->(b) WITH nodes(p)[1] AS second WHERE second = 'q' RETURN second", "begins with MATCH"),
        ("MATCH (c) WITH c MATCH p = shortestPath((a)-[*]->(b)) WHERE c IN nodes(p) RETURN p", "its own pattern"),
        ("MATCH (a) RETURN a.name AS x UNION MATCH ()-[e]->() RETURN e.x AS x", "one type"),
        ("MATCH (a) RETURN [a.name, 1]", "one sort"),
        ("UNWIND range(1, 20000000) AS x RETURN count(*)", "limit of 10,000,000"),
        ("RETURN reduce(n = 0, x IN range(0, 100000) | n + x)", "at most 100,000"),
    ],
)
def test_what_would_be_wrong_or_too_large_is_refused(shop, text, cause):
    with pytest.raises(strongsim.InputError, match=cause):
        shop.find(text)


@pytest.fixture(scope="module")
def clique():
    """It has more trails than could ever be listed."""
    pairs = [(u, v) for u in range(12) for v in range(12) if u != v] + [(12, 0)]
    return strongsim.load(pa.table(list(zip(*pairs, strict=True)), ["src", "dst"]), engine="local")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("MATCH p = ({id: 1})-[*]->({id: 2}) RETURN p LIMIT 500", 500),
        ("MATCH (a {id: 1}) WITH a LIMIT 1 MATCH p = (a)-[*]->() RETURN p LIMIT 500", 500),
        ("MATCH (a)-[*]->(b) RETURN DISTINCT a, b", 13 * 12),
        ("MATCH (a)-[*4..]->(b) RETURN DISTINCT a, b", 13 * 12),
        ("MATCH (a {id: 12})-[e]-(b)-[*]-(c) RETURN DISTINCT c", 12),
        ("MATCH (a) WHERE EXISTS { (a)-[*2..]-({id: 5}) } RETURN a", 13),
        ("MATCH p = shortestPath((a)-[*]->(b)) WHERE length(p) > 2 AND a <> b RETURN p", 12 * 12),
    ],
)
def test_trails_are_listed_only_as_far_as_the_answer_needs(clique, text, rows):
    assert len(clique.find(text)) == rows


def test_trails_stop_at_the_most_rows(clique, monkeypatch):
    with pytest.raises(strongsim.InputError, match="more than 1,000 rows"):
        clique.find("MATCH (a)-[*]->(b) RETURN a, b", max_rows=1000)
    monkeypatch.setattr(part, "MAX_ROWS", 1000)
    with pytest.raises(strongsim.InputError, match="more than 1,000 trails"):
        clique.find("MATCH (a)-[*]->(b) RETURN count(*)", max_rows=10)


@pytest.mark.parametrize("start", ["MATCH (a {id: 5}) WITH a LIMIT 1", "UNWIND [5] AS x MATCH (a {id: x})"])
def test_a_later_match_searches_only_from_the_nodes_before_it(monkeypatch, start):
    graph = strongsim.load(pa.table({"src": range(1000), "dst": range(1, 1001)}), engine="local")
    pairs, search = [], parts._Run.search

    def counted(run, plan, piece, take):
        pairs.extend(len(each.src) for each in piece.pairs.values())
        return search(run, plan, piece, take)

    monkeypatch.setattr(parts._Run, "search", counted)
    assert rows_of(graph.find(f"{start} OPTIONAL MATCH (a)--(b) RETURN b")) == {(4,): 1, (6,): 1}
    assert pairs == [2]


def test_a_long_list_is_not_copied_for_each_row_that_is_looked_up_in_it():
    graph = strongsim.load(pa.table({"src": range(100_000), "dst": range(1, 100_001)}), engine="local")
    text = "MATCH (a) WHERE a.id % 2 = 0 WITH collect(a) AS even MATCH (b) WHERE NOT b IN even RETURN count(*)"
    assert rows_of(graph.find(text)) == {(50_000,): 1}


def people():
    nodes = {"id": list("abc"), "name": ["Ann", None, "Cy"], "born": ["01/15/2020", "12/31/2019", "02/01/2021"]}
    edges = {"src": ["a", "b"], "dst": ["b", "c"], "x": [[1.5, float("inf")], [float("nan")]]}
    return strongsim.load(pa.table(nodes), pa.table(edges), engine="local")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("UNWIND ['2020-01-15'] AS day MATCH (a) WHERE a.born > day RETURN a", ["c"]),
        ("UNWIND ['2020-01-15'] AS day MATCH (a) WHERE a.born = day RETURN a", ["a"]),
        ("MATCH (a) WHERE any(day IN ['2020-01-15'] WHERE a.born > day) RETURN a", ["c"]),
        ("UNWIND ['c', 'a', 'b'] AS i MATCH (a {id: i}) RETURN collect(a)", [["c", "a", "b"]]),
        ("MATCH (a) OPTIONAL MATCH (a)-->(b) RETURN coalesce(b.name, a.id) AS x ORDER BY x", ["Cy", "a", "c"]),
        ("MATCH (a {id: 'a'}) RETURN a.id AS n UNION ALL RETURN 'total' AS n", ["a", "total"]),
        (
            "MATCH (a {id: 'a'}) WITH collect(a) AS xs MATCH (c {id: 'c'}) RETURN [x IN xs + c | x.name]",
            [["Ann", "Cy"]],
        ),
        ("MATCH ({id: 'a'})-[e]->() RETURN e.x", [[1.5, float("inf")]]),
    ],
)
def test_a_value_means_the_same_after_a_join(text, expected):
    assert people().find(text).read()[0].to_pylist() == expected


def test_distinct_spares_the_trails_of_a_later_pattern():
    pairs = [(a, b) for a in range(12) for b in range(12) if a != b]  # whose trails no search could list
    graph = strongsim.load(edges=pa.table(list(zip(*pairs, strict=True)), ["src", "dst"]), engine="local")
    assert rows_of(graph.find("MATCH (a {id: 1}) OPTIONAL MATCH (a)-[*]->(b) RETURN count(DISTINCT b)")) == {(12,): 1}


def test_an_edge_on_one_side_of_a_union_is_refused():
    with pytest.raises(strongsim.InputError, match="Only some sides of UNION"):
        people().find("MATCH ()-[e]->() RETURN e UNION RETURN null AS e")
