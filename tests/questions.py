"""Random queries for `find`, each with its text and with its meaning in plain Python."""

import operator
import random
from collections import Counter
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from worlds import ORDERS

SUMS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


class Link(NamedTuple):
    src: str
    dst: str
    types: str = ""  # a letter each
    either: bool = False
    name: str = ""
    hops: tuple = ()

    def __str__(self):
        types, hops = ":" * bool(self.types) + "|".join(self.types), "*{}..{}".format(*self.hops) if self.hops else ""
        return f"({self.src})-[{self.name}{types}{hops}]-{'' if self.either else '>'}({self.dst})"

    def steps(self, world):
        """From where to where each edge of the right type leads."""
        numbered = [(*edge, place) for place, edge in enumerate(world.edges)]  # so that equal rows differ
        fitting = {edge for edge in numbered if not self.types or edge[2] in list(self.types)}
        return {(*ends, edge) for edge in fitting for ends in [edge[:2], edge[1::-1]][: 1 + self.either]}

    def pairs(self, world):
        """For each pair of nodes that it joins, the edges that can stand for it: just one None, without a name."""
        steps, found = self.steps(world), {}
        if self.name:
            for src, dst, edge in steps:
                found.setdefault((src, dst), []).append(edge)
            return found
        walks = {(node, node, ()) for node in world.nodes}
        for hops in range(1, max(self.hops, default=1) + 1):
            walks = {
                (start, dst, (*used, edge) * self.either)
                for start, end, used in walks
                for src, dst, edge in steps
                if src == end
            }
            pairs = {(start, end) for start, end, used in walks if start != end or len(set(used)) == len(used)}
            found |= {pair: [None] for pair in pairs if hops >= min(self.hops, default=1)}
        return found


@dataclass
class Question:
    labels: dict  # for each node's name, a label or ""
    links: list
    conditions: dict = field(default_factory=dict)  # text: function of a world and a binding, to True, False or None
    returned: dict = field(default_factory=dict)  # the same, to a value
    shape: str = ""  # DISTINCT or count
    repeats: bool = False

    def __str__(self):
        terms = [*(f"({name}{':' * bool(label)}{label})" for name, label in self.labels.items()), *map(str, self.links)]
        items = [f"{text} AS c{place}" for place, text in enumerate(self.returned)] + ["count(*)"] * (
            self.shape == "count"
        )
        where = " WHERE " + " AND ".join(self.conditions) if self.conditions else ""
        return (
            "; ".join(terms)
            + where
            + (f" RETURN {'DISTINCT ' * (self.shape == 'DISTINCT')}" + ", ".join(items) if items else "")
        )

    def bindings(self, world):
        partial, pairs = [{}], [link.pairs(world) for link in self.links]
        for name, label in self.labels.items():
            fitting = [node for node, (labels, _) in world.nodes.items() if not label or label in labels]
            partial = [each | {name: v} for each in partial for v in fitting if self.repeats or v not in each.values()]
            for link, joined in zip(self.links, pairs, strict=True):
                partial = [b for b in partial if not {*link[:2]} <= b.keys() or (b[link.src], b[link.dst]) in joined]
        for nodes in partial:
            for edges in product(
                *(each[nodes[link.src], nodes[link.dst]] for link, each in zip(self.links, pairs, strict=True))
            ):
                named = {link.name: edge for link, edge in zip(self.links, edges, strict=True) if link.name}
                is_allowed = self.repeats or len(set(named.values())) == len(named)
                if is_allowed and all(test(world, nodes | named) is True for test in self.conditions.values()):
                    yield nodes | named

    def answer(self, world):
        """How often each row occurs."""
        bindings = list(self.bindings(world))
        if not self.returned and not self.shape:
            cells = (
                [[value] if isinstance(value, str) else value[2:4] for value in each.values()] for each in bindings
            )
            return Counter(tuple(cell for some in row for cell in some) for row in cells)
        rows = Counter(tuple(value(world, each) for value in self.returned.values()) for each in bindings)
        if self.shape == "count":
            return Counter((*row, count) for row, count in (rows if self.returned else {(): len(bindings)}).items())
        return Counter(set(rows)) if self.shape else rows

    def put_to(self, graph):
        return graph.find(str(self), repeats=self.repeats)


def rows_in(bindings):
    rows = bindings.read()
    assert len(rows) == len(bindings)
    return Counter(tuple(row.values()) for row in rows.to_pylist())


def random_question(rng: random.Random):
    names = [f"u{u}" for u in range(rng.choice([1, 2, 2, 3, 3, 3, 4, 4, 5]))]
    pairs = [(name, rng.choice(names[:u])) for u, name in enumerate(names) if u]
    if len(names) > 3 and rng.random() < 0.5:
        pairs = list(zip(names, names[1:] + names[:1], strict=True))
    pairs += [(rng.choice(names), rng.choice(names)) for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    links = []
    for e, pair in enumerate(pairs):
        hops = rng.choice([()] * 8 + [(1, 2), (2, 3)])
        links.append(
            _link(rng, *rng.sample(pair, 2))._replace(hops=hops, name="" if hops else rng.choice(["", f"e{e}"]))
        )
    question = Question(
        {name: rng.choice(["", "", "A", "A", "B"]) for name in names}, links, repeats=rng.random() < 0.4
    )
    edges = [link.name for link in links if link.name]
    question.conditions = dict(_condition(rng, names, edges) for _ in range(rng.choice([0, 1, 1, 2])))
    if rng.random() < 0.5:
        question.shape = rng.choice(["", "DISTINCT", "count"])
        question.returned = dict(_column(rng, names, edges) for _ in range(rng.randint(question.shape != "count", 2)))
    return question


def hanging_question(rng: random.Random):
    """A bushy pattern under count(*) or DISTINCT, most of whose nodes nothing reads."""
    names = [f"u{u}" for u in range(rng.randint(2, 5))]
    pairs = [(name, rng.choice(names[: rng.choice([1, 2, u])][:u])) for u, name in enumerate(names) if u]
    pairs += [(rng.choice(names), rng.choice(names))] * (rng.random() < 0.3)
    links = []
    for e, pair in enumerate(pairs):
        hops = rng.choice([()] * 5 + [(1, 2), (2, 3)])
        name = "" if hops else rng.choice(["", "", f"e{e}"])
        links.append(_link(rng, *rng.sample(pair, 2))._replace(hops=hops, name=name))
    labels = {name: rng.choice(["", "", "", "A", "B"]) for name in names}
    shape, edges = rng.choice(["DISTINCT", "count", "count"]), [link.name for link in links if link.name]
    conditions = dict(_condition(rng, names, edges) for _ in range(rng.random() < 0.2))
    returned = dict(_column(rng, names, edges) for _ in range(rng.randint(shape != "count", 1)))
    return Question(labels, links, conditions, returned, shape, repeats=rng.random() < 0.3)


def question_with_rows(rng, world, at_least=1):
    """Most random queries find nothing, which would test little. This may still be one."""
    for _ in range(6):
        if (answer := (question := random_question(rng)).answer(world)).total() >= at_least:
            break
    return question, answer


def _link(rng, src, dst):
    return Link(src, dst, rng.choice(["", "", "", "x", "xy"]), either=rng.random() < 0.3)


def _column(rng, nodes, edges):
    node, edge = rng.choice(nodes), rng.choice(edges or [None])
    choices = [(node, lambda _, bound: bound[node]), _number(rng, nodes + edges)]
    return rng.choice(choices + [(f"{edge}.type", lambda _, bound: bound[edge][2])] * bool(edge))


def _number(rng, names):
    if rng.random() < 0.7:
        name = rng.choice(names)
        return f"{name}.w", lambda world, bound: world.nodes[bound[name]][1] if name[0] == "u" else bound[name][3]
    return _combined(_number(rng, names), sign := rng.choice(list(SUMS)), SUMS[sign], _number(rng, names))


def _combined(left, sign, operation, right):
    def value(world, bound):
        sides = left[1](world, bound), right[1](world, bound)
        return None if None in sides else operation(*sides)

    return f"({left[0]} {sign} {right[0]})", value


def _condition(rng, nodes, edges):
    sign, (u, v) = rng.choice(list(ORDERS)), rng.choices(nodes, k=2)
    match rng.choice(["numbers", "numbers", "constant", "edge", "no edge", "no edge", "identity", "label", "or"]):
        case "numbers":
            return _combined(_number(rng, nodes + edges), sign, ORDERS[sign], _number(rng, nodes + edges))
        case "constant":
            return _combined(_number(rng, nodes + edges), sign, ORDERS[sign], ("1", lambda *_: 1))
        case "edge" | "no edge" as sort:
            link, wanted = _link(rng, u, v), sort == "edge"

            def test(world, bound):
                return any(step[:2] == (bound[u], bound[v]) for step in link.steps(world)) == wanted

            return f"{'' if wanted else 'NOT '}{link}", test
        case "identity":
            if edges and rng.random() < 0.5:
                sign, (u, v) = rng.choice(["=", "<>"]), rng.choices(edges, k=2)
            return f"{u} {sign} {v}", lambda _, bound: ORDERS[sign](bound[u], bound[v])
        case "label":
            return f"NOT {u}:B", lambda world, bound: "B" not in world.nodes[bound[u]][0]
    (left, one), (right, other) = _condition(rng, nodes, edges), _condition(rng, nodes, edges)
    return f"({left} OR {right})", lambda world, bound: one(world, bound) or other(world, bound)
