"""How a job's time to its gap, or its gap at a limit, falls with more ranks."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hpcsched.results.result import Result
from hpcsched.studies.folder import Row
from hpcsched.studies.projection import Network, project

SHARES = ("setup", "master", "solve", "wait")


@dataclass(frozen=True)
class TimedRun:
    """One run of the job, on a number of ranks."""

    ranks: int
    #: What it adds to the job's own options.
    words: list[str]
    out: Path


def run_stem(weak: bool, ranks: int, run: int) -> str:
    return f"{'weak' if weak else 'strong'}-{ranks}-ranks-run-{run}"


def plan_runs(
    ranks: Sequence[int], repeat: int, samples_per_rank: int | None, folder: Path, tag: str
) -> list[TimedRun]:
    """Repeats go round by round, so that a slow spell does not fall on one rank count alone."""
    return [
        TimedRun(
            count,
            [] if samples_per_rank is None else [f"--samples={samples_per_rank * count}"],
            folder / f"{run_stem(samples_per_rank is not None, count, run)}-{tag}.h5",
        )
        for run in range(1, repeat + 1)
        for count in ranks
    ]


def scaling_study(results: Sequence[Result], weak: bool, network: Network) -> dict[str, Any]:
    """`points` has a row for the median run of each rank count, and then the projected rows.

    Speed-up is against the fewest ranks, and in weak scaling is scaled by the growth in work. It
    needs two runs that reached the gap: the time of any other says only what its limit was.
    """
    by_ranks = defaultdict(list)
    for result in sorted(results, key=lambda result: (result.ranks, *_merit(result))):
        by_ranks[result.ranks].append(result)
    medians = [runs[(len(runs) - 1) // 2] for runs in by_ranks.values()]
    base = medians[0]

    def row(kind: str, ranks: int, scenarios: int, seconds: float, has_gap: bool = True) -> Row:
        speed_up = efficiency = None
        if has_gap and _reached_gap(base):
            speed_up = base.seconds / seconds * (ranks / base.ranks if weak else 1)
            efficiency = speed_up * base.ranks / ranks
        figures = {"seconds": seconds, "speed_up": speed_up, "efficiency": efficiency}
        return {"kind": kind, "ranks": ranks, "scenarios": scenarios} | figures

    rows = [
        row("measured", median.ranks, median.scenarios, median.seconds, _reached_gap(median))
        | _shares(median)
        | _measurements(median, by_ranks[median.ranks])
        for median in medians
    ]
    projections, notes = project(medians, weak, network)
    rows += [row("projected", p.ranks, p.scenarios, p.seconds) | p.parts() for p in projections]
    return {
        "weak": weak,
        "measure": "time" if all(map(_reached_gap, medians)) else "gap",
        "network": asdict(network),
        "points": rows,
        "notes": _notes_on_limits(results, weak) + notes,
    }


def _reached_gap(result: Result) -> bool:
    return result.status == "optimal"


def _merit(result: Result) -> tuple[bool, float]:
    """The runs that reached the gap come first, by their time, and then the others by their gap."""
    if _reached_gap(result):
        return False, result.seconds
    return True, math.inf if result.gap is None else result.gap


def _measurements(median: Result, runs: Sequence[Result]) -> Row:
    return {
        "oversubscribed": median.ranks > median.cores,
        "runs": len(runs),
        "runs_at_limit": sum(not _reached_gap(run) for run in runs),
        "fastest": min(run.seconds for run in runs),
        "slowest": max(run.seconds for run in runs),
        "iterations": median.iterations,
        "status": median.status,
        "objective": median.objective,
        "bound": median.bound,
        "gap": median.gap,
    }


def _notes_on_limits(results: Sequence[Result], weak: bool) -> list[str]:
    if not (stopped := [result for result in results if not _reached_gap(result)]):
        return []
    notes = [
        f"{len(stopped)} of {len(results)} runs ended before they reached the gap. Such runs are "
        "compared by their gap, and give no speed-up."
    ]
    methods = [result.job.get("method", {}) for result in stopped]
    if len({(method.get("time_limit"), method.get("max_iterations")) for method in methods}) > 1:
        notes.append("They had different limits, so their gaps do not compare. Run them again.")
    if weak:
        notes.append("In weak scaling, each gap is that of another problem.")
    return notes


def _shares(result: Result) -> Row:
    """Of all the ranks' time together."""
    seconds = {name: float(by_rank.sum()) for name, by_rank in result.times.items()}
    seconds["solve"] += seconds["warm-up"]
    return {f"{name}_share": seconds[name] / (result.ranks * result.seconds) for name in SHARES}
