"""Studies that solve a few variants of one job, and set them side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hpcsched.errors import EXIT_CODES, HpcschedError
from hpcsched.formats.documents import Origin, Override
from hpcsched.methods.common.run import Listener
from hpcsched.results.result import Result
from hpcsched.runtime.world import World
from hpcsched.solving import OutputOptions, solve_job

#: Solves the variant that has this label and these keys changed.
Solve = Callable[[str, Mapping[str, Any]], Result]


@dataclass(frozen=True)
class Comparison:
    """The variants' results by label, and the figures that compare them."""

    results: dict[str, Result]
    figures: dict[str, float]
    #: Tables of the job on which the figures rest.
    assumptions: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def status(self) -> str:
        statuses = {result.status for result in self.results.values()}
        return "optimal" if statuses == {"optimal"} else "limit"

    def summary(self) -> dict[str, Any]:
        variants = {label: result.summary() for label, result in self.results.items()}
        return {"status": self.status, **self.figures, **self.assumptions, "variants": variants}


class NoPlanError(HpcschedError):
    """A solve ended without the plan that the rest of its study needs."""

    is_shared = True

    def __init__(self, label: str, status: str) -> None:
        super().__init__(label, status)
        self.label = label
        self.status = status
        self.exit_code = EXIT_CODES[status]

    def __str__(self) -> str:
        return f"{self.label} ended as {self.status}, with no plan to go on with"


def require_plan(result: Result, label: str) -> None:
    if not result.costs or result.status == "interrupted":
        raise NoPlanError(label, result.status)


def solver_of(world: World, job: str, overrides: Sequence[Override], listener: Listener) -> Solve:
    """For all ranks to call. Only the root's changes count."""

    def solve(label: str, changes: Mapping[str, Any]) -> Result:
        if world.is_root:
            listener.note(f"{label}:")
        own = [Override(tuple(key.split(".")), v, Origin(label)) for key, v in changes.items()]
        result = solve_job(
            world.afresh(), job, [*overrides, *own], OutputOptions(), listener, shares_table=True
        )
        require_plan(result, f"the variant '{label}'")
        return result

    return solve
