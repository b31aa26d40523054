"""Turn files or an older store into a partitioned store, which later queries open at once."""

import argparse

from strongsim import progress
from strongsim.cli.arguments import add_graph, choose_engine
from strongsim.errors import format_count, printable, without_secrets


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", required=True, metavar="STORE", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier store")
    add_graph(parser)


def run(args: argparse.Namespace) -> None:
    from strongsim.api.store_import import write_store

    store = write_store(choose_engine(args, args.output), args.overwrite)
    progress.end()
    catalog, layout = store.catalog, store.layout
    size = f"{format_count(catalog.node_count, 'node')} and {format_count(catalog.edge_count, 'edge')}"
    print(f"Wrote {printable(without_secrets(args.output))}: {size}")
    print(f"  fragments       {len(layout.nodes):,}, by {store.partitioner}")
    print(f"  balance         {layout.balance:.2f} (largest fragment's nodes over the average)")
    print(f"  cut edges       {layout.cut_edges:,} ({layout.cut_edges / max(catalog.edge_count, 1):.1%})")
    print(f"  boundary nodes  {layout.boundary_nodes:,} ({layout.boundary_nodes / max(catalog.node_count, 1):.1%})")
