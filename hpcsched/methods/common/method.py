"""What the rest of the package needs to know of a method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hpcsched.formats.schema import Section
from hpcsched.methods.common.evaluation import Evaluation
from hpcsched.methods.common.run import Run, Status
from hpcsched.program.program import Program

#: On the root, how a run ended, and what its incumbent does in each scenario.
Outcome = tuple[Status, Evaluation | None]
#: The obstacle that a robust attitude is to a method that minimises an expectation.
NEEDS_PROBABILITIES = "it needs probabilities, and this attitude has none"


@dataclass(frozen=True)
class Method:
    """One record in the registry."""

    name: str
    #: Called on all ranks, with the program, the method's table of the job, and the run.
    solve: Callable[[Program, Any, Run], Outcome]
    #: Why it cannot solve a program, or None if it can.
    obstacle: Callable[[Program], str | None]
    #: The least memory that it needs on each of a number of hosts, in bytes.
    memory: Callable[[Program, int], int]
    #: The class of the job's table that has the method's name, if it has settings.
    settings: type[Section] | None = None
    #: The settings that give its saved state a meaning, and so cannot change on a resume.
    layout: tuple[str, ...] = ()
    #: The methods that it is made of. It takes a tuple of their settings, and has their layouts.
    parts: tuple["Method", ...] = ()
    #: Whether its work is spread over the ranks.
    is_parallel: bool = True
    #: Whether `--method` may name it. If not, only `auto` takes it.
    is_selectable: bool = True
