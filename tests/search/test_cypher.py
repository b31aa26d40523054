import random
from collections import Counter
from itertools import product

import pyarrow as pa
import pytest
from questions import rows_in

import strongsim


def random_case(rng):
    """Edges, whose type u is undirected; a query of one or two MATCH clauses; and its rows by Cypher's rule."""
    edges = [(rng.randrange(4), rng.randrange(4), rng.choice("du"), w) for w in range(rng.randint(2, 7))]
    names = "abc"[: rng.randint(2, 3)]
    ends = [(name, rng.choice(names[:u])) for u, name in enumerate(names) if u] + [rng.choices(names, k=2)]
    links = [(*pair, rng.random() < 0.5, rng.choice(["", "", "d", "u"])) for pair in ends]
    second = rng.randint(1, len(links))  # the first edge of the second MATCH
    terms = [f"({u})-[{types and ':'}{types}]-{'' if either else '>'}({v})" for u, v, either, types in links]
    query = " ".join(f"MATCH {', '.join(own)}" for own in (terms[:second], terms[second:]) if own)

    def fits(link, edge, at):
        ways = {edge[:2], edge[1::-1]} if link[2] or edge[2] == "u" else {edge[:2]}
        return link[3] in ("", edge[2]) and (at[link[0]], at[link[1]]) in ways

    answer = Counter()
    for nodes in product(range(4), repeat=len(names)):
        at = dict(zip(names, nodes, strict=True))
        for taken in product(*([edge for edge in edges if fits(link, edge, at)] for link in links)):
            answer[nodes] += all(len(set(own)) == len(own) for own in (taken[:second], taken[second:]))
    ways = {"u": "Undirected", "d": "Directed"}
    lines = [f"{src},{dst},{ways[kind]},{kind},{w}" for src, dst, kind, w in edges]
    spelled = Counter({tuple(map(str, nodes)): count for nodes, count in answer.items() if count})
    return "\n".join(["Source,Target,Type,relation,w", *lines]), f"{query} RETURN {', '.join(names)}", spelled


@pytest.mark.filterwarnings("ignore::strongsim.InputWarning")
@pytest.mark.parametrize("seed", range(60))
def test_cypher_counts_as_a_plain_reading_does(seed, tmp_path):
    text, query, answer = random_case(random.Random(seed))
    (tmp_path / "edges.csv").write_text(text)
    graph = strongsim.load(tmp_path / "edges.csv", engine="local", type_column="relation")
    assert rows_in(graph.find(query)) == answer, query
    if query.count("MATCH") == 1:
        assert rows_in(graph.find(query.removeprefix("MATCH"), cypher=True)) == answer, query


@pytest.fixture
def people():
    nodes = pa.table({"id": [1, 2, 3], "label": ["P", "P", "C"]})
    return strongsim.load(nodes, pa.table({"src": [1, 2], "dst": [3, 3], "type": ["in", "in"]}), engine="local")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "query",
    [
        "MATCH (p:P)-[:in]->(c:C)",
        "MATCH (p:P)-[:in]->(c:C)<-[:in]-(q:P) WHERE p < q",
        "(p:P)-[:in]->(c)<-[:in]-(q:P)",
        "MATCH (p:P)-[*1..2]->(c:C) RETURN DISTINCT c",
    ],
)
def test_no_warning_comes_where_cypher_counts_the_same_or_the_text_is_not_cypher(people, query):
    assert len(people.find(query))


def test_a_path_gives_a_row_for_its_ends_in_a_motif_and_for_each_trail_under_cyphers_rules():
    graph = strongsim.load(pa.table({"src": [1, 1, 2], "dst": [2, 3, 3]}), engine="local")
    assert [len(graph.find("({id: 1})-[*]->({id: 3})", cypher=each)) for each in (False, True)] == [1, 2]


def test_equal_edges_stay_apart_under_cyphers_rules_alone(people):
    query = "(p:P)-[e:in]->(c:C) RETURN e, count(*)"
    assert (rows_in(people.find(query)), rows_in(people.find(f"MATCH {query}"))) == ({("in", 2): 1}, {("in", 1): 2})
