"""A study's folder: a result file for each run, then one table and one plot."""

import glob
import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcsched.errors import InputError
from hpcsched.formats.documents import Override
from hpcsched.formats.text import read_text
from hpcsched.jobs import Job, load_job
from hpcsched.jobs.reading import JobName
from hpcsched.results.result import Result
from hpcsched.results.spreadsheet import write_csv
from hpcsched.results.storage import load_result
from hpcsched.retrying import retried
from hpcsched.runtime.files import create_folder, require_writable, write_text
from hpcsched.solving.checkpoints.files import read_checkpoint
from hpcsched.solving.checkpoints.identity import identify

Row = dict[str, Any]


def make_folder(folder: Path) -> None:
    create_folder(folder)
    require_writable(folder / "table.csv")


def tag(job: JobName, overrides: Sequence[Override], stem: Path) -> str:
    """A short digest of the problem and its settings, for files named STEM-TAG.h5: after any change
    to the input, an old result is never taken for a new one. This also validates the input.

    Where such a file holds this same problem under another release's digest, that digest stays.
    """
    loaded = load_job(job, overrides)
    identity = identify(loaded)
    settings = _settings(loaded.job)
    content = json.dumps([identity.problem, settings], sort_keys=True)
    digest = hashlib.sha256(content.encode()).hexdigest()[:8]
    if not Path(f"{stem}-{digest}.h5").exists():
        for path in sorted(stem.parent.glob(f"{glob.escape(stem.name)}-{'[0-9a-f]' * 8}.h5")):
            with suppress(InputError, ValueError):
                saved = read_checkpoint(path.with_suffix(".checkpoint.h5"), identity)
                then = Job.model_validate(load_result(path, dispatch=False).job)
                if (saved.identity.problem, _settings(then)) == (identity.problem, settings):
                    return path.stem[-8:]
    return digest


def _settings(job: Job) -> dict[str, Any]:
    """Without defaults, so that a key which a later release adds changes nothing."""
    excluded: Any = dict.fromkeys(("description", "case", "plan", "scenarios"), True)
    excluded["method"] = {"time_limit", "max_iterations"}
    settings = job.model_dump(mode="json", exclude=excluded, exclude_defaults=True)
    return {key: value for key, value in settings.items() if value}


def result_at(path: Path) -> Result | None:
    """The result of a run, unless it is missing or unreadable, and so has to be run."""
    try:
        return load_result(path, dispatch=False)
    except InputError:
        return None


@retried
def save_table(rows: list[Row], path: Path) -> None:
    header = list(dict.fromkeys(key for row in rows for key in row))
    write_csv(path, header, ([row.get(key) for key in header] for row in rows))


def save_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=1, default=str))


def save_study(folder: Path, kind: str, job: str, summary: dict[str, Any]) -> None:
    """What `--json` prints, for `report` to read."""
    save_json(folder / "study.json", {"format": 1, "study": kind, "job": job} | summary)


def load_study(path: Path) -> dict[str, Any]:
    path = path / "study.json" if path.is_dir() else path
    try:
        study = json.loads(read_text(path))
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(study, dict) or "study" not in study:
        raise InputError(f"{path}: not an hpcsched study")
    if study.get("format") != 1:
        raise InputError(
            f"{path}: its format is newer than this hpcsched reads (1); upgrade hpcsched"
        )
    return study
