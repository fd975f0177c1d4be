"""The settings of a study."""

from dataclasses import dataclass
from pathlib import Path

from hpcsched.errors import InputError


@dataclass(frozen=True)
class SaaSettings:
    """How many sampled problems to solve, and on how many samples to validate the best plan."""

    replications: int
    validation: int
    confidence: float = 0.95
    #: The epsilon of the sampled problems. Below the job's, their plans pass validation more often.
    sample_epsilon: float | None = None
    #: Where finished work is kept, so that the same command goes on from it.
    folder: Path | None = None

    def __post_init__(self) -> None:
        if min(self.replications, self.validation) < 2:
            raise InputError("an interval needs --replications and --validate of 2 or more")
