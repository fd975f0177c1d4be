"""The steps so far, on disk. The next window's state follows from them, and no rank has a part."""

import glob
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.program.fingerprint import Fingerprint, differences
from hpcsched.retrying import retried
from hpcsched.runtime.files import (
    DamagedError,
    WriteError,
    is_file,
    read_tree,
    reading,
    write_tree,
    writing,
)
from hpcsched.solving import OutputOptions
from hpcsched.studies.rolling.realised import Realised

VERSION = 1
#: The names of the runs, by what their plans are made for.
SCENARIOS = "scenarios"
FORECAST = "forecast"
_KIND = "checkpoint of roll"
_AS_JSON = ("labels", "costs", "negligible", "windows")
_AS_ARRAYS = ("plan", "dispatch", "losses")
_WAYS_OUT = "choose another --out, or discard it with --restart"


class RollCheckpoint:
    """Beside the result `out`. The window under way has the files of an ordinary solve there."""

    def __init__(self, out: Path, identity: Fingerprint) -> None:
        self._stem = out.name.removesuffix(".h5")
        self.path = out.with_name(f"{self._stem}.checkpoint-roll.h5")
        self._identity = identity

    def window_file(self, run: str, first: int) -> Path:
        return self.path.with_name(f"{self._stem}.window-{run}-{first + 1}.h5")

    def open(self, output: OutputOptions) -> dict[str, Realised]:
        """The runs to go on with, by name."""
        saved = None if output.restart or not is_file(self.path) else self._read()
        if saved and output.resume:
            if changes := differences(json.loads(saved["identity"]), self._identity):
                raise InputError(
                    f"{self.path} belongs to another problem: {changes}. Undo the change, {_WAYS_OUT}"
                )
            return {name: _from_tree(tree) for name, tree in saved["runs"].items()}
        if saved and not saved["finished"]:
            raise InputError(
                f"{self.path} holds an unfinished run; continue it with --resume, {_WAYS_OUT}"
            )
        self._remove_windows()
        self.save({}, is_finished=False)
        return {}

    def save(self, runs: dict[str, Realised], is_finished: bool) -> None:
        """A failure costs only this checkpoint: the last one stands, and the run goes on."""
        tree = {
            "identity": json.dumps(self._identity),
            "finished": is_finished,
            "runs": {name: _as_tree(run) for name, run in runs.items()},
        }
        try:
            with writing(self.path, _KIND, VERSION) as file:
                write_tree(file, tree)
        except WriteError as error:
            notice(f"{error}; any earlier checkpoint is still whole")
        else:
            self._remove_windows()

    @retried
    def _read(self) -> dict[str, Any]:
        try:
            with reading(self.path, _KIND, VERSION, verify=True) as file:
                return read_tree(file)
        except DamagedError as error:
            raise InputError(f"{error}; {_WAYS_OUT}") from None

    def _remove_windows(self) -> None:
        for run in (SCENARIOS, FORECAST):
            for path in self.path.parent.glob(f"{glob.escape(self._stem)}.window-{run}-[0-9]*.h5"):
                with suppress(OSError):
                    path.unlink()


def _as_tree(run: Realised) -> dict[str, Any]:
    texts = {key: json.dumps(getattr(run, key)) for key in _AS_JSON}
    return texts | {key: getattr(run, key) for key in _AS_ARRAYS}


def _from_tree(tree: dict[str, Any]) -> Realised:
    parts = {key: json.loads(tree[key]) for key in _AS_JSON}
    return Realised(**parts, **{key: tree[key] for key in _AS_ARRAYS})
