"""Start a job of your own, from a bundled job or from another tool's file."""

import argparse
import sys
from pathlib import Path

from hpcsched.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s NAME [DIR]\n       %(prog)s --from FILE [DIR]"
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="a bundled job; see 'hpcsched list'"
    )
    parser.add_argument(
        "folder", nargs="?", metavar="DIR", help="a new folder; default: named after NAME or FILE"
    )
    parser.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="FILE",
        help="convert another tool's file or folder",
    )


def run(arguments: argparse.Namespace) -> int:
    from hpcsched.jobs.starting import convert, copy_bundled

    source = arguments.source
    name = arguments.name
    # With --from, the one positional argument is the folder.
    is_misused = arguments.folder if source else not name
    if is_misused:
        raise InputError("give a bundled job's name or --from FILE, and then a folder")
    folder = Path(name or source.name.split(".")[0]) if source else Path(arguments.folder or name)
    try:
        if source is None:
            copy_bundled(name, folder)
        for warning in convert(source, folder) if source else ():
            print(f"warning: {warning}", file=sys.stderr)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    print(f"Wrote {', '.join(sorted(path.name for path in folder.iterdir()))} in {folder}")
    print(f"Solve it with: hpcsched solve {folder / 'job.toml'} --out {folder / 'result.h5'}")
    return 0
