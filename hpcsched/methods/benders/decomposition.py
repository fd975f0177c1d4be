"""The program as Benders splits it, which every rank holds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.benders.expected_value import ExpectedValueSolution, solve_expected_value
from hpcsched.methods.benders.mean_scenario import holds_mean_scenario, linking_entries
from hpcsched.methods.benders.settings import BendersSettings
from hpcsched.methods.benders.widest_plan import widest_plan
from hpcsched.methods.common.run import Run
from hpcsched.methods.recourse.linking import LinkingColumns
from hpcsched.methods.recourse.oracles.linking import LinkingOracle
from hpcsched.methods.recourse.oracles.protocol import LocalScenarios, Oracle, local_scenarios
from hpcsched.methods.recourse.oracles.two_stage import TwoStageOracle
from hpcsched.methods.recourse.stage import (
    Stage,
    has_binary_state,
    linking_rows,
    parameter_blocks,
    second_stage,
    split_by_period,
    state_columns,
)
from hpcsched.methods.recourse.subproblem import Subproblem
from hpcsched.program.program import Program

#: HiGHS closes a smaller master sooner than our tree does.
_FEWEST_TREE_INTEGERS = 1000
#: In a larger one a node takes too long, and HiGHS rounds the relaxation sooner.
_MOST_TREE_INTEGERS = 40_000
#: Up to this many scenarios each stays on its rank. Their passes are too short to even out.
_MOST_FIXED_SCENARIOS = 500


class Decomposition:
    """The master's columns, the cut groups and the subproblems. All ranks construct it together."""

    def __init__(
        self, original: Program, settings: BendersSettings, run: Run, parts: Ints | None = None
    ) -> None:
        """Scenarios with the same number in `parts` share their group, as those of a subtree do."""
        self.original = original
        self.run = run
        self._given_settings = settings.model_fields_set
        self.linking = LinkingColumns(original)
        #: With the columns that link scenarios in its first stage.
        self.program = program = self.linking.program
        self.has_mean_scenario = self._holds_mean_scenario(settings)
        self.settings = self._applicable_settings(settings)
        probabilities = program.scenarios.probabilities
        if parts is None and program.scenarios.stages > 2:
            parts = program.scenarios.nodes[:, 1]
        self._parts = parts
        self._part_count = len(program.scenarios) if parts is None else int(parts.max()) + 1
        self._groups = self.settings.group_count(self._part_count, self._splits_by_period)
        self.scenarios, self.group_probabilities = local_scenarios(
            run, program.scenarios, self.group_of, self._groups
        )
        self.mean_data = run.world.sum(
            probabilities[self.scenarios.scenarios] @ self.scenarios.data
        )
        self.expected_value: ExpectedValueSolution = run.world.broadcast(
            run.world.on_root(self._expected_value)
        )
        self.linking_entries = (
            linking_entries(run.world, self.linking, self.scenarios)
            if self.has_mean_scenario
            else None
        )

    @cached_property
    def period_stage(self) -> Stage:
        """The second stage with a block for each period or, without period cuts, whole."""
        return self._split(self.expected_value.multipliers)

    @cached_property
    def state_columns(self) -> Mask:
        return state_columns(self.program)

    @cached_property
    def has_binary_state(self) -> bool:
        return has_binary_state(self.program)

    @cached_property
    def has_pool(self) -> bool:
        return self._can_pool(self.period_stage)

    @cached_property
    def has_tree(self) -> bool:
        """Whether the master is solved by our own branch and cut."""
        program = self.program
        wanted = self.settings.tree
        is_possible = self.has_pool and bool(program.columns.integer[program.plan_columns].any())
        if wanted and not is_possible:
            self.warn_of_setting(self.settings, "tree", "it needs integers, and the pool of duals")
        return is_possible and (self._suits_a_tree if wanted is None else wanted)

    @cached_property
    def subproblem(self) -> Subproblem:
        return Subproblem(second_stage(self.program), self.run.stop, self.settings.working_set)

    @cached_property
    def period_subproblem(self) -> Subproblem:
        if self.period_stage.blocks == 1:
            return self.subproblem
        return Subproblem(self.period_stage, self.run.stop, self.settings.working_set)

    def group_of(self, scenarios: Ints) -> Ints:
        """These scenarios' cut groups."""
        parts = scenarios if self._parts is None else self._parts[scenarios]
        return parts * self._groups // self._part_count

    def oracle(
        self, subproblem: Subproblem, scenarios: LocalScenarios, is_exact: bool = False
    ) -> Oracle:
        """One that solves `subproblem` for each of `scenarios`. An exact one keeps the dispatch."""
        parts = subproblem, scenarios, self.group_probabilities, self.run
        if self.linking.each:
            return LinkingOracle(self.linking, *parts, is_exact)
        program = self.program if is_exact else None
        is_many = len(self.program.scenarios) > _MOST_FIXED_SCENARIOS
        return TwoStageOracle(*parts, program, steals=is_many and not self.settings.deterministic)

    def warn_of_setting(self, settings: BendersSettings, key: str, cause: str) -> None:
        """Say so, if the user has asked for this setting."""
        if key in self._given_settings and self.run.world.is_root:
            value = str(getattr(settings, key)).lower()
            self.run.listener.warn(f"benders.{key} = {value} is not followed, as {cause}")

    @property
    def _suits_a_tree(self) -> bool:
        integers = self.program.columns.integer[self.program.plan_columns].sum()
        is_in_range = _FEWEST_TREE_INTEGERS <= integers <= _MOST_TREE_INTEGERS
        return self.program.counts is not None and bool(is_in_range)

    def _holds_mean_scenario(self, settings: BendersSettings) -> bool:
        """A lone scenario goes into the master whole, unless a tree is quicker without it."""
        program = self.program
        wanted = settings.mean_scenario
        has_tree = self._suits_a_tree if settings.tree is None else settings.tree
        may_pool = settings.period_cuts and settings.warm_up and np.unique(self._period).size > 1
        if len(program.scenarios) > 1 or (has_tree and may_pool and wanted is None):
            return holds_mean_scenario(program, wanted)
        return wanted is not False

    def _split(self, multipliers: Floats) -> Stage:
        stage = second_stage(self.program)
        return (
            split_by_period(stage, self._period, multipliers) if self._splits_by_period else stage
        )

    def _can_pool(self, stage: Stage) -> bool:
        """Its duals have to be feasible in every scenario, and each random parameter in one period."""
        return (
            self.settings.warm_up > 0
            and stage.blocks > 1
            and stage.is_convex_in_data
            and not stage.technology_matrix.rows.size
            and not self.linking.each
            and self.group_probabilities.size == 1
            and parameter_blocks(stage)[1] > 1
        )

    @property
    def _period(self) -> Ints:
        return self.program.columns.period[self.program.recourse_columns]

    @property
    def _is_deterministic(self) -> bool:
        """Whether the master is the whole program."""
        is_alone = len(self.program.scenarios) == 1 and self.program.lazy is None
        return self.has_mean_scenario and is_alone and not self.program.has_integer_recourse

    @property
    def _splits_by_period(self) -> bool:
        return self.settings.period_cuts and np.unique(self._period).size > 1

    def _applicable_settings(self, settings: BendersSettings) -> BendersSettings:
        """The settings, less those that would only do harm to this program."""
        causes = {}
        if self._is_deterministic:
            causes = dict.fromkeys(("period_cuts", "lp_phase"), "the master holds the one scenario")
        if self.linking.has_indicators and len(self.program.scenarios) <= settings.groups:
            # A sum over scenarios says little about each one's indicator.
            causes["period_cuts"] = "a few scenarios under a chance constraint get a cut each"
        if not self.has_mean_scenario:
            causes["mean_scenario"] = "the recourse cost is not convex in the uncertain data"
        changed = [key for key in causes if getattr(settings, key)]
        for key in changed:
            self.warn_of_setting(settings, key, causes[key])
        return settings.model_copy(update=dict.fromkeys(changed, False))

    def _expected_value(self) -> ExpectedValueSolution:
        empty = ExpectedValueSolution.empty(self.program)
        stage = second_stage(self.program)
        if self._is_deterministic:
            return empty
        if saved := self.run.resumed.get("outset"):
            return ExpectedValueSolution.from_state(saved)
        # A pool solves the relaxation sooner than HiGHS solves this LP, so only multipliers are worth it.
        needs_multipliers = (linking_rows(stage, self._period) & stage.is_equality).any()
        if (
            needs_multipliers
            or self.has_mean_scenario
            or not self._can_pool(self._split(empty.multipliers))
        ):
            return solve_expected_value(self.program, self.mean_data, self.run.stop)
        return replace(empty, plan=widest_plan(self.program, self.mean_data, self.run.stop))
