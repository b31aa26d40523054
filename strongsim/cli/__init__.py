"""Find where a small pattern occurs in a large labelled graph, by strong simulation."""

import argparse
import atexit
import gc
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from partitioners import PartitionError
from strongsim import __version__
from strongsim.cli.console import report_to_console, say
from strongsim.cli.startup import start_quickly
from strongsim.errors import InputError, printable, without_secrets

# Each has `configure(parser)` and `run(args)`, and imports nothing heavy until it runs.
_COMMANDS = {
    "demo": "demo",
    "import": "import_",
    "update": "update",
    "match": "match",
    "find": "find",
    "explain": "explain",
    "info": "info",
    "show": "show",
    "report": "report",
    "generate": "generate",
    "compare": "compare",
}


def run(*command: str) -> NoReturn:
    """The entry point of `strongsim`, and of the jobs, which give the command's name."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a polite kill cleans up as Ctrl-C does
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = main([*command, *sys.argv[1:]], owns_process=not command)
    if status == 1:  # Python would wait for any thread that is still within a kernel
        atexit._run_exitfuncs()
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    gc.freeze()  # spares the exit a search for garbage
    sys.exit(status)


def main(argv: Sequence[str], owns_process: bool = False) -> int:
    """Runs a command, and returns its exit status."""
    args = _parser().parse_args(argv)
    try:
        if owns_process:
            start_quickly(args)
        with report_to_console():
            args.run(args)
        sys.stdout.flush()
    except (InputError, PartitionError) as error:
        say(f"error: {error}")
        return 2
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, MemoryError) as error:
        say(f"error: {str(error) or 'Out of memory. Use --engine spark, or a lower --max-rows.'}")
        return 1
    except KeyboardInterrupt:
        say("Stopped.")
        return 1
    except Exception:  # Python's own report would quote a URI with its secret
        say(traceback.format_exc().rstrip())
        return 1
    return 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {printable(without_secrets(message))}\nSee {self.prog} --help.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="strongsim", description=__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"strongsim {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module_name in _COMMANDS.items():
        module = import_module(f"strongsim.cli.{module_name}")
        about = module.__doc__ or ""
        command = commands.add_parser(name, help=about.splitlines()[0], description=about, allow_abbrev=False)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser
