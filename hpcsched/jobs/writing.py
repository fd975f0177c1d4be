"""A job's scenarios as a scenario file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcsched.errors import InputError
from hpcsched.jobs.loading import LoadedJob
from hpcsched.program.positive_parts import given_scenarios
from hpcsched.results.spreadsheet import write_csv

#: Scenarios are drawn and written this many at a time, so that memory does not grow with them.
_CHUNK = 2000


def write_scenarios(loaded: LoadedJob, path: Path) -> None:
    """Numbers have all their digits, so the file gives the same problem."""
    if (case := loaded.case) is None:
        raise InputError(f"{loaded.job.case}: only an energy case has scenario files")
    scenarios = given_scenarios(loaded.neutral)
    names = list(case.forecast)
    is_drawn = loaded.job.scenarios.is_drawn
    kept = [k for k, name in enumerate(names) if not is_drawn or name in case.drawn_series]

    def rows() -> Iterator[list[object]]:
        for chunk in np.array_split(np.arange(len(scenarios)), -(-len(scenarios) // _CHUNK)):
            values = scenarios.source.values(chunk).reshape(chunk.size, len(names), -1)[:, kept]
            for k, table in zip(chunk.tolist(), values.swapaxes(1, 2).tolist(), strict=True):
                probability = float(scenarios.probabilities[k])
                yield from (
                    [scenarios.label(k), t, probability, *row] for t, row in enumerate(table, 1)
                )

    write_csv(path, ["scenario", "period", "probability", *(names[k] for k in kept)], rows())
