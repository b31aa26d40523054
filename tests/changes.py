"""Random updates, applied plainly to lists of rows, and what `--since` must then say."""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product
from types import SimpleNamespace

import pyarrow as pa
from worlds import World, found_in, random_world

import strongsim
from strongsim.report.match_views import pattern_of


@dataclass
class Tables:
    """A graph as its user keeps it. Every cell is text, as in a CSV file."""

    nodes: dict | None  # for each id, its row; None where there are only edges
    edges: list
    options: dict
    columns: dict = field(default_factory=lambda: {"nodes": ["label", "w"], "edges": ["type", "w"]})

    @classmethod
    def random(cls, rng):
        ids = [str(i) for i in range(rng.randint(2, 12))]
        nodes = {node: {"label": rng.choice("AAB"), "w": rng.choice(["1", "2", ""])} for node in ids}
        options = {name: True for name in ("undirected", "drop_duplicates") if rng.random() < 0.25}
        edges = [_random_edge(rng, ids) for _ in range(2 * len(ids))]
        return cls(None if rng.random() < 0.25 else nodes, edges, options)

    def save(self, folder):
        """Gives what `load` takes."""
        folder.mkdir()
        rows = [{"id": node, **row} for node, row in (self.nodes or {}).items()]
        nodes = None if self.nodes is None else _csv(folder / "nodes.csv", ["id", *self.columns["nodes"]], rows)
        return nodes, _csv(folder / "edges.csv", ["src", "dst", *self.columns["edges"]], self.edges)

    def change(self, rng, folder):
        """Applies a random update, and gives its files."""
        folder.mkdir()
        known = sorted({*(self.nodes or ()), *(edge[end] for edge in self.edges for end in ("src", "dst"))})
        new = rng.sample(["20", "21", "-3", "100", *["word"] * (rng.random() < 0.3)], 2)
        ids, files = sorted({*known, *new}), {}
        if gone := rng.sample(ids, rng.choice([0, 0, 1, 2])):
            files["remove_nodes"] = _csv(folder / "rn.csv", ["id"], [{"id": node} for node in gone])
        columns = ["src", "dst", *rng.sample(["type", "w"], rng.randint(0, 2))]
        if unwanted := rng.sample([*self.edges, _random_edge(rng, ids)], min(len(self.edges), rng.choice([0, 1, 3]))):
            files["remove_edges"] = _csv(folder / "re.csv", columns, unwanted)
        self._remove(gone, [tuple(row.get(name, "") for name in columns) for row in unwanted], columns)
        if self.nodes is not None and (listed := rng.sample(ids, rng.choice([0, 1, 2]))):
            columns = rng.sample(["label", "w", "age"], rng.randint(0, 3))
            cells = {"label": ["A", "B", "C"], "w": ["1", "3", "", "2.5", "NA"], "age": ["7", "old"]}
            rows = [{"id": node} | {name: rng.choice(cells[name]) for name in columns} for node in listed]
            files["nodes"] = _csv(folder / "n.csv", ["id", *columns], rows)
            self.columns["nodes"] += [name for name in columns if name not in self.columns["nodes"]]
            for row in rows:
                self.nodes[row["id"]] = self.nodes.get(row["id"], {"label": "A" * ("label" in columns)}) | row
        added = [_random_edge(rng, ids) for _ in range(rng.choice([0, 1, 4]))] + self.edges[: rng.randint(0, 1)]
        if added:
            added[0] = added[0] | rng.choice([{}, {"type": "a"}, {"w": "0.5"}, {"w": "many"}])
            files["edges"] = _csv(folder / "e.csv", ["src", "dst", "type", "w"], added)
            self.edges += added
        return files

    def _remove(self, gone, unwanted, columns):
        def fits(edge, row):
            ways = [edge, edge | {"src": edge["dst"], "dst": edge["src"]}][: 1 + ("undirected" in self.options)]
            return any(tuple(way[name] for name in columns) == row for way in ways)

        takes_one = len(columns) == 4 and "drop_duplicates" not in self.options
        for row in unwanted:
            places = [place for place, edge in enumerate(self.edges) if fits(edge, row)][: 1 if takes_one else None]
            self.edges = [edge for place, edge in enumerate(self.edges) if place not in places]
        self.edges = [each for each in self.edges if not {each["src"], each["dst"]} & {*gone}]
        self.nodes = self.nodes and {node: row for node, row in self.nodes.items() if node not in gone}


def _random_edge(rng, ids):
    return {
        "src": rng.choice(ids),
        "dst": rng.choice(ids),
        "type": rng.choice(["x", "y", ""]),
        "w": rng.choice(["1", "2", ""]),
    }


def _csv(path, columns, rows):
    lines = [columns, *([row.get(name, "") for name in columns] for row in rows)]
    path.write_text("".join(",".join(line) + "\n" for line in lines))
    return path


def contents(graph):
    """A graph's nodes by their numbers, and its edges. Values are text, as no update narrows a type; NA is null."""
    nodes, edges, catalog = graph.tables()

    def values(row, properties):
        return frozenset(
            (own.name, str(row[own.column]).removesuffix(".0"))
            for own in properties
            if row[own.column] not in (None, "NA")
        )

    assert nodes["node"].to_pylist() == list(range(catalog.node_count))
    assert nodes["label_set"].to_pylist() == catalog.label_set_of(nodes["node"].to_numpy()).tolist()
    rows, types = edges.to_pylist(), [*catalog.types, None]
    assert all(row[f"{end}_label_set"] == catalog.label_set_of(row[end]) for row in rows for end in ("src", "dst"))
    return (
        [
            (row["id"], catalog.label_sets[row["label_set"]], values(row, catalog.node_properties))
            for row in nodes.to_pylist()
        ],
        Counter((row["src"], row["dst"], types[row["type"]], values(row, catalog.edge_properties)) for row in rows),
        {name: size for name, size in zip(catalog.types, catalog.type_sizes, strict=True) if size},
        catalog.label_pairs,
    )


def long_world(rng):
    """Its balls are small, so that an update reaches only some."""
    nodes = random_world(rng, size := 40).nodes
    edges = [(i, (i + rng.choice([-2, -1, 0, 1, 1, 2])) % size) for i in [*range(size), *range(size)]]
    return World(nodes, [(f"n{src}", f"n{dst}", rng.choice("xxy"), rng.choice([0, 1, 2])) for src, dst in edges])


def changed_world(rng: random.Random, world):
    """A world after a few changes, and those as `updated` takes them."""
    ids = list(world.nodes)
    gone = rng.sample(ids, rng.choice([0, 0, 1]))
    lost = rng.sample(world.edges, min(len(world.edges), rng.choice([0, 1, 2])))
    listed = {
        node: ([rng.choice("AB")], rng.choice([0, 1, 2])) for node in rng.sample([*ids, "m"], rng.choice([0, 0, 1]))
    }
    nodes = {node: row for node, row in world.nodes.items() if node not in gone} | listed
    first = rng.randrange(len(nodes)) if nodes else 0
    near = list(nodes)[first : first + 4] or None
    added = [(rng.choice(near), rng.choice(near), "x", 1) for _ in range(rng.choice([0, 1, 2]) if near else 0)]
    kept = (Counter(world.edges) - Counter(lost)).elements()
    edges = [edge for edge in kept if not {*edge[:2]} & {*gone}] + added
    new_nodes, new_edges = World(listed, added).tables()
    changes = {"nodes": new_nodes, "edges": new_edges, "remove_edges": World({}, lost).tables()[1]}
    return World(nodes, edges), changes | {"remove_nodes": pa.table({"id": pa.array(gone, pa.string())})}


def check_changes(earlier, result, fresh):
    """The result must be a fresh query's, and its table `changes` must follow from the two results' rows."""
    assert found_in(result) == found_in(fresh)
    assert sorted(result.read("matches").to_pylist(), key=str) == sorted(fresh.read("matches").to_pylist(), key=str)
    with_evidence = all("evidence_rows" in each.manifest["counts"] for each in (earlier, result))
    old, new = (_by_match(each, with_evidence) for each in (earlier, result))
    pairs = [
        (n, o)
        for o, n in product(old, new)
        if old[o].centers & new[n].centers or old[o].ids == new[n].ids or not old[o].centers
    ]
    pairs += [(n, None) for n in new.keys() - {n for n, _ in pairs}] + [
        (None, o) for o in old.keys() - {o for _, o in pairs}
    ]
    changes, differences = Counter(), Counter()
    for n, o in pairs:
        before, now = old[o].rows if o is not None else None, new[n].rows if n is not None else Counter()
        change = "added" if o is None else "removed" if n is None else "same" if before == now else "changed"
        changes[change, n, o, min((old[o] if n is None else new[n]).centers, default=None)] += 1
        for word, rows in () if o is None else (("added", now - before), ("removed", before - now)):
            differences.update({(n, o, word, row): times for row, times in rows.items()})
    assert Counter(tuple(row.values()) for row in result.read("changes").to_pylist()) == changes
    by_match = {(n, o if n is None else None): word for word, n, o, _ in sorted(changes, key=lambda x: x[0] != "same")}
    assert +Counter(result.manifest["changes"]) == Counter(by_match.values())
    listed = [*result.read("changed_nodes").to_pylist(), *result.read("changed_edges").to_pylist()]
    assert (
        Counter((x.pop("match_id"), x.pop("earlier_match_id"), x.pop("change"), _known(x)) for x in listed)
        == differences
    )


def _known(row):
    return frozenset((name, value) for name, value in row.items() if value is not None)


def _by_match(result, with_evidence):
    matches = defaultdict(lambda: SimpleNamespace(centers=set(), ids=set(), rows=Counter()))
    for row in result.read("nodes").to_pylist():
        (own := matches[row["match_id"]]).ids.add(row["node_id"])
        own.centers.update([row["node_id"]] * row["is_center"])
        own.rows[_known({name: row[name] for name in ("pattern_node", "node_id")})] += 1
    evidence = result.read("evidence").to_pylist() if with_evidence else []
    shown = {(x["match_id"], x["src"], x["dst"], x["type"]) for x in evidence}
    has_paths = any(edge.kind.is_path for edge in pattern_of(result).edges)
    # Against an edge that has evidence runs its own other direction, or else a path.
    shown |= {(match, dst, src, kind) for match, src, dst, kind in shown if kind or not has_paths}
    edges = [x for x in result.read("edges").to_pylist() if tuple(x.values()) not in shown]
    for row in evidence + edges:
        matches[row.pop("match_id")].rows[_known(row)] += 1
    return dict(matches)


def check_rows(earlier, result, fresh, folder):
    result.write(folder, overwrite=True)
    written = strongsim.read_result(folder)
    old, new, added, removed = (
        Counter(map(str, table.to_pylist())) for table in (earlier.read(), fresh.read(), written.added, written.removed)
    )
    assert Counter(map(str, written.bindings.to_pylist())) == new
    assert (added, removed) == (new - old, old - new)


def check_alerts(load):
    """Alerts that grow, stay, end, begin and get one more payment, while a parameter and a column's type change."""
    text = "(s)-[e]->(m) WHERE e.change > $after AND count(s PER m) >= 2"
    rows = [(s, m, 1) for m in ("grows", "stays", "ends", "more") for s in ("s1", "s2")] + [("s9", "stays", 0)]
    later = [*rows[:5], *rows[6:], ("s3", "grows", 7.5), ("s2", "more", 1), ("s1", "new", 1), ("s2", "new", 1)]
    monday, tuesday = (pa.table(list(zip(*x, strict=True)), ["src", "dst", "change"]) for x in (rows, later))
    earlier = strongsim.load(edges=monday, engine="local").match(text, center="m", evidence=True, params={"after": 0})
    with load(tuesday) as graph:
        result = graph.match(text, center="m", evidence=True, params={"after": 0.5}, since=earlier)
        changes, edges = (result.read(name).to_pylist() for name in ("changes", "changed_edges"))
    expected = {"grows": "changed", "stays": "same", "ends": "removed", "more": "changed", "new": "added"}
    assert {row["center"]: row["change"] for row in changes} == expected
    assert sorted((x["change"], x["src"], x["dst"], x["change_"]) for x in edges) == [
        ("added", "s2", "more", 1),
        ("added", "s3", "grows", 7.5),
        ("removed", "s1", "ends", 1),
        ("removed", "s2", "ends", 1),
    ]
