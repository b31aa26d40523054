"""What `match` and `find` do before and after their query."""

import argparse
from typing import TYPE_CHECKING, Any

from strongsim import progress
from strongsim.cli.arguments import choose_engine, pattern_text
from strongsim.errors import printable, warn, without_secrets
from strongsim.store.folders.drafts import read_manifest
from strongsim.store.folders.files import is_uri

if TYPE_CHECKING:
    from strongsim.api.bindings import Bindings
    from strongsim.api.engine_choice import EngineChoice
    from strongsim.api.result import Result

_FILE_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".xlsx", ".graphml", ".html", ".gz")


def prepare_query(args: argparse.Namespace) -> tuple["EngineChoice", str]:
    """The engine and the pattern's text, once the output is seen to be free."""
    choice = choose_engine(args, args.output)
    if args.output is not None:
        choice.access.check_output(args.output, "result", args.overwrite)
        if args.output.lower().endswith(_FILE_ENDINGS):
            warn(
                f"{printable(args.output)} will be a folder of Parquet files, whatever its name. For a CSV or JSON "
                "file, run strongsim show --output FILE on that folder; for a page, strongsim report."
            )
    if args.since is not None and not is_uri(args.since):  # before the graph is loaded
        read_manifest(choice.access.files_for(args.since), args.since, "result")
    return choice, pattern_text(args, choice.access)


def write_result(result: "Result | Bindings", args: argparse.Namespace) -> None:
    if args.output is not None:
        progress.begin("write")
        result.write(args.output, args.overwrite)
    progress.end()


def describe_run(manifest: dict[str, Any], seconds: float) -> str:
    """How a summary line ends."""
    from strongsim.report.phrases import changes_text

    sites = f" on {len(manifest['sites'])} sites" if len(manifest["sites"]) > 1 else ""
    return f"{changes_text(manifest)} ({manifest['engine']} engine{sites}, {seconds:.1f} s)"


def say_where(result: "Result | Bindings", args: argparse.Namespace) -> None:
    if not len(result):
        print("To see why, give the same graph and pattern to strongsim explain.")
    print(
        "Pass --output DIR to keep the result."
        if args.output is None
        else f"Wrote {printable(without_secrets(args.output))}"
    )
