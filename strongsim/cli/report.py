"""Draw a result as one web page that works offline."""

import argparse

from strongsim.errors import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a folder that `strongsim match --output` wrote")
    parser.add_argument("--output", metavar="FILE", default="report.html", help="the page (default: %(default)s)")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> None:
    from strongsim.api.result import read_result
    from strongsim.report.page import write_report

    write_report(read_result(args.result), args.output, args.overwrite)
    print(f"Wrote {printable(args.output)}. Open it in a browser.")
