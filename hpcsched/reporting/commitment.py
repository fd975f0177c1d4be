"""Which units are on, and when."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from hpcsched.reporting import charts
from hpcsched.reporting.groups import Groups
from hpcsched.reporting.page import PageSection
from hpcsched.results.result import Result

#: Up to so many units each have a row. With more, the rows have to fit about one screen.
_MOST_SINGLE = 12
_MOST_ROWS = 48


def commitment_sections(
    result: Result, groups: Groups, colours: Mapping[str, str]
) -> Iterator[PageSection]:
    if "on" not in result.plan:
        return
    on = result.plan["on"] > 0.5
    names = result.axes["on"][0]
    labels = {
        name: label
        for table in ("generators", "converters", "chp")
        for name, label in groups.labels[table].items()
    }
    kinds = [labels[name] for name in names]
    steady = on.all(axis=1).sum()
    idle = (~on.any(axis=1)).sum()
    note = "A bar shows when a unit is on."
    rows = [[unit] for unit in range(len(on))]
    if len(on) > _MOST_SINGLE:
        alike = defaultdict(list)
        for unit in np.flatnonzero(on.any(axis=1)).tolist():
            alike[kinds[unit], on[unit].tobytes()].append(unit)
        rows = sorted(alike.values(), key=lambda units: -on[units].sum())[:_MOST_ROWS]
        note += f" Of the {len(on):,} units, {steady:,} run throughout, and {idle:,} stay off and"
        note += " are left out. Units of one group with the same schedule share a row."
        if len(alike) > len(rows):
            note += (
                f" These are the {len(rows)} of {len(alike):,} rows with the most running hours."
            )
    # Bands of cost are in their merit order, and other groups by how much their units run.
    running = {kind: on[np.equal(kinds, kind)].mean() for kind in dict.fromkeys(kinds)}
    order = groups.bands or sorted(running, key=lambda kind: -running[kind])
    rows.sort(key=lambda row: (order.index(kinds[row[0]]), -on[row[0]].sum(), on[row[0]].argmax()))
    figure = None
    if rows:
        figure = charts.schedule(
            [
                charts.short(names[row[0]]) + f" and {len(row) - 1} more" * (len(row) > 1)
                for row in rows
            ],
            on[[row[0] for row in rows]],
            [kinds[row[0]] for row in rows],
            colours,
            has_legend=kinds != names,
        )
    yield PageSection("Commitment", note, figure)
