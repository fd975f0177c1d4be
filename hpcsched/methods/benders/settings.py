"""The `[benders]` table of a job."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from hpcsched.formats.schema import Section


class BendersSettings(Section):
    """What a user may choose of Benders decomposition."""

    #: How many cost estimates the master keeps: one, one a group, or one a scenario.
    cuts: Literal["auto", "single", "grouped", "scenario"] = "auto"
    groups: PositiveInt = 32
    #: Split each estimate by period, where the recourse has several.
    period_cuts: bool = True
    #: Solve the linear relaxation before any MIP.
    lp_phase: bool = True
    #: Where to cut, from the best point so far (0) to the master's point (1, no stabilisation).
    step: float = Field(default=0.5, gt=0, le=1)
    #: How many group means stand in for the scenarios at first; 0 for no warm-up.
    warm_up: NonNegativeInt = 12
    #: Put the mean scenario's recourse in the master. Left out: where the structure calls for it.
    mean_scenario: bool | None = None
    #: With the mean scenario, start a horizon of three times this many periods in windows; 0 never.
    window: NonNegativeInt = 24
    #: Solve a large network through the lines and units that matter in it.
    working_set: bool = True
    #: Solve the master by our own branch and cut, on all ranks. Left out: where it is large.
    tree: bool | None = None
    #: List all solutions of a pure integer recourse, where they are few.
    enumeration: bool = True
    #: Give the same answer in every run on the same number of ranks, which then wait for each other.
    deterministic: bool = False
    #: Also add Pareto-optimal cuts, at the price of a second pass.
    pareto: bool = False
    #: Remove a cut after it was slack in this many master solves in a row; 0 keeps all.
    purge_after: NonNegativeInt = 20

    def group_count(self, scenarios: int, by_period: bool) -> int:
        """Period cuts are many already; without them, groups pay for themselves."""
        cuts = self.cuts if self.cuts != "auto" else "single" if by_period else "grouped"
        return {"single": 1, "grouped": min(self.groups, scenarios), "scenario": scenarios}[cuts]
