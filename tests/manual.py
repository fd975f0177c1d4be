"""Following a page of the manual as its reader would. CONTRIBUTING.md says which blocks run."""

import re
import shlex
from itertools import groupby

from hpcsched.runtime.launcher import launch_environment
from tests.forked import run_forked
from tests.support import hpcsched

_BLOCK = re.compile(
    r"(?:[Ss]ave\sthis\sas\s`(?P<file>[^`]+)`:\n\n)?```(?P<language>\w+)\n(?P<text>.*?)```",
    re.DOTALL,
)


def blocks(page, *languages):
    found = _BLOCK.finditer(page.read_text())
    return [block["text"] for block in found if block["language"] in languages]


def follow(page, folder):
    """Save the page's files and run its examples in order, and return all that they print."""
    found = _BLOCK.finditer(page.read_text())
    steps = [block for block in found if block["file"] or block["language"] in ("sh", "python")]
    printed = []
    for is_python, group in groupby(steps, lambda block: block["language"] == "python"):
        if is_python:
            printed.append(_python("\n".join(block["text"] for block in group), folder))
            continue
        for block in group:
            if block["file"]:
                (folder / block["file"]).write_text(block["text"])
            else:
                lines = block["text"].replace("\\\n", " ").splitlines()
                printed += [_command(line, folder) for line in lines]
    return "\n".join(printed)


def assert_shows(page, printed):
    """Each line of the page's `text` blocks was printed, whatever its spacing."""
    lines = [line.split() for line in printed.splitlines()]
    shown = [line for text in blocks(page, "text") for line in text.splitlines()]
    assert shown
    assert [line for line in shown if line.split() not in lines] == [], printed


def _python(source, folder):
    script = folder / "example.py"
    script.write_text(source)
    done = run_forked([], launch_environment(), folder, script=script)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _command(line, folder):
    """A sweep solves only its first point, and nothing is submitted."""
    program, *words = shlex.split(line, comments=True)
    if words[0] == "submit" or "--slurm" in words:
        words.append("--dry-run")
    elif words[0] == "sweep":
        words.append("--point=1")
    done = hpcsched(*words, cwd=folder)
    assert (program, done.returncode) == ("hpcsched", 0), f"{line}\n{done.stderr}"
    return done.stdout
