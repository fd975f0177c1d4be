"""The command line. Each command's file parses, calls the library, and prints.

Commands import the library when they run, so that `--help` is quick.
"""

import argparse
import atexit
import gc
import os
import sys
from importlib import import_module
from typing import NoReturn

from hpcsched.cli.streams import replace_unprintable
from hpcsched.errors import HpcschedError, InputError
from hpcsched.runtime.launcher import launched_rank, was_launched
from hpcsched.runtime.signals import hold_signals

COMMANDS = (
    "solve",
    "roll",
    "check",
    "report",
    "export",
    "evaluate",
    "saa",
    "scenarios",
    "sweep",
    "scale",
    "study",
    "submit",
    "list",
    "init",
    "doctor",
)
_ON_RANKS = ("solve", "roll", "evaluate", "saa", "sweep", "study")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in the arguments as any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hpcsched", description="Schedule energy systems under uncertainty.")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"hpcsched.cli.{name}")
        about = module.__doc__ or ""
        command = commands.add_parser(
            name, help=about.split("\n")[0], description=about, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _exit_safely(code: int) -> int:
    """A solver that is still running in an abandoned thread can crash Python as it shuts down."""
    background = sys.modules.get("hpcsched.runtime.background")
    if background is not None and background.has_abandoned_solves():
        import_module("hpcsched.runtime.world").exit_now(code)
    return code


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    if words and words[0] in _ON_RANKS and was_launched():
        hold_signals()  # a rank that left now would keep the others waiting in MPI_Init
    # Ranks are the parallelism; a thread pool in each would fight the others for cores.
    for variable in _THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    # Imports and templates make many objects and no garbage, and collecting would slow both ends.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    replace_unprintable()
    try:
        parser = _parser()
        arguments = parser.parse_args(words, argparse.Namespace(words=words))
        if arguments.version:
            print("hpcsched", import_module("importlib.metadata").version("hpcsched"))
            return 0
        if "run" not in arguments:
            parser.print_help()
            return InputError.exit_code
        return _exit_safely(arguments.run(arguments))
    except HpcschedError as error:
        if launched_rank() == 0:
            print(f"hpcsched: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 75
    except BrokenPipeError:
        # The reader has gone, as `head` does; keep Python from complaining again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
