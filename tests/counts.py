"""Random patterns with counts and subqueries, and their answers, worked out without the package's reference."""

import random
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

from worlds import CONDITIONS, NODE_CONDITIONS, World, random_pattern, truth

from strongsim.planner.binder.clauses import parse


def random_counted_pattern(rng: random.Random):
    """It has one or two counts, and sometimes a path without an upper bound."""
    pairs = []
    while not pairs:
        text = random_pattern(rng, plain=rng.random() < 0.3)
        text = text.replace("*2..3", "*2..") if rng.random() < 0.5 else text.replace("*1..2", "*")
        pairs = [(edge.src, edge.dst) for edge in parse(text).edges if edge.src != edge.dst]
    counts = [
        "count(u{} PER u{}) {}".format(
            *rng.sample(rng.choice(pairs), 2), rng.choice([">= 1", ">= 2", "> 1", "> 2", ">= 4"])
        )
        for _ in range(rng.choice([1, 1, 2]))
    ]
    return text + (" AND " if " WHERE " in text else " WHERE ") + " AND ".join(counts)


def dense_world(rng: random.Random, world):
    """Counts fail nearly everywhere in a sparse graph."""
    nodes = list(world.nodes)

    def near(i):
        return (
            nodes[i],
            nodes[(i + rng.randint(-3, 3)) % len(nodes)],
            rng.choice(["x", "y", None]),
            rng.choice([0, 1, 2]),
        )

    return replace(world, edges=world.edges + [near(rng.randrange(len(nodes))) for _ in range(2 * len(nodes))])


def evidence_of(world, pattern, expected):
    """For the matches that World.expected gives, the rows of the evidence, each with its match's nodes."""
    parsed, rows = parse(pattern), Counter()
    for match in expected:
        for place, edge in enumerate(parsed.edges, 1):
            ends, kind = (parsed.nodes[edge.src].name, parsed.nodes[edge.dst].name), edge.kind
            for src, dst, type_, w in () if kind.hops else world.edges:
                ways = [(src, dst), (dst, src)][: 1 + kind.either]
                is_joined = any(set(zip(ends, way, strict=True)) <= match.roles for way in ways)
                if is_joined and type_ in (kind.types or [type_]) and (not kind.condition or truth(kind.condition, w)):
                    rows[match.nodes, edge.name or str(place), src, dst, type_, w] += 1
    return rows


def evidence_in(result):
    members = {}
    for row in result.read("nodes").to_pylist():
        members.setdefault(row["match_id"], set()).add(row["node_id"])
    rows = [list(row.values()) for row in result.read("evidence").to_pylist()]
    assert len(rows) == result.manifest["counts"]["evidence_rows"]
    return Counter((frozenset(members[match]), *rest) for match, *rest in rows)


@dataclass
class Braces:
    """What COUNT { } or EXISTS { } asks of one node."""

    arrow: str
    types: str
    hops: tuple | None
    label: str
    of_edge: str | None
    of_other: "str | Braces | None"
    of_own: str | None

    @classmethod
    def random(cls, rng, depth=0):
        def sometimes(choices):
            return rng.choice(choices) if rng.random() < 0.3 else None

        inner = cls.random(rng, 1) if not depth and rng.random() < 0.15 else sometimes(NODE_CONDITIONS)
        hops = sometimes([(1, 2), (2, 2), (0, 1), (1, 30), (2, 30)])
        arrow, types = rng.choice(["-{}->", "<-{}-", "-{}-"]), rng.choice(["", "x", "xy"])
        return cls(
            arrow, types, hops, rng.choice(["", "", "A", "B"]), sometimes(CONDITIONS), inner, sometimes(CONDITIONS)
        )

    def text(self, own):
        other, edge = f"{own}n", f"{own}e"
        detail = edge + (":" + "|".join(self.types)) * bool(self.types)
        detail += f"*{self.hops[0]}..{self.hops[1] if self.hops[1] < 30 else ''}" if self.hops else ""
        detail += f" WHERE {self.of_edge.format(edge)}" if self.of_edge else ""
        tests = [self.of_own.format(own)] if self.of_own else []
        if self.of_other:
            is_nested = isinstance(self.of_other, Braces)
            tests.append(f"NOT EXISTS {self.of_other.text(other)}" if is_nested else self.of_other.format(other))
        where = " WHERE " + " AND ".join(tests) if tests else ""
        return f"{{ ({own}){self.arrow.format(f'[{detail}]')}({other}{':' * bool(self.label)}{self.label}){where} }}"

    def count(self, world: World, node):
        if not _meets(self.of_own, *world.nodes[node]):
            return 0
        if not self.hops:
            return sum(self._may_end(world, other) for other in self._steps(world, node))
        at, ends = {node}, set()
        for length in range(self.hops[1] + 1):
            ends |= at if length >= self.hops[0] else set()
            at = {other for each in at for other in self._steps(world, each)}
        return int(any(self._may_end(world, other) for other in ends))

    def _steps(self, world, node):
        for src, dst, type_, w in world.edges:
            if type_ in (list(self.types) or [type_]) and _meets(self.of_edge, (), w):
                if src == node and self.arrow[0] != "<":
                    yield dst
                elif dst == node and self.arrow[-1] != ">":
                    yield src

    def _may_end(self, world, node):
        if self.label and self.label not in world.nodes[node][0]:
            return False
        is_nested = isinstance(self.of_other, Braces)
        return not self.of_other.count(world, node) if is_nested else _meets(self.of_other, *world.nodes[node])


def check_subquery(rng, world, graph, read=lambda result: result):
    """In a column of find, and in a condition of match, where it must act as a label on the nodes that meet it."""
    braces = Braces.random(rng)
    counts, text = {node: braces.count(world, node) for node in world.nodes}, braces.text("a")
    value = f"CASE WHEN EXISTS {text} THEN 1 ELSE 0 END" if braces.hops else f"COUNT {text}"
    rows = graph.find(f"(a) RETURN a, {value} AS n").read().to_pylist()
    assert {row["a"]: row["n"] for row in rows} == counts, text

    labelled = {
        node: (labels + ["Z"] * (counts[node] < 2 - bool(braces.hops)), w) for node, (labels, w) in world.nodes.items()
    }
    test = f"NOT EXISTS {text}" if braces.hops else f"COUNT {text} < 2"
    return read(graph.match(f"(a:A)--(b) WHERE {test}", verify=2)), World(labelled, world.edges).expected(
        "(a:A:Z)--(b)"
    )


def _meets(condition, labels, w):
    return not condition or truth(_parsed(condition), w, labels) is True


@cache
def _parsed(condition):
    return parse(f"(v) WHERE {condition.format('v')}").nodes[0].condition
