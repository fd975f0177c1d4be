"""A job's energy case, from whichever form it is in, and the keys that we choose for it."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hpcsched.formats.documents import Document, Override, read_document
from hpcsched.formats.grids.reading import (
    AUTO,
    MATPOWER_SUFFIX,
    PRICES_UNDER_UNCERTAINTY,
    format_of,
    is_foreign,
    read_foreign,
)
from hpcsched.formats.schema import InvalidError
from hpcsched.formats.series import ScenarioFile
from hpcsched.formats.text import suffix_of
from hpcsched.jobs.reading import JobFile
from hpcsched.jobs.scenarios import filled_in
from hpcsched.models.case import Case
from hpcsched.models.grid.case import GridCase
from hpcsched.models.grid.secants import enough_segments
from hpcsched.models.reading import read_case
from hpcsched.runtime.files import exists


class ReadCase(NamedTuple):
    """A case, and what came with it."""

    case: Case
    #: The keys that the user did not give.
    derived_keys: set[str]
    #: Its file's own scenarios, unless the job has others.
    listed: ScenarioFile | None


def case_of(read: JobFile, path: Path) -> ReadCase:
    for key in read.job.smps.model_dump(exclude_none=True):
        raise InvalidError("goes only with an SMPS .sto file", "smps", key)
    settings = read.job.scenarios
    has_others = settings.is_drawn or bool(settings.file)
    paths = read.paths("case")
    own = None
    if read.record is not None:
        document = deepcopy(read.record)
        if not has_others and _may_have_scenarios(path):
            own = read_foreign(paths, read.job.matpower).scenarios
    elif is_foreign(path) or paths[1:]:
        imported = read_foreign(paths, read.job.matpower)
        document = imported.case
        if has_others:
            document |= {k: v for k, v in PRICES_UNDER_UNCERTAINTY.items() if document[k] is False}
        else:
            own = imported.scenarios
    else:
        document = read_document(path)

    def resolved(key: str, value: object) -> object:
        if key in PRICES_UNDER_UNCERTAINTY and isinstance(value, str) and value == AUTO:
            return PRICES_UNDER_UNCERTAINTY[key] if has_others else False
        return value

    document |= {key: resolved(key, value) for key, value in document.items()}
    changes = [replace(c, value=resolved(".".join(c.keys), c.value)) for c in read.case_changes]
    case, derived = case_with_derived_keys(document, path, changes, read.job.method.gap)
    if read.forecast_periods:  # the record's forecast is already cut to them
        case = case.model_copy(update={"forecast_periods": read.forecast_periods})
    return ReadCase(case, derived, filled_in(own, case, path) if own else None)


def _may_have_scenarios(path: Path) -> bool:
    return exists(path) and is_foreign(path) and format_of(path).may_have_scenarios


def case_with_derived_keys(
    document: Document, path: Path, changes: Sequence[Override], gap: float
) -> tuple[Case, set[str]]:
    """Also returns the keys that the user did not give."""
    case = read_case(document, changes)
    derived = {"start"} if case.start and not document.get("start") else set()
    is_matpower = suffix_of(path) == MATPOWER_SUFFIX
    if is_matpower and isinstance(case, GridCase) and "cost_segments" not in document:
        case = case.model_copy(update={"cost_segments": enough_segments(case, gap, str(path))})
        derived.add("cost_segments")
    return case, derived
