"""The latest checkpoint of a run, and the one before it."""

from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.methods.common.run import Listener
from hpcsched.retrying import retried
from hpcsched.runtime.files import (
    DamagedError,
    WriteError,
    is_file,
    move,
    read_tree,
    reading,
    write_tree,
    writing,
)
from hpcsched.solving.checkpoints.identity import Identity
from hpcsched.solving.checkpoints.migration import from_version_1
from hpcsched.solving.checkpoints.record import VERSION, Checkpoint


class CheckpointFiles:
    """Those of the run whose result goes to `out`."""

    def __init__(self, out: Path, identity: Identity, listener: Listener) -> None:
        stem = out.name.removesuffix(".h5")
        self.latest = out.with_name(f"{stem}.checkpoint.h5")
        self.previous = out.with_name(f"{stem}.checkpoint-previous.h5")
        self.identity = identity
        self._listener = listener

    def read(self) -> tuple[Path, Checkpoint] | None:
        for path in (self.latest, self.previous):
            try:
                if is_file(path):
                    return path, read_checkpoint(path, self.identity)
            except DamagedError as error:
                # Moved away, so that it never takes the place of the good one before it.
                aside = path.with_name(f"{path.name}.damaged")
                move(path, aside)
                has_other = is_file(self.previous)
                outcome = "falling back to the one before" if has_other else "starting afresh"
                self._listener.warn(f"{error}; it is now {aside.name}, and we are {outcome}")
        return None

    def write(self, checkpoint: Checkpoint) -> None:
        """A failure costs only this checkpoint: the last one stands, and the run goes on."""
        try:
            with writing(self.latest, "checkpoint", VERSION, keep_as=self.previous) as file:
                write_tree(file, checkpoint.as_state())
        except WriteError as error:
            self._listener.warn(f"{error}; any earlier checkpoint is still whole")

    def clear(self, even_unfinished: bool) -> None:
        found = None if even_unfinished else self.read()
        if found and not found[1].finished:
            raise InputError(
                f"{found[0]} holds an unfinished run; continue it with --resume, "
                "discard it with --restart, or choose another --out"
            )
        retried(self.previous.unlink)(missing_ok=True)
        retried(self.latest.unlink)(missing_ok=True)


@retried
def read_checkpoint(path: Path, now: Identity) -> Checkpoint:
    with reading(path, "checkpoint", VERSION, verify=True) as file:
        tree = read_tree(file)
        return (
            from_version_1(tree, now) if file.attrs["version"] == 1 else Checkpoint.from_state(tree)
        )
