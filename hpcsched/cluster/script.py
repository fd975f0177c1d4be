"""Filling in slurm/job.sbatch. Whatever a user typed stays text."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hpcsched.cluster.site import Site
from hpcsched.errors import InputError
from hpcsched.resources import bundled
from hpcsched.runtime.launcher import command_on


@dataclass(frozen=True)
class Request:
    """What to ask SLURM for."""

    name: str
    time: str
    nodes: int
    tasks_per_node: int
    partition: str | None = None
    account: str | None = None
    #: The number of ranks, where that is fewer than the nodes hold.
    tasks: int | None = None
    array: Sequence[int] = ()
    #: What an index of the array lacks to be the number of its point.
    point_offset: int = 0
    log_folder: Path = Path()


def batch_script(request: Request, site: Site, arguments: list[str]) -> str:
    """A script that runs `hpcsched ARGUMENTS`, with this Python, from the current folder."""
    directives = _requested(request, site)
    directives["partition"] = request.partition or site.partition
    directives["account"] = request.account or site.account
    directives |= _site_options(site)
    variables = {
        "COMMAND": _array(command_on(1, arguments)),
        "LAUNCHER": _array(site.launcher_words()),
        "MODULES": _array(site.modules),
        "SETUP": _array(site.setup),
        "MARGIN_SECONDS": str(_margin(request, site)),
        "MAX_REQUEUES": str(site.max_requeues),
        "POINT_OFFSET": str(request.point_offset),
    }
    return _fill((bundled("slurm") / "job.sbatch").read_text("utf-8"), directives, variables)


def command_line_options(request: Request, site: Site) -> list[str]:
    """The request again, for sbatch's command line: `SBATCH_*` variables outrank a script's lines."""
    requested = _requested(request, site)
    chosen = requested | _site_options(site)
    given = [f"--{name}={chosen[name]}" for name, value in requested.items() if value is not None]
    return [*given, "--requeue", "--open-mode=append"]


def _requested(request: Request, site: Site) -> dict[str, object]:
    log_name = "%x-%A_%a.log" if request.array else "%x-%j.log"
    return {
        "job-name": re.sub(r"[^\w.+-]", "_", request.name),
        "nodes": request.nodes,
        "ntasks": request.tasks,
        "ntasks-per-node": request.tasks_per_node,
        "time": request.time,
        "signal": f"B:USR1@{_margin(request, site)}",
        "output": Path(str(request.log_folder).replace("%", "%%"), log_name),
        "partition": request.partition,
        "account": request.account,
        "array": _ranges(request.array) or None,
    }


def _site_options(site: Site) -> dict[str, object]:
    options: dict[str, object] = {}
    for option in site.sbatch:
        if (parts := re.fullmatch(r"--([a-z][a-z-]*)(?:=(.*))?", option, re.DOTALL)) is None:
            raise InputError(
                f"the site file's sbatch option {option!r} is not --name or --name=value"
            )
        options[parts[1]] = True if parts[2] is None else parts[2]
    return options


def _margin(request: Request, site: Site) -> int:
    return min(site.margin_seconds, wall_seconds(request.time) // 4)


def wall_seconds(time: str) -> int:
    """SLURM's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S. It rounds up to whole minutes."""
    match = re.fullmatch(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})", time)
    seconds = 0
    if match:
        days = match[1]
        parts = [int(part) for part in match[2].split(":")]
        units = (3600, 60, 1) if days is not None or len(parts) == 3 else (60, 1)
        seconds = 86400 * int(days or 0) + sum(
            n * unit for n, unit in zip(parts, units, strict=False)
        )
    if seconds == 0:
        raise InputError(f"--time {time!r}: expected a wall time such as 30, 02:00:00 or 1-12")
    return -(-seconds // 60) * 60


def _fill(template: str, directives: Mapping[str, object], variables: Mapping[str, str]) -> str:
    lines = template.splitlines()
    first = next(i for i, line in enumerate(lines) if line.startswith("#SBATCH"))
    lines[first:first] = [_directive(k, v) for k, v in directives.items() if v is not None]
    given = first + sum(value is not None for value in directives.values())
    filled = lines[:given]
    for line in lines[given:]:
        name = line.partition("=")[0]
        if name in variables:
            filled.append(f"{name}={variables[name]}")
        elif name.removeprefix("#SBATCH --") not in directives:
            filled.append(line)
    return "\n".join(filled) + "\n"


def _directive(name: str, value: object) -> str:
    if value is True:
        return f"#SBATCH --{name}"
    text = str(value)
    if not text.isprintable():
        raise InputError(f"--{name} {text!r}: cannot hold a line break or other control character")
    if not re.fullmatch(r"[\w.,:/@%+-]+", text):
        text = '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'
    return f"#SBATCH --{name}={text}"


def _array(words: Sequence[str]) -> str:
    return f"({shlex.join(words)})"


def _ranges(numbers: Sequence[int]) -> str:
    """1,2,3,7 as 1-3,7."""
    members = set(numbers)
    starts = sorted(n for n in members if n - 1 not in members)
    ends = sorted(n for n in members if n + 1 not in members)
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))
