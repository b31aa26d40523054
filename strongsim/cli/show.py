"""List the matches of a result, show one by role, or export them."""

import argparse
import sys
from pathlib import PurePath

from strongsim.errors import InputError, log, printable

LISTED = 20
FORMATS = ("csv", "json", "graphml")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a folder that `strongsim match --output` wrote")
    parser.add_argument("--match", type=int, metavar="ID", help="only this match, node by node")
    parser.add_argument(
        "--limit",
        type=int,
        metavar="N",
        help=f"how many matches, or with --match how many rows of each table (default: {LISTED}; an export takes all)",
    )
    parser.add_argument("--format", choices=FORMATS, help="export in this format (default: by the ending of --output)")
    parser.add_argument("--output", metavar="FILE", help="export to this file, not to standard output")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> None:
    if args.limit is not None and args.limit < 1:
        raise InputError(f"--limit must be at least 1, not {args.limit}.")
    if args.format or args.output:
        _export(args)
    else:
        _print(args)


def _print(args: argparse.Namespace) -> None:
    from strongsim.api.result import read_result
    from strongsim.report import terminal

    result, limit = read_result(args.result), args.limit or LISTED
    if args.match is not None:
        terminal.print_match(result, args.match, limit)
        return
    terminal.print_summary(result)
    terminal.print_matches(result, limit)
    if len(result) > limit:
        print("Raise --limit to list more, or see one in full with --match ID.")


def _export(args: argparse.Namespace) -> None:
    from strongsim.api.result import read_result
    from strongsim.errors import counted
    from strongsim.report import exporting
    from strongsim.report.matches import find_match
    from strongsim.report.saving import save

    kind = args.format or PurePath(args.output).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"The name {printable(args.output)} does not tell a format. Add --format {'|'.join(FORMATS)}.")
    result = read_result(args.result)
    chosen = result.read("matches", limit=args.limit) if args.match is None else find_match(result, args.match)
    pieces = exporting.FORMATS[kind](result, chosen)
    if args.output:
        # Without a byte-order mark, Excel reads a CSV file in the machine's old code page.
        save(pieces, args.output, args.overwrite, "utf-8-sig" if kind == "csv" else "utf-8")
        log.info(f"Wrote {counted(len(chosen), 'match')} to {printable(args.output)}")
    elif sys.stdout.isatty():
        sys.stdout.writelines("\n".join(map(printable, piece.split("\n"))) for piece in pieces)
    else:
        sys.stdout.buffer.writelines(piece.encode() for piece in pieces)
