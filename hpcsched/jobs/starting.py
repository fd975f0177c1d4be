"""A folder that holds a job and its case, ready to edit."""

import csv
import json
import re
import shutil
from pathlib import Path
from typing import Any

import tomli_w

from hpcsched.errors import InputError, suggestion
from hpcsched.formats.grids.imported import OwnScenarios
from hpcsched.formats.grids.matpower import MatpowerSettings
from hpcsched.formats.grids.reading import PRICES_UNDER_UNCERTAINTY, read_foreign
from hpcsched.formats.notices import collecting_notices
from hpcsched.jobs.cases import case_with_derived_keys
from hpcsched.jobs.schema import MethodSettings
from hpcsched.resources import bundled, bundled_jobs
from hpcsched.runtime.files import create_folder

_FILE_NAME = re.compile(r'"([^"]+\.(?:csv|toml))"')


def copy_bundled(name: str, folder: Path) -> None:
    """The job, and every file that it leads to, side by side and with their comments."""
    if name not in (jobs := bundled_jobs()):
        raise InputError(f"there is no bundled job '{name}'{suggestion(name, jobs)}")
    _make_empty(folder)

    def copy(source: Path, target: Path) -> None:
        def follow(found: re.Match[str]) -> str:
            named = source.parent / found[1]
            copy(named, folder / named.name)
            return f'"{named.name}"'

        if source.suffix == ".toml":
            target.write_text(_FILE_NAME.sub(follow, source.read_text("utf-8")), "utf-8")
        else:
            shutil.copyfile(source, target)

    copy(jobs[name], folder / "job.toml")
    _append_hints(folder / "job.toml")


def convert(path: Path, folder: Path) -> list[str]:
    """Write another tool's file or folder as a case and a job, and return the warnings."""
    with collecting_notices() as notices:
        imported = read_foreign([path], MatpowerSettings())
        case = imported.case
        validated, derived = case_with_derived_keys(case, path, (), MethodSettings().gap)
    case.update({key: getattr(validated, key) for key in derived})
    _make_empty(folder)
    forecast = case["forecast"]
    periods = enumerate(zip(*forecast.values(), strict=True), 1)
    case["forecast"] = [{"period": t} | dict(zip(forecast, row, strict=True)) for t, row in periods]
    for key in (*validated.tables, "forecast"):
        if case.get(key) and not isinstance(case[key], str):
            _write_table(folder / f"{key}.csv", case[key])
            case[key] = f"{key}.csv"
    (folder / "case.toml").write_text(_case_text(case, path), "utf-8")
    job = 'format = 1\ncase = "case.toml"\n'
    if imported.scenarios:
        _write_table(
            folder / "scenarios.csv", _scenario_rows(imported.scenarios, validated.periods)
        )
        job += '\n[scenarios]\nfile = "scenarios.csv"\n'
    (folder / "job.toml").write_text(job)
    _append_hints(folder / "job.toml")
    return list(dict.fromkeys(notices))


def _scenario_rows(own: OwnScenarios, periods: int) -> list[dict[str, Any]]:
    return [
        {"scenario": label, "period": t + 1, "probability": float(own.probabilities[k])}
        | {name: float(values[k, t]) for name, values in own.series.items()}
        for k, label in enumerate(own.labels)
        for t in range(periods)
    ]


def _case_text(case: dict[str, Any], source: Path) -> str:
    """As TOML, with comments on where it came from and on the prices that it lacks."""
    text = tomli_w.dumps(case)
    for key, price in PRICES_UNDER_UNCERTAINTY.items():
        line = f"{key} = false"
        text = text.replace(line, f"{line} # with scenarios, give it a price such as {price:g}", 1)
    return f"# Converted from {json.dumps(source.name)}.\n{text}"


def _write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    def cell(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return " ".join(f"{name}:{amount!r}" for name, amount in value.items())
        if isinstance(value, list):
            return " ".join(f"{a!r}:{b!r}" for a, b in value)
        return 0 if value is None and key in ("cost_fixed", "cost_quadratic") else value

    header = list(dict.fromkeys(key for row in rows for key in row if row[key] is not None))
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows(
            [header, *([cell(k, row.get(k)) for k in header] for row in rows)]
        )


def _append_hints(job: Path) -> None:
    """Add, commented out, each table of the template that the job does not have."""
    text = job.read_text("utf-8")
    for part in (bundled("jobs") / "hints.txt").read_text("utf-8").strip().split("\n\n"):
        if part.split("\n")[0].removeprefix("# ") not in text:
            text += f"\n{part}\n"
    job.write_text(text, "utf-8")


def _make_empty(folder: Path) -> None:
    create_folder(folder)
    if any(folder.iterdir()):
        raise InputError(f"{folder}: is not empty; choose a new folder")
