"""List a result's matches or rows, show one match by role, or export them."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

from strongsim.errors import InputError, format_count, log, printable

LISTED = 20
FORMATS = ("csv", "json", "graphml")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a folder that match or find wrote")
    parser.add_argument("--match", type=int, metavar="ID", help="only this match, node by node")
    parser.add_argument(
        "--limit",
        type=int,
        metavar="N",
        help=f"how many matches or rows; with --match, of each table (default: {LISTED}; an export takes all)",
    )
    parser.add_argument("--format", choices=FORMATS, help="export in this format (default: by the ending of --output)")
    parser.add_argument("--output", metavar="FILE", help="export to this file, not to standard output")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> None:
    if args.limit is not None and args.limit < 1:
        raise InputError(f"--limit must be at least 1, not {args.limit}.")
    args.limit = args.limit and min(args.limit, 2**31 - 1)  # Spark's own limit
    kind = args.format or (PurePath(args.output).suffix.lower().lstrip(".") if args.output else None)
    if kind not in (*FORMATS, None):
        raise InputError(f"The name {printable(args.output)} does not tell a format. Add --format {'|'.join(FORMATS)}.")

    from strongsim.api.bindings import Bindings
    from strongsim.api.result_reader import read_result

    result = read_result(args.result)
    (_show_rows if isinstance(result, Bindings) else _show_matches)(result, kind, args)


def _show_matches(result: Any, kind: str | None, args: argparse.Namespace) -> None:
    from strongsim.report import exports, terminal
    from strongsim.report.match_views import find_match

    limit = args.limit or LISTED
    if kind:
        chosen = result.read("matches", limit=args.limit) if args.match is None else find_match(result, args.match)
        _export(exports.FORMATS[kind](result, chosen), kind, format_count(len(chosen), "match"), args)
    elif args.match is not None:
        terminal.print_match(result, args.match, limit)
    else:
        terminal.print_summary(result)
        terminal.print_matches(result, limit)
        if len(result) > limit:
            print("Raise --limit to list more, or see one in full with --match ID.")


def _show_rows(bindings: Any, kind: str | None, args: argparse.Namespace) -> None:
    from strongsim.report import exports, terminal

    if args.match is not None:
        raise InputError(f"{printable(args.result)} has rows of find, and no matches. To draw one: report --row N.")
    if kind is None:
        terminal.print_query(bindings)
        terminal.print_rows(bindings, args.limit or LISTED)
        if len(bindings) > (args.limit or LISTED):
            print("Raise --limit to list more, or export all with --format csv.")
    elif kind in exports.ROW_FORMATS:
        rows = format_count(min(len(bindings), args.limit or len(bindings)), "row")
        _export(exports.ROW_FORMATS[kind](bindings, args.limit), kind, rows, args)
    else:
        raise InputError(f"The rows of find are a table, which {kind} cannot hold. Use --format csv or json.")


def _export(pieces: Iterable[str], kind: str, what: str, args: argparse.Namespace) -> None:
    from strongsim.report.text_file import save

    if args.output:
        # Without a byte-order mark, Excel reads a CSV file in the machine's old code page.
        save(pieces, args.output, args.overwrite, "utf-8-sig" if kind == "csv" else "utf-8")
        log.info(f"Wrote {what} to {printable(args.output)}")
    elif sys.stdout.isatty():
        sys.stdout.writelines("\n".join(map(printable, piece.split("\n"))) for piece in pieces)
    else:
        sys.stdout.buffer.writelines(piece.encode() for piece in pieces)
