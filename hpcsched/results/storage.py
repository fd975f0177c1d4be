"""The result file. docs/results.md describes its layout."""

import json
import os
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.results.dispatch import Dispatch
from hpcsched.results.large_datasets import (
    fill_in,
    has_large_array,
    read_lazily,
    staging,
    write_outline,
)
from hpcsched.results.result import HEADLINE, Result
from hpcsched.retrying import retried
from hpcsched.runtime.files import read_tree, reading, writing

VERSION = 1
_AS_JSON = ("figures", "costs", "axes", "job", "case", "versions")
_AS_THEY_ARE = ("plan", "scenario_table", "history", "times", "cores", "program", "uncertainty_set")


def save_result(result: Result, path: Path) -> None:
    tree: dict[str, Any] = {key: json.dumps(getattr(result, key)) for key in _AS_JSON}
    tree |= {key: getattr(result, key) for key in _AS_THEY_ARE}
    tree["traffic"] = json.dumps(result.traffic)
    if result.contingencies:
        tree["contingencies"] = json.dumps(result.contingencies)
    if result.forecast_periods:
        tree["forecast_periods"] = json.dumps(result.forecast_periods)
    if result.settlement:
        tree["settlement"] = result.settlement
    if result.dispatch is not None:
        tree["dispatch"] = {f.name: getattr(result.dispatch, f.name) for f in fields(Dispatch)}
    with staging(path) if has_large_array(tree) else nullcontext(path) as target:
        with writing(target, "result", VERSION) as file:
            for key in HEADLINE:
                if (value := getattr(result, key)) is not None:
                    file.attrs[key] = value
            large = write_outline(file, tree)
        if large:
            fill_in(target, large)


@retried
def load_result(path: str | os.PathLike[str], dispatch: bool = True) -> Result:
    """Read back what `solve` wrote. Without its `dispatch`, that is much quicker.

    The large arrays of a dispatch are read-only, and are read from the file as they are used.
    """
    with reading(Path(path), "result", VERSION) as file:
        tree = read_tree({name: item for name, item in file.items() if name != "dispatch"})
        parts: dict[str, Any] = {key: _plain(file.attrs.get(key)) for key in HEADLINE}
        parts |= {key: json.loads(tree[key]) for key in _AS_JSON}
        parts["traffic"] = json.loads(tree.get("traffic", "{}"))  # older files have none
        parts["contingencies"] = json.loads(tree.get("contingencies", "[]"))
        if "forecast_periods" in tree:
            parts["forecast_periods"] = tuple(json.loads(tree["forecast_periods"]))
        parts |= {key: tree[key] for key in _AS_THEY_ARE}
        parts["settlement"] = tree.get("settlement", {})
        parts["plan"] = {name: np.asarray(values) for name, values in tree["plan"].items()}
        if dispatch and "dispatch" in file:
            parts["dispatch"] = Dispatch(**read_lazily(file["dispatch"]))
        return Result(**parts)


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value
