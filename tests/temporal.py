"""Random graphs with ties, parallel edges, null times and undirected edges, and plain readings of time in them."""

import operator
import random
from itertools import product
from typing import NamedTuple

import pyarrow as pa

from strongsim.checks.reference import PlainGraph, Reference
from strongsim.language import expression_tree as ex

_OPERATORS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "=": "eq", "<>": "ne", "+": "add", "-": "sub", "*": "mul"}

STEP_CONDITIONS = [
    "e.t > prev(e).t",
    "e.t >= prev(e).t",
    "prev(e).t > e.t AND e.v > 0",
    "e.t > prev(e).t AND e.t <= first(e).t + 3",
    "0 <= e.t - prev(e).t <= 2",
    "e.t >= prev(e).t AND 0.5 * prev(e).v <= e.v <= prev(e).v",
    "e.v = prev(e).v",
    "e.v <> prev(e).v AND e.t >= prev(e).t",
    "e.t >= first(e).t AND first(e).v > 0",
    "(e.t > prev(e).t OR e.v > first(e).v)",
    "e.t + e.v > prev(e).t + first(e).v AND e.t > prev(e).t",
    "e.t >= prev(e).t AND e.v >= first(e).v AND prev(e).v < 3",
]
PATTERNS = [
    "(a)-[e]->(b)-[f]->(c) WHERE e.t < f.t",
    "(a)-[e]->(b)-[f]->(c) WHERE 0 < f.t - e.t <= 2 AND f.v >= 0.5 * e.v",
    "(a)-[e]->(b)-[f]->(c)-[g]->(d) WHERE e.t <= f.t AND f.t < g.t",
    "(a)-[e]->(b)-[f]->(c)-[g]->(a) WHERE e.t <= f.t AND f.t <= g.t",
    "(a)-[e]-(b)-[f]-(c) WHERE e.t < f.t AND a.id <> c.id",
    "(a)-[e]->(b)-[f]->(a) WHERE e.t < f.t",
    "(a)-[e]->(b)<-[f]-(c); (b)-[*1..2]->(d) WHERE e.v = f.v AND a.n < c.n",
    "(a)--(b)-->(c) WHERE a.n < b.n",
    "(a)-[e]->(b)-[f]->(c) WHERE (e.t < f.t OR e.v + c.n = 3) AND count(a PER b) >= 2",
    "(a)-[e]->(b) WHERE count(a PER b WITHIN 2 OF e.t) >= 2",
    "(a)-[e]-(b)-[f]->(c) WHERE count(a PER b WITHIN 1 OF e.t) >= 2 AND e.t < f.t",
    "(a)-[e WHERE e.t > prev(e).t]->{2,3}(b)-[f]->(c) WHERE f.v > c.n",
    "(a)-[e WHERE e.t > prev(e).t AND e.t < first(e).t + 4]->+(b) WHERE a.n = 0",
]


class Payment(NamedTuple):
    src: int
    dst: int
    t: int | None
    v: int
    key: int
    is_undirected: bool


class Payments:
    def __init__(self, seed, nodes=8, edges=18):
        draw = random.Random(seed)
        self.n, is_undirected = [draw.randrange(3) for _ in range(nodes)], seed % 3 == 2
        self.stored = [
            Payment(
                *draw.choices(range(nodes), k=2), draw.choice([*range(7), None]), draw.randrange(4), key, is_undirected
            )
            for key in range(edges // (1 + is_undirected))
        ]
        mirrors = [x._replace(src=x.dst, dst=x.src) for x in self.stored if is_undirected and x.src != x.dst]
        self.rows, self.options = self.stored + mirrors, {"undirected": True} if is_undirected else {}

    @property
    def tables(self):
        edges = pa.Table.from_pylist([each._asdict() for each in self.stored]).drop_columns("is_undirected")
        return pa.table({"id": range(len(self.n)), "n": self.n}), edges

    def value(self, tree, owners):
        """Edges go by their rows here."""
        match tree:
            case ex.Literal(value):
                return value
            case ex.Field(name, owner):
                own = owners[owner]
                return own if name == "id" else self.n[own] if name == "n" else getattr(self.rows[own], name)
            case ex.Junction(name, parts):  # without NOT, null may count as false
                return (all if name == "AND" else any)(self.value(each, owners) for each in parts)
            case ex.Comparison(left, sign, right) | ex.Arithmetic(left, sign, right):
                sides = self.value(left, owners), self.value(right, owners)
                return None if None in sides else getattr(operator, _OPERATORS[sign])(*sides)

    def reference(self, pattern):
        def alone(condition, own):
            return self.value(condition, {"": own})

        def meet(condition, items):
            return [self.value(condition, each) for each in items]

        rows = [(each.src, each.dst, None) for each in self.rows]
        return Reference(PlainGraph({v: [] for v in range(len(self.n))}, rows, alone, alone, (), meet), pattern)

    def qualifies(self, kind, walk):
        """Whether the last step of a walk does. Each step is a row and the node that it leads to."""
        owners = {"": walk[-1][0], ex.FIRST: walk[0][0], **({ex.PREVIOUS: walk[-2][0]} if len(walk) > 1 else {})}
        parts = ex.conjuncts(ex.conjoin([kind.condition, kind.between_steps]))
        return all(self.value(part, owners) for part in parts if ex.owners_in(part) <= owners.keys())

    def trails(self, kind, start):
        """Each as its steps."""
        (low, high), walks = kind.hops, [()]
        for walk in walks:
            here, taken = walk[-1][1] if walk else start, {self.rows[row].key for row, _ in walk}
            for (row, edge), is_turned in product(enumerate(self.rows), (False, True)[: 1 + kind.either]):
                near, far = (edge.dst, edge.src) if is_turned else (edge.src, edge.dst)
                is_new = edge.key not in taken and not (is_turned and (edge.is_undirected or near == far))
                if near == here and is_new and len(walk) != high and self.qualifies(kind, (*walk, (row, far))):
                    walks.append((*walk, (row, far)))
        return [walk for walk in walks if len(walk) >= low]


def matches_of(result):
    """For each center, or for None, the roles, the edges and the evidence of its match."""
    tables = (result.nodes, result.edges, result.evidence)
    nodes, edges, evidence = (each.to_pylist() if hasattr(each, "to_pylist") else each.collect() for each in tables)

    def rows(table, match, *columns):
        return sorted(tuple(row[name] for name in columns) for row in table if row["match_id"] == match)

    centers = {row["node_id"]: row["match_id"] for row in nodes if row["is_center"]} or ({None: 0} if nodes else {})
    return {
        center: (
            rows(nodes, match, "pattern_node", "node_id"),
            rows(edges, match, "src", "dst"),
            sorted(set(rows(evidence, match, "pattern_edge", "key"))),
        )
        for center, match in centers.items()
    }


def expected_matches(plain, pattern, model):
    reference, expected = plain.reference(pattern), {}
    is_strict = model == "strict" or not pattern.has_true_diameter
    for center in [None] if model == "dual" else range(len(plain.n)):
        match = reference.whole(dual=True) if center is None else reference.at(center, pattern.diameter, is_strict)
        if match:
            standing = zip(pattern.edges, reference.simulate(match.nodes, dual=True).edges, strict=True)
            evidence = {
                (edge.name or str(place), plain.rows[step.position].key)
                for place, (edge, ways) in enumerate(standing, 1)
                for _, step in ways
                if not edge.kind.is_path
            }
            expected[center] = sorted(match.roles), sorted(row[:2] for row in match.edges), sorted(evidence)
    return expected
