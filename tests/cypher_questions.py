"""Random Cypher queries, and their rows by a plain reading of the language: one row, and one edge, at a time."""

import operator
import random
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple


class Node(NamedTuple):
    id: str
    label: str
    w: int | None


class Edge(NamedTuple):
    k: int  # tells it from any other
    src: Node
    dst: Node
    type: str  # u is undirected
    w: int | None


class Path(NamedTuple):
    nodes: tuple
    edges: tuple


class Term(NamedTuple):
    """A value, a condition or a clause: its text, and a function of one row, or for a clause of all."""

    text: str
    of: Callable


@dataclass
class Graph:
    nodes: list
    edges: list

    @classmethod
    def random(cls, rng):
        nodes = [Node(f"v{v}", rng.choice("AAB"), rng.choice([0, 1, 2, None])) for v in range(rng.randint(4, 6))]
        types = rng.choice(["xxy", "xxyu"])
        nodes[0], nodes[1] = nodes[0]._replace(label="A", w=1), nodes[1]._replace(label="B")
        ends = (rng.choices(nodes, k=2) for _ in range(rng.randint(5, 8)))
        return cls(
            nodes,
            [Edge(k, *pair, rng.choice(types), rng.choice([0, 1, 2, None]) if k else 1) for k, pair in enumerate(ends)],
        )

    def save(self, folder):
        def line(*cells):
            return ",".join("" if each is None else str(each) for each in cells) + "\n"

        ways = defaultdict(lambda: "Directed", u="Undirected")
        edges = (line(e.src.id, e.dst.id, ways[e.type], e.type, e.w, e.k) for e in self.edges)
        (folder / "nodes.csv").write_text("".join(["id,label,w\n", *(line(*node) for node in self.nodes)]))
        (folder / "edges.csv").write_text("".join(["Source,Target,Type,relation,w,k\n", *edges]))
        return folder / "nodes.csv", folder / "edges.csv"

    def steps(self, node, types, arrow):
        for edge in self.edges:
            if not types or edge.type in types:
                along, back = (arrow != each or edge.type == "u" for each in "<>")
                ways = [(edge.src, edge.dst)] * along + [(edge.dst, edge.src)] * back
                yield from {(edge, far) for near, far in ways if near == node}

    def trails(self, path, link, taken, hops=0):
        """The ways to lengthen a path by an edge or by several."""
        low, high = link.hops or (1, 1)
        if hops >= low:
            yield path
        for edge, far in self.steps(path.nodes[-1], link.types, link.arrow) if hops != high else ():
            if edge not in taken and edge not in path.edges:
                yield from self.trails(Path((*path.nodes, far), (*path.edges, edge)), link, taken, hops + 1)


class Link(NamedTuple):
    name: str
    types: str
    arrow: str
    hops: tuple | None

    def __str__(self):
        hops = f"*{self.hops[0]}..{'' if self.hops[1] is None else self.hops[1]}" if self.hops else ""
        line = f"-[{self.name}{self.types and ':'}{'|'.join(self.types)}{hops}]-"
        return {"<": f"<{line}", ">": f"{line}>", "-": line}[self.arrow]


class Chain(NamedTuple):
    name: str
    nodes: list  # names and labels
    links: list

    def text(self, selector=""):
        nodes = [f"({name}{label and ':'}{label})" for name, label in self.nodes]
        text = nodes[0] + "".join(f"{link}{node}" for link, node in zip(self.links, nodes[1:], strict=True))
        return f"{self.name} = " * bool(self.name) + (f"{selector}({text})" if selector else text)

    def matches(self, graph, row, taken):
        def lengthen(row, path, place):
            (name, label), node = self.nodes[place], path.nodes[-1]
            if label not in ("", node.label) or (name and row.get(name, node) != node):
                return
            row = row | {name: node} if name else row
            if place == len(self.links):
                yield row | ({self.name: path} if self.name else {}), (*taken, *path.edges)
                return
            link = self.links[place]
            for longer in graph.trails(path, link, taken):
                own = longer.edges[len(path.edges) :] if link.hops else longer.edges[-1]
                if row.get(link.name, own) == own:
                    yield from lengthen(row | {link.name: own} if link.name else row, longer, place + 1)

        return (each for node in graph.nodes for each in lengthen(row, Path((node,), ()), 0))


def lift(function, *terms):
    """A function of a row, which is null if one of the terms is."""
    return lambda row: None if None in (values := [each.of(row) for each in terms]) else function(*values)


def all_of(truths):
    truths = list(truths)
    return False if False in truths else None if None in truths else True


def negate(truth):
    return None if truth is None else not truth


def any_of(truths):
    return negate(all_of(map(negate, truths)))


QUANTIFIERS = {
    "all": all_of,
    "any": any_of,
    "none": lambda truths: negate(any_of(truths)),
    "single": lambda truths: False if (own := list(truths)).count(True) > 1 else None if None in own else True in own,
}
SIGNS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, ">=": operator.ge}


class TooManyRows(Exception):
    pass


class Writer:
    """Writes a query clause by clause. A scope maps each name to its sort, and that of a list is a plural."""

    def __init__(self, rng, graph):
        self.rng, self.graph, self.numbers = rng, graph, count()

    def new(self, letter):
        return f"{letter}{next(self.numbers)}"

    def pick(self, scope, *sorts):
        names = [name for name, sort in scope.items() if sort in sorts]
        name = self.rng.choice(names) if names else None
        return name and Term(name, lambda row: row[name])

    def number(self, scope, depth=0):
        kind, owner = self.rng.randrange(8), self.pick(scope, "node", "edge")
        if kind == 0 and (path := self.pick(scope, "path", "shortest")):
            return Term(f"length({path.text})", lift(lambda own: len(own.edges), path))
        if kind == 1 and (items := self.items(scope)):
            return Term(f"size({items[0].text})", lift(len, items[0]))
        if kind == 2 and (named := self.pick(scope, "number")):
            return named
        if kind == 3 and depth < 1 and "loop" not in scope:
            text, rows = self.subquery(scope, depth)
            return Term(f"COUNT {{ {text} }}", lambda row: len(rows(row)))
        if owner and kind < 7:
            return Term(f"{owner.text}.w", lift(lambda own: own.w, owner))
        return Term(str(value := self.rng.randrange(3)), lambda _: value)

    def items(self, scope):
        """A list, and the sort of its items."""
        if self.rng.random() < 0.5 and (path := self.pick(scope, "path")):
            what, sort = self.rng.choice([("nodes", "node"), ("relationships", "edge")])
            return Term(f"{what}({path.text})", lift(lambda own: own[sort == "edge"], path)), sort
        named = self.pick(scope, "nodes", "edges", "numbers")
        return named and (named, scope[named.text][:-1])

    def condition(self, scope, depth=0):
        kind = self.rng.randrange(9)
        if kind == 0 and (one := self.pick(scope, "node")):
            other, sign = self.pick(scope, "node"), self.rng.choice(["=", "<>", "<>"])
            return Term(f"{one.text} {sign} {other.text}", lift(SIGNS[sign], one, other))
        if kind == 1 and depth < 2 and "loop" not in scope:
            text, rows = self.subquery(scope, depth)
            is_negated = self.rng.random() < 0.5
            return Term(f"{'NOT ' * is_negated}EXISTS {{ {text} }}", lambda row: bool(rows(row)) != is_negated)
        if kind in (2, 3) and "loop" not in scope and (items := self.items(scope)):
            name, function = self.new("x"), self.rng.choice(list(QUANTIFIERS))
            outer = scope if self.rng.random() < 0.3 else {}
            test = self.condition({**outer, name: items[1], "loop": "loop"})

            def quantified(row):
                listed = items[0].of(row)
                return None if listed is None else QUANTIFIERS[function](test.of(row | {name: x}) for x in listed)

            return Term(f"{function}({name} IN {items[0].text} WHERE {test.text})", quantified)
        if kind == 4 and (items := self.items(scope)) and (one := self.pick(scope, items[1])):

            def is_absent(row):
                listed, own = items[0].of(row), one.of(row)
                return None if listed is None else all_of(None if None in (x, own) else x != own for x in listed)

            return Term(f"NOT {one.text} IN {items[0].text}", is_absent)
        if kind == 5 and (one := self.pick(scope, "node")):
            if self.rng.random() < 0.5:
                return Term(f"{one.text} IS NULL", lambda row: one.of(row) is None)
            return Term(f"{one.text}:A", lift(lambda node: node.label == "A", one))
        if kind == 6 and depth < 1:
            one, other = (self.condition(scope, depth + 1) for _ in range(2))
            return Term(f"({one.text} OR {other.text})", lambda row: any_of([one.of(row), other.of(row)]))
        one, other, sign = self.number(scope, depth), self.number(scope, depth + 1), self.rng.choice(list(SIGNS))
        return Term(f"{one.text} {sign} {other.text}", lift(SIGNS[sign], one, other))

    def chain(self, scope, edges, is_shortest=False):
        """Adds its names to the scope, and those of its single edges to `edges`."""
        rng = self.rng

        def node():
            known = self.pick(scope, "node") if rng.random() < 0.45 else None
            name = known.text if known else self.new("n") if is_shortest or rng.random() < 0.8 else ""
            scope.update({name: "node"} if name else {})
            return name, rng.choice(["", "", "", "A", "B"])

        def link():
            hops = rng.choice(
                [None] * 7 * (not is_shortest) + [(1, 2), (0, 2), (2, 3), (1, None), (2, None), (0, None)]
            )
            known = self.pick(scope, "edge") if not hops and rng.random() < 0.1 else None
            name = (
                known.text
                if known and known.text not in edges
                else self.new("e") * (rng.random() < 0.4 and not is_shortest)
            )
            scope.update({name: "edges" if hops else "edge"} if name else {})
            edges.append(name)
            return Link(name, rng.choice(["", "", "x", "xy", "u"]), rng.choice(">><-"), hops)

        links = [link() for _ in range(1 if is_shortest else rng.choice([0, 1, 1, 1, 2]))]
        name = self.new("p") if is_shortest or rng.random() < 0.25 else ""
        chain = Chain(name, [node() for _ in range(len(links) + 1)], links)
        scope.update({name: "path"} if name else {})
        return chain

    def pattern(self, scope, depth=0):
        """The text after MATCH, and a function from a row to its extensions."""
        edges = []
        chains = [self.chain(scope, edges) for _ in range(self.rng.choice([1, 1, 1, 2]))]
        tests = [self.condition(scope, depth) for _ in range(self.rng.choice([0, 0, 1, 1, 2]))]

        def extend(row):
            found = [(row, ())]
            for chain in chains:
                found = [each for own, taken in found for each in chain.matches(self.graph, own, taken)]
                if len(found) > 2000:
                    raise TooManyRows
            return [own for own, _ in found if all(test.of(own) for test in tests)]

        where = " WHERE " * bool(tests) + " AND ".join(each.text for each in tests)
        return ", ".join(each.text() for each in chains) + where, extend

    def shortest(self, scope):
        """Of one shortest path only the length is defined, so later clauses read no more of it."""
        chain, selector = self.chain(scope, [], is_shortest=True), self.rng.choice(["shortestPath", "allShortestPaths"])
        (first, _), (last, _) = chain.nodes
        own = {first: "node", last: "node", chain.name: "path"}
        test = self.condition(own, depth=2) if self.rng.random() < 0.7 else Term("true", lambda _: True)
        scope[chain.name] = "shortest" if selector == "shortestPath" else "path"

        def extend(row):
            by_ends = defaultdict(list)
            for found, _ in chain.matches(self.graph, row, ()):
                if found[first] != found[last] and test.of(found):
                    by_ends[found[first], found[last]].append((len(found[chain.name].edges), found))
            least = [[x for hops, x in each if hops == min(hops for hops, _ in each)] for each in by_ends.values()]
            return [x for each in least for x in (each[:1] if selector == "shortestPath" else each)]

        return f"{chain.text(selector)} WHERE {first} <> {last} AND {test.text}", extend

    def subquery(self, scope, depth):
        return self.pattern(dict(scope), depth + 1)

    def match(self, scope):
        before, is_optional = set(scope), self.rng.random() < (0.4 if scope else 0.1)
        text, extend = self.shortest(scope) if self.rng.random() < 0.12 else self.pattern(scope)
        nulls = dict.fromkeys(scope.keys() - before)
        return Term(
            f"{'OPTIONAL ' * is_optional}MATCH {text}",
            lambda rows: [each for row in rows for each in extend(row) or [row | nulls] * is_optional],
        )

    def unwind(self, scope):
        items, sort = self.items(scope) or (Term("[1, 2, null, 2]", lambda _: (1, 2, None, 2)), "number")
        scope[name := self.new("u")] = sort
        return Term(
            f"UNWIND {items.text} AS {name}", lambda rows: [r | {name: x} for r in rows for x in items.of(r) or ()]
        )

    def aggregate(self, scope):
        """A term of all rows of a group, and its sort. The order of what is collected is not defined."""
        kind, node = self.rng.randrange(5), self.pick(scope, "node")
        own, distinct = node if node and kind < 2 else self.number(scope, depth=2), self.rng.choice(["", "DISTINCT "])

        def values(rows):
            known = [value for row in rows if (value := own.of(row)) is not None]
            return set(known) if distinct else known

        if kind in (0, 2):
            return Term(f"count({distinct}{own.text})", lambda rows: len(values(rows))), "number"
        if kind == 1:
            sort = "nodes" if node else "numbers"
            return Term(f"collect({distinct}{own.text})", lambda rows: tuple(sorted(values(rows), key=repr))), sort
        if kind == 3:
            return Term(f"max({own.text})", lambda rows: max(values(rows), default=None)), "number"
        return Term("count(*)", len), "number"

    def project(self, keyword, items, aggregates, is_distinct):
        def rows_of(rows):
            groups = defaultdict(list, {} if items else {(): []})
            for place, row in enumerate(rows):
                key = tuple(each.of(row) for each in items.values())
                groups[key if aggregates or is_distinct else (*key, place)].append(row)
            return [
                dict(zip(items, key, strict=False)) | {name: each.of(own) for name, each in aggregates.items()}
                for key, own in groups.items()
            ]

        columns = ", ".join(f"{each.text} AS {name}" for name, each in (items | aggregates).items())
        return Term(f"{keyword} {'DISTINCT ' * is_distinct}{columns}", rows_of)

    def with_(self, scope):
        kept = [
            name
            for name, sort in scope.items()
            if sort in ("node", "edge", "number", "path") and self.rng.random() < 0.6
        ]
        items = {name: self.pick({name: "any"}, "any") for name in kept}
        sorts, aggregates = {name: scope[name] for name in kept}, {}
        if self.rng.random() < 0.3:
            items[name := self.new("v")], sorts[name] = self.number(scope), "number"
        if not items or self.rng.random() < 0.5:
            aggregates[name := self.new("g")], sorts[name] = self.aggregate(scope)
        clause = self.project("WITH", items, aggregates, not aggregates and self.rng.random() < 0.5)
        scope.clear()
        scope.update(sorts)
        if self.rng.random() < 0.7:
            return clause
        test = self.condition(scope)
        return Term(f"{clause.text} WHERE {test.text}", lambda rows: list(filter(test.of, clause.of(rows))))

    def column(self, scope):
        kind = self.rng.randrange(6)
        if kind == 0 and (path := self.pick(scope, "path")):
            return path
        if kind == 1 and (path := self.pick(scope, "path")):
            keys = lift(lambda own: tuple(edge.k for edge in own.edges), path)
            return Term(f"[r IN relationships({path.text}) | r.k]", keys)
        if kind == 2 and (edge := self.pick(scope, "edge")):
            return Term(f"{edge.text}.k", lift(lambda own: own.k, edge))
        if kind < 5 and (node := self.pick(scope, "node")):
            return Term(f"{node.text}.id", lift(lambda own: own.id, node))
        return self.number(scope)

    def branch(self, is_numeric):
        scope = {}
        kinds = self.rng.choices([self.match, self.match, self.with_, self.unwind], k=self.rng.choice([0, 1, 1, 2, 3]))
        clauses = [each(scope) for each in (self.match, *kinds)]
        read = self.number if is_numeric else self.column
        items = {f"c{k}": read(scope) for k in range(2 if is_numeric else self.rng.randint(0, 3))}
        counts = not is_numeric and (not items or self.rng.random() < 0.3)
        clauses.append(
            self.project(
                "RETURN", items, {"n": Term("count(*)", len)} if counts else {}, not counts and self.rng.random() < 0.4
            )
        )
        rows = [{}]
        for clause in clauses:
            if len(rows := clause.of(rows)) > 2000:
                raise TooManyRows
        return " ".join(each.text for each in clauses), Counter(tuple(map(shown, row.values())) for row in rows)

    def query(self):
        if self.rng.random() > 0.08:
            return self.branch(is_numeric=False)
        (one, first), (other, second) = (self.branch(is_numeric=True) for _ in range(2))
        if self.rng.random() < 0.5:
            return f"{one} UNION ALL {other}", first + second
        return f"{one} UNION {other}", Counter(set(first + second))


def shown(value):
    return tuple(node.id for node in value.nodes) if isinstance(value, Path) else value


def random_questions(seed, graph):
    """Queries with their rows. Most that give none are left out, since they test little."""
    rng = random.Random(seed)
    while True:
        try:
            text, rows = Writer(rng, graph).query()
        except TooManyRows:
            continue
        if (rows and rows != {(0,): 1}) or rng.random() < 0.1:
            yield text, rows


def rows_of(bindings):
    columns = (each.to_pylist() for each in bindings.read().columns)
    return Counter(tuple(tuple(x) if isinstance(x, list) else x for x in row) for row in zip(*columns, strict=True))
