"""The result of a run."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hpcsched.arrays import Floats
from hpcsched.results.dispatch import Dispatch

if TYPE_CHECKING:
    from pandas import DataFrame

HEADLINE = (
    "status",
    "objective",
    "bound",
    "gap",
    "method",
    "ranks",
    "scenarios",
    "iterations",
    "seconds",
)


@dataclass(frozen=True)
class Result:
    """`objective` is the evaluated cost of `plan`, and `bound` is proven. Each is None until known."""

    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    method: str
    ranks: int
    scenarios: int
    iterations: int
    seconds: float

    #: What the job adds to the headline, such as `expected_unserved_mwh`.
    figures: dict[str, Any] = field(default_factory=dict)
    #: The expected cost by component.
    costs: dict[str, float] = field(default_factory=dict)
    plan: dict[str, Floats] = field(default_factory=dict, repr=False)
    #: The labels along each axis of each quantity in the plan and the dispatch.
    axes: dict[str, list[list[str]]] = field(default_factory=dict, repr=False)
    dispatch: Dispatch | None = field(default=None, repr=False)
    #: Columns `name`, `probability`, `node` (by stage) and, once evaluated, `cost` and `losses`.
    scenario_table: dict[str, Any] = field(default_factory=dict, repr=False)
    #: A row for each line that would be at its emergency limit after some loss.
    contingencies: list[dict[str, Any]] = field(default_factory=list, repr=False, kw_only=True)
    #: Columns `unit` and the expected `revenue`, `cost` and `make_whole`, over all scenarios.
    settlement: dict[str, Any] = field(default_factory=dict, repr=False, kw_only=True)
    #: Columns `iteration`, `phase`, `bound`, `objective`, `gap` and `seconds`.
    history: dict[str, Any] = field(default_factory=dict, repr=False)
    #: Seconds by activity, with an item for each rank.
    times: dict[str, Floats] = field(default_factory=dict, repr=False)
    #: How many `collectives` the ranks made, and their bytes by kind. One rank makes none.
    traffic: dict[str, int] = field(default_factory=dict, repr=False)
    #: How many cores the ranks could use between them.
    cores: int = field(default=1, repr=False)
    #: The job and the case as solved, with every table and every change in place.
    job: dict[str, Any] = field(default_factory=dict, repr=False)
    case: dict[str, Any] = field(default_factory=dict, repr=False)
    #: The first and the last period of the longer forecast that the case was cut from.
    forecast_periods: tuple[int, int] | None = field(default=None, repr=False, kw_only=True)
    #: Under a robust attitude: `names`, and by random parameter `series`, `nominal`, `low` and `high`.
    uncertainty_set: dict[str, Any] = field(default_factory=dict, repr=False)
    #: The matrices, where the problem is not an energy case.
    program: dict[str, Any] = field(default_factory=dict, repr=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False)

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        summary = {key: getattr(self, key) for key in HEADLINE} | self.figures
        if "size" in self.plan and self.case.get("model") == "microgrid":
            sizes = self.plan["size"][:, 0] + 0.0
            summary["sizes"] = dict(zip(self.axes["size"][0], sizes.tolist(), strict=True))
        return summary | {"costs": self.costs}

    def tables(self) -> "dict[str, DataFrame]":
        """The tidy tables that `export` writes, by name."""
        from hpcsched.results import frames  # pandas is slow to load
        from hpcsched.results.fuels import output_by_fuel
        from hpcsched.results.loading import with_loading
        from hpcsched.results.timeline import Timeline

        whole = with_loading(self, by_scenario=True)
        layout = frames.Layout(whole.axes, list(self.case.get("forecast", ())))
        tables = {
            "summary": frames.summary_table(self.summary()),
            "costs": frames.cost_table(self.costs),
            "plan": frames.plan_table(self.plan, layout),
            "fuels": frames.fuel_table(output_by_fuel(self)),
            "scenarios": frames.scenario_table(self.scenario_table),
            "contingencies": frames.contingency_table(self.contingencies),
            "settlement": frames.settlement_table(self.settlement),
            "history": frames.history_table(self.history),
            "windows": frames.window_table(self.figures.get("windows", [])),
            "times": frames.time_table(self.times),
        }
        if whole.dispatch is not None:
            tables |= frames.dispatch_tables(whole.dispatch, self.scenario_table["name"], layout)
        timeline = Timeline.of(self.case)
        return {
            name: frames.with_times(table, timeline) for name, table in tables.items() if len(table)
        }

    def frame(self, quantity: str, scenario: str | None = None) -> "DataFrame":
        """A quantity of the plan or the dispatch, with a row for each period and a column for each
        device. The dispatch is the mean, or that of the stored `scenario` of this name."""
        from hpcsched.results.wide import wide_frame

        return wide_frame(self, quantity, scenario)

    def __str__(self) -> str:
        from hpcsched.results.summary import summary

        return summary(self, None).lstrip()

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from hpcsched.results.notebook import summary_html

        return summary_html(self)
