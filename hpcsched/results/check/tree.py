"""Non-anticipativity: scenarios that cannot yet be told apart have to act alike."""

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Axes, Comparisons, Realisations
from hpcsched.results.check.tolerances import SHARE, largest
from hpcsched.results.result import Result


def check_tree(result: Result, realisations: Realisations, audit: Audit) -> None:
    """For an energy case, where each stage covers some periods."""
    dispatch = realisations.dispatch
    settings = result.job["scenarios"]
    series = list(result.case["forecast"])
    data = dispatch.data.reshape(len(dispatch.data), len(series), -1)
    by_series = audit.allowing(SHARE * largest(data, axis=(0, 2))[:, None])
    for stage, end in enumerate(settings["stage_ends"][:-1], 1):
        periods = [f"period {t + 1}" for t in range(end)]
        check_shared(
            result, realisations, stage, "data", data[..., :end], [series, periods], by_series
        )
        for name, rows in dispatch.by_scenario.items():
            if result.axes[name][-1][0] != "1":  # a peak, which only the last period settles
                continue
            axes = [*result.axes[name][:-1], periods]
            check_shared(result, realisations, stage, name, rows[..., :end], axes, audit.of(name))
        if settings["file"] is not None:
            histories = len(np.unique(data[..., :end] + 0.0, axis=0))
            nodes = np.unique(result.scenario_table["node"][dispatch.stored, stage]).size
            audit.pure.equal(f"number of nodes up to period {end}", nodes, histories)


def check_shared(
    result: Result,
    realisations: Realisations,
    stage: int,
    name: str,
    rows: Floats,
    axes: Axes,
    comparisons: Comparisons,
) -> None:
    """`rows` has to be the same for all stored scenarios that share a node of `stage`."""
    nodes = result.scenario_table["node"][realisations.dispatch.stored, stage].tolist()
    first = {node: k for k, node in reversed(list(enumerate(nodes)))}
    leaders = [first[node] for node in nodes]
    labels = [
        f"{realisations.labels[k]} against {realisations.labels[j]}" for k, j in enumerate(leaders)
    ]
    comparisons.equal(f"non-anticipativity of {name}", rows, rows[leaders], [labels, *axes])
