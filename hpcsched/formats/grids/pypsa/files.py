"""A network's netCDF file or CSV folder, which PyPSA itself reads."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from types import ModuleType

from hpcsched.errors import InputError
from hpcsched.formats.grids.imported import Imported
from hpcsched.formats.notices import notice
from hpcsched.runtime.files import exists, is_file

#: Earlier versions give some attributes another meaning.
_OLDEST = (1, 4)


def is_network_folder(path: Path) -> bool:
    """A case of ours may have a table of buses too."""
    has_buses = is_file(path / "buses.csv")
    return has_buses and not any(path.glob("*.toml"))


def import_pypsa(label: str) -> ModuleType:
    try:
        import pypsa
    except ImportError as error:
        cause = f"reading a network needs PyPSA, which hpcsched's extra 'pypsa' installs ({error})"
        raise InputError(f"{label}: {cause}") from None
    if tuple(map(int, re.findall(r"\d+", pypsa.__version__)[:2])) < _OLDEST:
        raise InputError(f"{label}: needs PyPSA 1.4 or later, and not {pypsa.__version__}")
    return pypsa


def read_network(path: Path) -> Imported:
    # Imported here: it needs pandas, which is slow to load.
    from hpcsched.formats.grids.pypsa.case import convert

    if not exists(path):
        raise InputError(f"{path}: no such file")
    pypsa = import_pypsa(str(path))
    # Left to itself, PyPSA asks the internet for its latest version with every file.
    with _log_as_notices(path), pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network()
        try:
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
        except Exception as error:  # its readers raise whatever pandas and xarray do
            cause = _one_line(f"{type(error).__name__}: {error}")
            raise InputError(f"{path}: PyPSA cannot read it: {cause}") from None
    if network.components["Bus"].static.empty:
        raise InputError(f"{path}: is not a PyPSA network, as it has no buses")
    return convert(network, str(path))


@contextmanager
def _log_as_notices(path: Path) -> Iterator[None]:
    """A handler at the root also keeps a new network from setting up the process's logging."""
    records = BufferingHandler(capacity=sys.maxsize)
    records.setLevel(logging.WARNING)
    records.addFilter(logging.Filter("pypsa"))
    logging.root.addHandler(records)
    try:
        with warnings.catch_warnings(action="ignore"):  # these are about its own use of libraries
            yield
    finally:
        logging.root.removeHandler(records)
    for record in records.buffer:
        notice(f"{path}: PyPSA says: {_one_line(record.getMessage())}")


def _one_line(text: str) -> str:
    return " ".join(text.split())
