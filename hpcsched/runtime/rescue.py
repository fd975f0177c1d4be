"""Places for what would otherwise be lost. Many sites wipe a node's temporary folder after a job."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from hpcsched.runtime.files import WriteError

_PREFIX = "hpcsched-"


def rescue(name: str, write: Callable[[Path], None]) -> Path | None:
    """Write a file in the most lasting place that takes it, and return its path."""
    for folder in _new_folders():
        try:
            write(folder / name)
        except WriteError:
            with suppress(OSError):
                folder.rmdir()
        else:
            return folder / name
    return None


def rescue_path(name: str) -> Path:
    """A new file for a diagnosis. Outside a batch job, the temporary folder lasts long enough."""
    lasting = next(_new_folders(), None) if "SLURM_JOB_ID" in os.environ else None
    return (lasting or Path(tempfile.mkdtemp(prefix=_PREFIX))) / name


def _new_folders() -> Iterator[Path]:
    """In the working folder, $SCRATCH or the home folder, and only then in the temporary one."""
    named = [".", os.environ.get("SCRATCH"), os.environ.get("HOME")]
    places = []
    for name in filter(None, named):
        with suppress(OSError):
            places.append(Path(name).resolve())
    with suppress(OSError):
        temporary = Path(tempfile.gettempdir()).resolve()
        places = sorted([*places, temporary], key=lambda place: place.is_relative_to(temporary))
    for place in dict.fromkeys(places):
        with suppress(OSError):
            yield Path(tempfile.mkdtemp(prefix=_PREFIX, dir=place))
