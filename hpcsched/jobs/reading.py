"""From what the user named, and the changes to it, to a validated job."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcsched.errors import InputError, suggestion
from hpcsched.formats.documents import Document, Origin, Override, overrides_in, read_document
from hpcsched.formats.grids.reading import is_foreign
from hpcsched.formats.python.problem import Problem
from hpcsched.formats.schema import validate
from hpcsched.formats.smps.files import STOCH_SUFFIXES, refuse_companion
from hpcsched.formats.text import suffix_of
from hpcsched.jobs.schema import SOURCES, Job
from hpcsched.resources import bundled_jobs
from hpcsched.retrying import retried

_FILE_KEYS = (["case"], ["plan"], ["scenarios", "file"], ["smps", "cor"], ["smps", "tim"])


@dataclass(frozen=True)
class Recorded:
    """The job and the case that a result holds."""

    label: str
    job: dict[str, Any]
    case: dict[str, Any]


#: A job file, a case file, a bundled job's name, the files of one case's scenarios, a problem that
#: was built in Python, or a record.
JobName = str | os.PathLike[str] | list[str | os.PathLike[str]] | Problem | Recorded


@dataclass(frozen=True)
class JobFile:
    """A validated job, and the document that says where each of its values came from."""

    job: Job
    document: Document
    #: The changes whose keys began with `case.`, which is taken off.
    case_changes: list[Override]
    #: The whole case, in place of its file.
    record: dict[str, Any] | None = None

    def path(self, *keys: str) -> Path | None:
        """The file that a key names, or the first of several."""
        return next(iter(self.paths(*keys)), None)

    def paths(self, *keys: str) -> list[Path]:
        value = self.job
        for key in keys:
            value = getattr(value, key)
        names = [value] if isinstance(value, str) else value if isinstance(value, list) else []
        return [Path(os.path.normpath(self.document.file(name, *keys))) for name in names]

    def as_solved(self) -> Job:
        """The job with its file names made absolute."""
        content = self.job.model_dump(exclude_unset=True)
        for *table, key in _FILE_KEYS:
            if (paths := self.paths(*table, key)) and retried(paths[0].exists)():
                names = [str(path.resolve()) for path in paths]
                (content[table[0]] if table else content)[key] = names if names[1:] else names[0]
        return Job.model_validate(content)


def find_job(name: str | os.PathLike[str]) -> Path:
    """A file, or else a bundled job, or else another tool's folder."""
    path = Path(name)
    bundled = bundled_jobs()
    if retried(path.is_file)():
        return path
    if str(name) in bundled:
        return bundled[str(name)]
    if retried(path.is_dir)() and is_foreign(path):
        return path
    raise InputError(f"{name}: no such file or bundled job{suggestion(str(name), bundled)}")


def read_job(name: JobName, overrides: Sequence[Override]) -> JobFile:
    document = _document(name)
    changes = list(overrides)
    if isinstance(document.get("case"), dict):
        changes[:0] = overrides_in({"case": document.pop("case")}, document.origin)
    case_changes = []
    for change in changes:
        if change.keys in (("case",), ("case", "file")):
            replace(change, keys=("case",)).apply(document)
        elif change.keys[0] == "case":
            case_changes.append(replace(change, keys=change.keys[1:]))
        else:
            _drop_other_sources(document, change)
            change.apply(document)
    record = name.case if isinstance(name, Recorded) and "forecast" in name.case else None
    return JobFile(validate(Job, document), document, case_changes, record)


def _document(name: JobName) -> Document:
    """A case on its own stands for a job that has every default."""
    if isinstance(name, Problem):
        return Document({"format": 1, "case": name.label}, Origin(name.label))
    if isinstance(name, Recorded):
        if name.case["model"] == "pyomo":
            raise InputError(f"{name.label}: comes from a model in Python, which it does not hold")
        return Document(_without_nones(name.job), Origin(name.label))
    if isinstance(name, list):
        return Document({"format": 1, "case": [os.fspath(x) for x in name]}, Origin("job"))
    path = find_job(name)
    refuse_companion(path)
    is_toml = suffix_of(path) not in STOCH_SUFFIXES and not is_foreign(path)
    if is_toml and "model" not in (document := read_document(path)):
        return document
    return Document({"format": 1, "case": path.name}, Origin(str(path), path.parent))


def _without_nones(table: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in table.items() if value is not None}
    return {key: _without_nones(v) if isinstance(v, dict) else v for key, v in given.items()}


def _drop_other_sources(document: Document, change: Override) -> None:
    """Asking for samples replaces the job's scenario file, and so on."""
    table = document.get("scenarios")
    source = change.keys[-1]
    if change.keys[:-1] == ("scenarios",) and source in SOURCES and isinstance(table, dict):
        for other in SOURCES if source == "file" else (*SOURCES, "first"):
            if document.origin_of("scenarios", other) is document.origin:
                table.pop(other, None)
