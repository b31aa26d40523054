"""Show how a graph's files were read, and its labels, types, properties and commonest label pairs."""

import argparse
from collections import Counter
from typing import TYPE_CHECKING

from strongsim import progress
from strongsim.cli.arguments import add_graph, choose_engine
from strongsim.errors import format_count, printable

if TYPE_CHECKING:
    from strongsim.planner.properties import Properties
    from strongsim.store.catalog import Catalog, Property

_NAMES, _PAIRS = 50, 15


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)


def run(args: argparse.Namespace) -> None:
    from strongsim.api.loader import open_properties

    with open_properties(choose_engine(args)) as properties:
        catalog = properties.catalog
        described = {
            "Node": [_describe(properties, "nodes", each) for each in catalog.node_properties],
            "Edge": [_describe(properties, "edges", each) for each in catalog.edge_properties],
        }
    progress.end()
    print(f"{format_count(catalog.node_count, 'node')} and {format_count(catalog.edge_count, 'edge')}")
    _print_sources(catalog)

    labels: Counter[str] = Counter()
    for label_set, size in zip(catalog.label_sets, catalog.label_set_sizes, strict=True):
        labels.update(dict.fromkeys(label_set or ["(no label)"], size))
    _print_counts("Labels", labels, _NAMES)
    types = Counter(dict(zip(["(no type)", *catalog.types], catalog.edges_by_type.tolist(), strict=True)))
    _print_counts("Edge types", +types, _NAMES)
    for title, lines in described.items():
        print(f"\n{title} properties")
        print("\n".join(lines) or "  none")
    _print_counts("Commonest label pairs, each a pattern to try", Counter(dict(_pairs(catalog))), _PAIRS)


def _describe(properties: "Properties", table: str, stored: "Property") -> str:
    """The stored type, and what a condition takes the values for if that says more."""
    kind = stored.kind
    if (hint := properties.catalog.hints.of(table, stored.name) or "").startswith("lists of"):
        kind = hint
    elif kind == "text":
        meaning = str(properties.meaning(table, stored))
        kind = meaning if meaning.startswith("text") else f"text, read as {meaning}"
    elif properties.may_be_dates(stored) and properties.meaning(table, stored).date_format:
        kind += f", read as {properties.meaning(table, stored)}"
    return f"  {printable(stored.name)} ({kind}{'; several values' * stored.is_set})"


def _print_sources(catalog: "Catalog") -> None:
    for source in catalog.sources[:_NAMES]:
        print("\n" + printable(f"The {source['table']} in {source['name']}, read as {source['form']}"))
        print(printable(f"  {source['columns']}"))
        for edge in source["edges"]:
            arrow = "-->" if edge["type"] is None else f"-[{edge['type']}]->"
            properties = ", ".join(f"{name}={value[:40]}" for name, value in edge["properties"].items())
            print(printable(f"    ({edge['src']}){arrow}({edge['dst']})  {properties}".rstrip()))
    if len(catalog.sources) > _NAMES:
        print(f"\nand {len(catalog.sources) - _NAMES:,} more tables")


def _pairs(catalog: "Catalog") -> list[tuple[str, int]]:
    from strongsim.language import Edge, Node, Pattern, to_text

    def node(name: str, label_set: int) -> Node:
        return Node(name, tuple((label,) for label in catalog.label_sets[label_set]))

    pairs = catalog.label_pairs[:_PAIRS]
    return [(to_text(Pattern((node("a", src), node("b", dst)), (Edge(0, 1),))), count) for src, dst, count in pairs]


def _print_counts(title: str, counts: Counter[str], most: int) -> None:
    print(f"\n{title}")
    print("\n".join(f"  {count:>13,}  {printable(name)}" for name, count in counts.most_common(most)) or "  none")
    if len(counts) > most:
        print(f"  and {len(counts) - most:,} more")
