"""Files of series that are not text: Parquet, NumPy and HDF5. Nothing in them is unpickled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.errors import InputError


def _parquet(path: Path) -> Any:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f"{path}: reading Parquet needs pyarrow; install it with "
            "pip install 'hpcsched[parquet]'"
        ) from None
    with path.open("rb") as file:
        return parquet.ParquetFile(file).read(use_threads=False).to_pandas(use_threads=False)


def _numpy(path: Path) -> Any:
    with path.open("rb") as file:
        # NumPy takes any other file for a pickle, and advises loading it as one.
        if not file.peek().startswith((b"PK", np.lib.format.MAGIC_PREFIX)):
            raise ValueError("it was not written by numpy.save or numpy.savez")
        loaded = np.load(file, allow_pickle=False)
        return loaded if isinstance(loaded, np.ndarray) else dict(loaded)


def _hdf5(path: Path) -> Any:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        arrays = {}
        for name, item in file.items():
            if not isinstance(item, h5py.Dataset):
                raise InputError(
                    f"{path}: '{name}' is not a dataset; give one of scenario x period for each "
                    "series, at the top of the file"
                )
            arrays[name] = item.asstr()[()] if h5py.check_string_dtype(item.dtype) else item[()]
        return arrays


PARQUET_SUFFIXES = (".parquet", ".pq")
_READERS: dict[str, tuple[str, Callable[[Path], Any]]] = {
    **dict.fromkeys(PARQUET_SUFFIXES, ("Parquet", _parquet)),
    **dict.fromkeys((".npy", ".npz"), ("NumPy", _numpy)),
    **dict.fromkeys((".h5", ".hdf5"), ("HDF5", _hdf5)),
}


def is_binary(path: Path) -> bool:
    return path.suffix.lower() in _READERS


def read_binary(path: Path) -> Any:
    """A data frame, an array, or arrays by their names."""
    kind, read = _READERS[path.suffix.lower()]
    try:
        return read(path)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except Exception as error:  # each library lets its parsers' own errors through
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: not a readable {kind} file ({cause})") from None
