"""From what the user named, and the changes to it, to a validated job."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hpcsched.errors import InputError, suggestion
from hpcsched.formats.documents import Document, Origin, Override, overrides_in, read_document
from hpcsched.formats.grids.reading import is_foreign
from hpcsched.formats.objects import InMemory, kind_of
from hpcsched.formats.python.problem import Problem
from hpcsched.formats.schema import validate
from hpcsched.formats.smps.files import STOCH_SUFFIXES, refuse_companion
from hpcsched.formats.text import suffix_of
from hpcsched.jobs.dictionaries import LABEL, WHOLE_OBJECTS, job_document, plain
from hpcsched.jobs.schema import SOURCES, Job
from hpcsched.resources import bundled_jobs
from hpcsched.runtime.files import exists, is_file, is_folder

_FILE_KEYS = (["case"], ["plan"], ["scenarios", "file"], ["smps", "cor"], ["smps", "tim"])
#: What a job has in the place of a file's name, where Python gave the content itself.
IN_MEMORY = "<in memory>"


@dataclass(frozen=True)
class Recorded:
    """The job and the case that a result holds."""

    label: str
    job: dict[str, Any]
    case: dict[str, Any]
    forecast_periods: tuple[int, int] | None = None


#: A job or a case, as a file or a dictionary; a bundled job's name; the files of one case's
#: scenarios; a Pyomo problem; or a record.
JobName = (
    str | os.PathLike[str] | Mapping[str, Any] | list[str | os.PathLike[str]] | Problem | Recorded
)


@dataclass(frozen=True)
class JobFile:
    """A validated job, and the document that says where each of its values came from."""

    job: Job
    document: Document
    #: The changes whose keys began with `case.`, which is taken off.
    case_changes: list[Override]
    #: The whole case, in place of its file.
    record: Document | None = None
    #: By their keys, the scenarios and the plan that stand in the place of files.
    objects: dict[tuple[str, ...], InMemory] = field(default_factory=dict)
    #: Those of the longer forecast that a result's case was cut from.
    forecast_periods: tuple[int, int] | None = None

    def source(self, *keys: str) -> Path | InMemory | None:
        """What a key gives: a file, or its content."""
        return self.objects.get(keys) or self.path(*keys)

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
            if (paths := self.paths(*table, key)) and exists(paths[0]):
                names = [str(path.resolve()) for path in paths]
                (content[table[0]] if table else content)[key] = names if names[1:] else names[0]
        return Job.model_validate(content)


def find_job(name: str | os.PathLike[str]) -> Path:
    """A file, or else a bundled job, or else another tool's folder."""
    path = Path(name)
    bundled = bundled_jobs()
    if is_file(path):
        return path
    if str(name) in bundled:
        return bundled[str(name)]
    if is_folder(path) and is_foreign(path):
        return path
    raise InputError(f"{name}: no such file or bundled job{suggestion(str(name), bundled)}")


def label_of(name: JobName) -> str:
    """How to name it in a message."""
    if isinstance(name, Problem | Recorded):
        return name.label
    return LABEL if isinstance(name, Mapping | list) else os.fspath(name)


def read_job(name: JobName, overrides: Sequence[Override]) -> JobFile:
    document = _document(name)
    changes = [replace(c, value=plain(c.value, c.origin.label, c.keys)) for c in overrides]
    if type(document.get("case")) is dict:  # changes; a whole case is a Document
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
    record = None
    if isinstance(name, Recorded) and "forecast" in name.case:
        record = Document(name.case, document.origin)
    elif isinstance(document.get("case"), Document):
        record = document["case"]
        document["case"] = IN_MEMORY
    objects = _take_objects(document)
    periods = name.forecast_periods if isinstance(name, Recorded) else None
    return JobFile(validate(Job, document), document, case_changes, record, objects, periods)


def _take_objects(document: Document) -> dict[tuple[str, ...], InMemory]:
    """The job itself goes to every rank and into the result, so it keeps only `IN_MEMORY`."""
    objects: dict[tuple[str, ...], InMemory] = {}
    for keys in WHOLE_OBJECTS:
        table = document.get(keys[0]) if keys[1:] else document
        if isinstance(table, dict) and isinstance(given := table.get(keys[-1]), InMemory):
            objects[keys] = given
            table[keys[-1]] = IN_MEMORY
    return objects


def _document(name: JobName) -> Document:
    """A case on its own stands for a job that has every default."""
    if isinstance(name, Problem):
        return Document({"format": 1, "case": name.label}, Origin(name.label))
    if isinstance(name, Recorded):
        if name.case["model"] == "pyomo":
            raise InputError(f"{name.label}: comes from a model in Python, which it does not hold")
        return Document(_without_nones(name.job), Origin(name.label))
    if isinstance(name, list):
        return job_document({"case": name})
    if isinstance(name, Mapping):
        return job_document(name)
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"{LABEL}: should be a file's name, a dictionary or a Problem, not {kind_of(name)}"
        )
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
