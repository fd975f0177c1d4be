"""Another tool's file or folder as a case, with defaults for what its format does not say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcsched.errors import InputError
from hpcsched.formats.documents import Document
from hpcsched.formats.grids.imported import Imported
from hpcsched.formats.grids.matpower import MatpowerSettings, read_matpower
from hpcsched.formats.grids.pglib import read_pglib
from hpcsched.formats.grids.pypsa.files import is_network_folder, read_network
from hpcsched.formats.grids.ucjl.reading import is_ucjl_file, is_ucjl_folder, read_ucjl
from hpcsched.formats.text import suffix_of
from hpcsched.runtime.files import is_folder

MATPOWER_SUFFIX = ".m"
#: For a file that forbids shedding or spill, as one commitment is seldom feasible for every
#: scenario that the user adds.
PRICES_UNDER_UNCERTAINTY = {"shed_price": 10_000.0, "spill_price": 1000.0}
#: As one of these prices in a case: that price if the job has scenarios, and otherwise forbidden.
AUTO = "auto"

#: No format has forecast errors. These are plausible ones for a day ahead, fitted to nothing.
_LOAD_ERROR = {"relative_deviation": 0.03, "lag_correlation": 0.9}
_BETWEEN_LOADS = {"cross_correlation": 0.8}
_RENEWABLE_ERROR = {"relative_deviation": 0.1, "lag_correlation": 0.85, "cross_correlation": 0.5}


@dataclass(frozen=True)
class Format:
    """How to recognise and read one format."""

    #: As a message lists it.
    name: str
    suffix: str
    #: Gets one file or folder, unless the format `takes_several`.
    read: Callable[[Sequence[Path], MatpowerSettings], Imported]
    #: Tells its files from those of a later format that has the same suffix.
    is_its_file: Callable[[Path], bool] = lambda _: True
    is_its_folder: Callable[[Path], bool] = lambda _: False
    may_have_scenarios: bool = False
    takes_several: bool = False

    def recognises(self, path: Path) -> bool:
        if is_folder(path):
            return self.is_its_folder(path)
        return suffix_of(path) == self.suffix and self.is_its_file(path)


#: The first that recognises a path reads it.
FORMATS = (
    Format(
        "UnitCommitment.jl's .json or a folder of them",
        ".json",
        lambda paths, _: read_ucjl(paths),
        is_ucjl_file,
        is_ucjl_folder,
        may_have_scenarios=True,
        takes_several=True,
    ),
    Format(
        "PyPSA's .nc or CSV folder",
        ".nc",
        lambda paths, _: read_network(paths[0]),
        is_its_folder=is_network_folder,
        may_have_scenarios=True,
    ),
    Format("a pglib-uc .json", ".json", lambda paths, _: Imported(read_pglib(paths[0]))),
    Format(
        "a MATPOWER .m file",
        MATPOWER_SUFFIX,
        lambda paths, settings: Imported(read_matpower(paths[0], settings)),
    ),
)


def is_foreign(path: Path) -> bool:
    """Without reading a file."""
    if is_folder(path):
        return any(each.is_its_folder(path) for each in FORMATS)
    return any(suffix_of(path) == each.suffix for each in FORMATS)


def format_of(path: Path) -> Format:
    for each in FORMATS:
        if each.recognises(path):
            return each
    *others, last = (each.name for each in FORMATS)
    raise InputError(f"{path}: expected {', '.join(others)} or {last}")


def read_foreign(paths: Sequence[Path], settings: MatpowerSettings) -> Imported:
    for path in paths if len(paths) > 1 else ():
        if not (is_foreign(path) and format_of(path).takes_several):
            raise InputError(
                f"{path}: is one of {len(paths)} files, but only UnitCommitment.jl's scenarios "
                "are given as several"
            )
    return with_defaults(format_of(paths[0]).read(paths, settings))


def with_defaults(imported: Imported) -> Imported:
    case = imported.case
    head = {"format": 1, "model": "grid", "shed_price": False, "spill_price": False}
    content = head | case | {"uncertainty": case.get("uncertainty", _forecast_errors(case))}
    return replace(imported, case=Document(content, case.origin))


def _forecast_errors(case: Document) -> dict[str, Any]:
    groups: dict[str, Any] = {}
    named = dict.fromkeys(load.get("series", "load") for load in case.get("loads") or [{}])
    # A farm with a minimum keeps its forecast, as a draw could fall below it.
    farms = [farm["name"] for farm in case.get("renewables", []) if "minimum" not in farm]
    if loads := [name for name in named if name not in farms]:
        groups["load"] = {"series": loads, **_LOAD_ERROR, **(_BETWEEN_LOADS if loads[1:] else {})}
    if farms:
        groups["renewables"] = {"series": farms, **_RENEWABLE_ERROR}
    return groups
