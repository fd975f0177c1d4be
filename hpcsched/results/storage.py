"""The result file. docs/results.md describes its layout."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.results.dispatch import Dispatch
from hpcsched.results.result import HEADLINE, Result
from hpcsched.retrying import retried
from hpcsched.runtime.files import read_tree, reading, write_tree, writing

VERSION = 1
_AS_JSON = ("figures", "costs", "axes", "job", "case", "versions")
_AS_THEY_ARE = ("plan", "scenario_table", "history", "times", "cores", "program", "uncertainty_set")


def save_result(result: Result, path: Path) -> None:
    with writing(path, "result", VERSION) as file:
        for key in HEADLINE:
            if (value := getattr(result, key)) is not None:
                file.attrs[key] = value
        tree: dict[str, Any] = {key: json.dumps(getattr(result, key)) for key in _AS_JSON}
        tree |= {key: getattr(result, key) for key in _AS_THEY_ARE}
        tree["traffic"] = json.dumps(result.traffic)
        if result.dispatch is not None:
            tree["dispatch"] = {f.name: getattr(result.dispatch, f.name) for f in fields(Dispatch)}
        write_tree(file, tree)


@retried
def load_result(path: str | os.PathLike[str], dispatch: bool = True) -> Result:
    """Read back what `solve` wrote. Without its `dispatch`, that is much quicker."""
    with reading(Path(path), "result", VERSION) as file:
        tree = read_tree(
            {name: item for name, item in file.items() if dispatch or name != "dispatch"}
        )
        parts: dict[str, Any] = {key: _plain(file.attrs.get(key)) for key in HEADLINE}
        parts |= {key: json.loads(tree[key]) for key in _AS_JSON}
        parts["traffic"] = json.loads(tree.get("traffic", "{}"))  # older files have none
        parts |= {key: tree[key] for key in _AS_THEY_ARE}
        parts["plan"] = {name: np.asarray(values) for name, values in tree["plan"].items()}
        return Result(
            **parts, dispatch=Dispatch(**tree["dispatch"]) if "dispatch" in tree else None
        )


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value
