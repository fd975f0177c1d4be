"""The large arrays of a result file, which are written a piece at a time and read as they are used.

HDF5 only reserves their place. The numbers go there by plain writes, which fail cleanly on a full
disk, and the file is an ordinary HDF5 file.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np

from hpcsched.arrays import Floats
from hpcsched.retrying import retried
from hpcsched.runtime.files import WriteError, move, read_tree, write_tree
from hpcsched.runtime.large_arrays import is_large, mapped, row_pieces


def has_large_array(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(has_large_array, value.values()))
    return isinstance(value, np.ndarray) and value.dtype == float and is_large(value.size)


def write_outline(group: h5py.Group, tree: Mapping[str, Any]) -> dict[str, Floats]:
    """As `write_tree`, but the large arrays' datasets stay empty. Returns those arrays by path."""
    large: dict[str, Floats] = {}
    for name, value in tree.items():
        if not has_large_array(value):
            write_tree(group, {name: value})
            continue
        write_tree(group, {name: {}})  # so that the name is spelt as any other
        key = list(group)[-1]
        if isinstance(value, Mapping):
            large |= write_outline(group[key], value)
        else:
            del group[key]
            large[group.create_dataset(key, value.shape, float, fill_time="never").name] = value
    return large


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """A name beside `path`, for a file that takes its place once it is whole."""
    staged = path.with_name(f".{path.name}.outline")
    try:
        yield staged
        move(staged, path)
    except WriteError as error:
        raise WriteError(str(error).replace(str(staged), str(path))) from None
    except OSError as error:
        raise WriteError.of(path, error) from None
    finally:
        with suppress(OSError):
            staged.unlink()


@retried
def fill_in(path: Path, large: Mapping[str, Floats]) -> None:
    """Write the arrays that `write_outline` left out of this file."""
    with h5py.File(path, "r+", locking=False) as file:
        for name, array in large.items():
            file[name][(0,) * array.ndim] = 0.0  # the first write gives a dataset its place
        offsets = [file[name].id.get_offset() for name in large]
        checksum_size = file.userblock_size
    with path.open("r+b") as stream:
        stream.write(bytes(checksum_size))  # it was the outline's, and only checkpoints need one
        for offset, array in zip(offsets, large.values(), strict=True):
            stream.seek(offset)
            for piece in row_pieces(array):
                stream.write(np.ascontiguousarray(piece).data)
        stream.flush()
        os.fsync(stream.fileno())


def read_lazily(group: h5py.Group) -> dict[str, Any]:
    """As `read_tree`, but large arrays are mapped from the file."""
    tree: dict[str, Any] = {}
    for key, item in group.items():
        if isinstance(item, h5py.Group):
            value: Any = read_lazily(item)
        elif item.dtype == float and is_large(item.size) and (offset := item.id.get_offset()):
            # HDF5's own descriptor, as the path may by now lead to a newer file.
            with open(group.file.id.get_vfd_handle(), "rb", closefd=False) as file:
                value = mapped(file, offset, item.shape)
        else:
            tree |= read_tree({key: item})
            continue
        tree[unquote(key)] = value
    return tree
