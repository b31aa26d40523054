"""Write a new store, from an earlier one and the nodes and edges that have changed."""

import argparse

from strongsim import progress
from strongsim.cli.arguments import add_engine
from strongsim.cli.input_flags import add_reading, reading_options
from strongsim.errors import format_count, printable, without_secrets

_TABLES = {
    "nodes": "nodes to add, or whose values to replace in the columns that the table has",
    "edges": "edges to add",
    "remove_nodes": "nodes to remove, with their edges; removals come first",
    "remove_edges": "a row removes each edge that equals it in the columns that the table has",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--graph", required=True, metavar="STORE", help="the earlier store, which stays as it is")
    parser.add_argument("--output", required=True, metavar="NEW_STORE", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace another store that is there")
    changes = parser.add_argument_group("changes (each as import takes a table, and repeatable)")
    for name, meaning in _TABLES.items():
        changes.add_argument(f"--{name.replace('_', '-')}", action="append", metavar="FILE", help=meaning)
    add_engine(parser.add_argument_group("engine"))
    add_reading(parser)


def run(args: argparse.Namespace) -> None:
    from strongsim.api.engine_choice import EngineChoice
    from strongsim.api.graph_update import write_updated_store
    from strongsim.api.origin import Origin, paths_in
    from strongsim.api.settings import Settings
    from strongsim.incremental.change_tables import Changes

    tables = [getattr(args, name) for name in _TABLES]
    limits = {name: getattr(args, name) for name in ("scratch", "gather_limit", "task_limit")}
    settings = Settings.of(args.engine, args.master, **limits)
    choice = EngineChoice(Origin.of(None, None, args.graph), settings, args.output, paths_in(tables))
    store, update = write_updated_store(choice, Changes.of(*tables, **reading_options(args)), args.overwrite)
    progress.end()
    counts = update.counts
    size = f"{format_count(store.catalog.node_count, 'node')} and {format_count(store.catalog.edge_count, 'edge')}"
    print(f"Wrote {printable(without_secrets(args.output))}: {size}")
    print("  nodes  {nodes_added:,} added, {nodes_changed:,} changed, {nodes_removed:,} removed".format(**counts))
    print("  edges  {edges_added:,} added, {edges_removed:,} removed".format(**counts))
