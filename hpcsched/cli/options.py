"""The options that every command which takes a job shares."""

import argparse
import math
import os
from typing import TYPE_CHECKING, NoReturn

from hpcsched.errors import InputError
from hpcsched.runtime import launcher
from hpcsched.runtime.signals import hold_signals

if TYPE_CHECKING:
    from hpcsched.formats.documents import Override
    from hpcsched.runtime.world import World


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"should be a whole number above 0, not '{text}'")
    return int(text)


def add_job_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "job",
        metavar="JOB",
        help="a job or case file, a bundled job, or another tool's file or folder",
    )
    add(
        "more",
        nargs="*",
        default=[],
        metavar="FILE",
        help="for UnitCommitment.jl, the files of the other scenarios",
    )
    add(
        "--method",
        metavar="NAME",
        help="the method, such as extensive, benders, hedging or hybrid; default: auto",
    )
    add("--gap", type=float, metavar="G", help="stop at this relative gap; default: 0.001")
    add("--time-limit", type=float, metavar="S", help="stop after this many seconds")
    add("--max-iterations", type=int, metavar="N", help="stop after this many iterations")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--scenarios", metavar="FILE", help="use this scenario file")
    source.add_argument("--samples", type=int, metavar="N", help="draw this many scenarios")
    add("--seed", type=int, metavar="K", help="the seed of --samples; default: 0")
    add("--plan", metavar="FILE", help="fix the first-stage decisions in this result or table")
    add("--cor", metavar="FILE", help="the SMPS core file, if it is not named like the .sto file")
    add("--tim", metavar="FILE", help="the SMPS time file, if it is not named like the .sto file")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the job, or of the case if KEY begins with 'case.'",
    )


def job_overrides(arguments: argparse.Namespace) -> "list[Override]":
    from hpcsched.api.arguments import SHORTHANDS
    from hpcsched.formats.documents import Origin, Override, parse_value

    given: list[tuple[str, object, str]] = []
    if arguments.more:
        given.append(("case", [arguments.job, *arguments.more], "JOB"))
    for setting in arguments.set:
        # An ASCII locale leaves the bytes of an accented name undecoded.
        typed = setting.encode(errors="surrogateescape").decode(errors="surrogateescape")
        key, equals, text = (part.strip() for part in typed.partition("="))
        if not (key and equals):
            raise InputError(f"--set {setting}: expected KEY=VALUE")
        given.append((key, parse_value(text), f"--set {setting}"))
    for name, key in SHORTHANDS.items():
        if (value := getattr(arguments, name)) is not None:
            given.append((key, value, f"--{name.replace('_', '-')}"))
    return [Override(tuple(key.split(".")), value, Origin(by)) for key, value, by in given]


def job_words(arguments: argparse.Namespace) -> list[str]:
    """The job and its options, spelled out again for another process."""
    from hpcsched.api.arguments import SHORTHANDS

    words = [arguments.job, *arguments.more, *(f"--set={setting}" for setting in arguments.set)]
    given = {name.replace("_", "-"): getattr(arguments, name) for name in SHORTHANDS}
    return words + [f"--{flag}={value}" for flag, value in given.items() if value is not None]


def seconds(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"should be 0 or more seconds, not '{text}'")
    return float(text)


def add_confidence(parser: argparse.ArgumentParser) -> None:
    def confidence(text: str) -> float:
        if not 0.5 <= float(text) < 1:
            raise argparse.ArgumentTypeError(f"should be from 0.5 to below 1, not '{text}'")
        return float(text)

    parser.add_argument(
        "--confidence",
        type=confidence,
        default=0.95,
        metavar="C",
        help="the confidence level of the intervals; default: 0.95",
    )


def add_checkpoint_interval(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--checkpoint-every",
        type=seconds,
        metavar="S",
        help="seconds between checkpoints, or 0 for every iteration; default: 60",
    )


def add_ranks_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ranks", type=positive, metavar="N", help="start this many MPI ranks")


def enter_world(arguments: argparse.Namespace) -> "World":
    """Join the ranks. For `--ranks`, first become the launcher that starts them."""
    ranks = arguments.ranks
    if launcher.was_launched():
        if ranks is not None and (size := launcher.launched_size()) not in (None, ranks):
            raise InputError(f"--ranks {ranks}: the launcher has started {size} ranks already")
    elif ranks is not None and ranks > 1:
        _exec_launcher(launcher.command_on(ranks, arguments.words))
    hold_signals()
    from hpcsched.runtime.world import join_world

    return join_world()


def _exec_launcher(command: list[str]) -> NoReturn:
    # The launcher puts a pipe between the ranks and the terminal, so tell them that it is there.
    terminal = {"HPCSCHED_TERMINAL": "1"} if os.isatty(2) else {}
    os.execve(command[0], command, launcher.launch_environment() | terminal)
