"""Random graphs and patterns, and the answers that the plain reference gives for them."""

import operator
import random
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq

import strongsim
from strongsim.api.engine_choice import EngineChoice
from strongsim.api.origin import Origin
from strongsim.api.settings import Settings
from strongsim.api.store_import import write_store
from strongsim.checks.reference import PlainGraph, PlainMatch, Reference
from strongsim.language.expression_tree import Comparison, HasLabel, In, IsNull, Junction, Not
from strongsim.planner.binder.clauses import parse

ORDERS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
CONDITIONS = ["{}.w > 0", "{}.w IN [0, 2, null]", "NOT {}.w = 1", "({0}.w IS NULL OR {0}.w <= 1)", "NOT {}.w IN [1]"]
NODE_CONDITIONS = [*CONDITIONS, "NOT {}:A", "({0}:B OR {0}.w = 1)"]


@dataclass
class World:
    nodes: dict  # id: (labels, w)
    edges: list  # (src, dst, type, w)

    @classmethod
    def of(cls, labels, edges):
        """World.of("a1 b1", "a1>b1"): a node's label is its first letter, in upper case."""
        nodes = {node: ([node[0].upper()], None) for node in labels.split()}
        return cls(nodes, [(*edge.split(">"), None, None) for edge in edges.split()])

    def tables(self):
        nodes = pa.schema([("id", pa.string()), ("labels", pa.list_(pa.string())), ("w", pa.int64())])
        edges = pa.schema([("src", pa.string()), ("dst", pa.string()), ("type", pa.string()), ("w", pa.int64())])
        node_rows = [(node, *rest) for node, rest in self.nodes.items()]
        return [
            in_random_chunks(pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema))
            for schema, rows in ((nodes, node_rows), (edges, self.edges))
        ]

    def save(self, folder):
        for name, table in zip(("nodes", "edges"), self.tables(), strict=True):
            pq.write_table(table, folder / f"{name}.parquet")

    def load(self, engine="local", **settings):
        return strongsim.load(*self.tables(), engine=engine, **settings)

    def reference(self, pattern):
        graph = PlainGraph(
            {node: labels for node, (labels, _) in self.nodes.items()},
            [edge[:3] for edge in self.edges],
            lambda condition, node: truth(condition, self.nodes[node][1], self.nodes[node][0]) is True,
            lambda condition, position: truth(condition, self.edges[position][3]) is True,
        )
        return Reference(graph, parse(pattern))

    def expected(self, pattern, model="strong", radius=None, keep="all", center=None):
        """Each match, with its centers."""
        reference = self.reference(pattern)
        if model in ("dual", "simulation"):
            match = reference.whole(dual=model == "dual")
            return {match: set()} if match else {}
        role, reach = center_and_reach(parse(pattern), model, center)
        is_strict = model != "strong" or any(
            edge.kind.hops and edge.kind.hops[1] is None for edge in parse(pattern).edges
        )
        found = defaultdict(set)
        for node in self.nodes:
            if match := reference.at(node, reach if radius is None else radius, is_strict, role):
                found[match].add(node)
        inner = {match for match in found if keep == "maximal" and any(match.nodes < other.nodes for other in found)}
        return {match: centers for match, centers in found.items() if match not in inner}


def in_random_chunks(table):
    """The same rows, with each column cut at places of its own, into slices of which some are empty."""
    rng = random.Random(len(table))

    def chunked(column):
        cuts = [0, *sorted(rng.choices(range(len(table) + 1), k=rng.randrange(5)) * rng.choice([1, 2])), len(table)]
        return pa.chunked_array([column[low:high] for low, high in pairwise(cuts)], column.type)

    return pa.table([chunked(column.combine_chunks()) for column in table.columns], schema=table.schema)


def center_and_reach(pattern, model, name):
    """The pattern node that a center must stand for, if any, and the hops from it to the farthest other."""
    drawn = nx.MultiGraph()
    drawn.add_nodes_from(range(len(pattern.nodes)))
    drawn.add_weighted_edges_from((edge.src, edge.dst, edge.kind.length) for edge in pattern.edges)
    reach = nx.eccentricity(drawn, weight="weight")
    if name is not None:
        role = [node.name for node in pattern.nodes].index(name)
    else:
        role = min(drawn, key=reach.get) if model == "tight" else None
    return role, reach.get(role, max(reach.values()))


def import_store(folder, nodes, edges, reading=None, **settings):
    """What `strongsim import` does, for tables in memory too."""
    choice = EngineChoice(Origin.of(nodes, edges, **reading or {}), Settings.of(**settings), str(folder))
    return write_store(choice, overwrite=True)


def truth(condition, value, labels=()):
    """True, False or None, for a condition on the one property of these worlds."""
    match condition:
        case HasLabel():
            return not set(condition.labels).isdisjoint(labels)
        case IsNull():
            return value is None
        case Not(part):
            return None if (inner := truth(part, value, labels)) is None else not inner
        case Junction(name, parts):
            decisive, truths = name == "OR", [truth(part, value, labels) for part in parts]
            return decisive if decisive in truths else None if None in truths else not decisive
        case In(_, literals) if value is not None:
            values = [each.value for each in literals]
            return True if value in values else None if None in values else False
        case Comparison(_, name, other) if value is not None:
            return ORDERS[name](value, other.value)
    return None


def found_in(result):
    """A result in the form of World.expected, once its tables are seen to agree with each other."""
    roles, centers, edges = defaultdict(list), defaultdict(set), defaultdict(list)
    for row in result.read("nodes").to_pylist():
        roles[row["match_id"]].append((row["pattern_node"], row["node_id"]))
        if row["is_center"]:
            centers[row["match_id"]].add(row["node_id"])
    for row in result.read("edges").to_pylist():
        edges[row["match_id"]].append((row["src"], row["dst"], row["type"]))
    matches = {key: PlainMatch(frozenset(roles[key]), frozenset(edges[key])) for key in roles}
    assert all(len(m.roles) == len(roles[key]) and len(m.edges) == len(edges[key]) for key, m in matches.items())
    listed = sorted(tuple(row.values()) for row in result.read("matches").to_pylist())
    assert listed == sorted((key, len(m.nodes), len(m.edges), len(centers[key])) for key, m in matches.items())
    assert len(set(matches.values())) == len(matches) == len(result)
    assert result.manifest["counts"]["matched_nodes"] == len({v for m in matches.values() for v in m.nodes})
    return {match: centers[key] for key, match in matches.items()}


def random_world(rng: random.Random, size=None):
    size = size or rng.randint(1, 24)
    labels = rng.choice(["A", "AB", "AB", "ABX"])

    def value():
        return rng.choice([0, 1, 2, None])

    nodes = {
        f"n{i}": (rng.sample(labels, min(len(labels), rng.choice([1] * 8 + [0, 2]))), value()) for i in range(size)
    }
    reach = rng.choice([2, 3, size])  # near edges alone give long thin graphs, whose balls differ

    def edge():
        i = rng.randrange(size)
        return f"n{i}", f"n{(i + rng.randint(-reach, reach)) % size}", rng.choice(["x", "x", "y", None]), value()

    return World(nodes, [edge() for _ in range(int(size * rng.uniform(0.8, 2.6)))])


def sparse_world(seed, size, hub_degree=0):
    """Long cycles everywhere, so that the filter keeps most nodes, and few short ones."""
    rng = random.Random(seed)
    pairs = [(rng.randrange(size), rng.randrange(size)) for _ in range(2 * size)]
    pairs += [(0, size + leaf) for leaf in range(hub_degree)] + [(rng.randrange(size), 0) for _ in range(3)]
    return World({str(i): (["A"], None) for i in range(size + hub_degree)}, [(*map(str, p), None, None) for p in pairs])


def random_pattern(rng: random.Random, plain=False):
    """With `plain`, only what the paper has: labels and directed edges."""
    size, conditions = rng.choice([1, 2, 2, 3, 3, 3, 4, 5]), []
    labels = [":A", ":B"] if plain else [":A", ":A", ":B", "", "", ":A|B", ":A:B"][: rng.choice([5, 7])]
    terms = [f"(u{u}{rng.choice(labels)})" for u in range(size)]
    pairs = [(u, rng.randrange(u)) for u in range(1, size)]
    pairs += [(rng.randrange(size), rng.randrange(size)) for _ in range(rng.choice([0, 0, 1, 2]))]
    for e, (u, v) in enumerate(pairs):
        detail = (
            "" if plain else rng.choice(["", "", "", ":x", ":x|y"]) + rng.choice([""] * 6 + ["*1..2", "*2..3", "*2"])
        )
        if not plain and "*" not in detail and rng.random() < 0.15:
            conditions.append(rng.choice(CONDITIONS).format(f"e{e}"))
        arrow = rng.choice(["-[{}]->", "<-[{}]-"] * 2 + ["-[{}]-"] * (not plain))
        terms.append(f"(u{u}){arrow.format(f'e{e}{detail}')}(u{v})")
    conditions += [
        rng.choice(NODE_CONDITIONS).format(f"u{u}") for u in range(size) if not plain and rng.random() < 0.12
    ]
    return "; ".join(terms) + (" WHERE " + " AND ".join(conditions) if conditions else "")


def random_options(rng: random.Random):
    model = rng.choice(["strong"] * 4 + ["strict", "tight", "dual", "simulation"])
    options = {"model": model, "keep": rng.choice(["all", "all", "maximal"])}
    if model in ("dual", "simulation"):
        return options
    return options | {"radius": rng.choice([None, None, None, 0, 1, 2, 3, 5]), "center": rng.choice([None, None, "u0"])}


def query_with_matches(rng, world, at_least=2, plain=False, **options):
    """Most random patterns find little, which would test little."""
    for _ in range(200):
        pattern = random_pattern(rng, plain)
        if "-" in pattern and len(expected := world.expected(pattern, **options)) >= at_least:
            return pattern, expected
    raise AssertionError("this world has too few matches: take another seed")
