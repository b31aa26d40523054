"""Draw a result as one web page that works offline."""

import argparse

from strongsim.errors import InputError, printable, without_secrets


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a folder that match or find wrote")
    parser.add_argument("--output", metavar="FILE", default="report.html", help="the page (default: %(default)s)")
    parser.add_argument("--row", type=int, metavar="N", help="of a result of find, the row to open at")
    parser.add_argument("--title", default="", metavar="TEXT", help="a heading, such as the question that was asked")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> None:
    from strongsim.api.bindings import Bindings
    from strongsim.api.result_reader import read_result
    from strongsim.report.page import write_bindings, write_report

    if isinstance(result := read_result(args.result), Bindings):
        write_bindings(result, args.output, args.overwrite, args.title, args.row)
    elif args.row is None:
        write_report(result, args.output, args.overwrite, args.title)
    else:
        raise InputError(f"--row is for a result of find, and {printable(args.result)} has matches. Leave it out.")
    print(f"Wrote {printable(without_secrets(args.output))}. Open it in a browser.")
