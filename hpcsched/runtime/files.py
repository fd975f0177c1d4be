"""Files, mostly HDF5, that are either whole or absent."""

import errno
import hashlib
import io
import os
import secrets
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from hpcsched.errors import HpcschedError, InputError
from hpcsched.retrying import error_number, retried

#: HDF5 leaves this many bytes at the start of a file to its user. We keep a checksum there.
_CHECKSUM_SIZE = 512


class DamagedError(InputError):
    """A file is not as it was written."""


class WriteError(HpcschedError):
    """A file could not be written. What stood at its path is untouched."""

    @staticmethod
    def of(path: Path, cause: OSError) -> "WriteError":
        return WriteError(f"{path}: could not be written: {cause.strerror}")


def write_text(path: Path, text: str) -> None:
    try:
        retried(path.write_text)(text, "utf-8", "surrogateescape")
    except OSError as error:
        raise WriteError.of(path, error) from None


def create_folder(folder: Path) -> None:
    try:
        retried(folder.mkdir)(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None


def exists(path: Path) -> bool:
    return bool(_mode(path))


def is_file(path: Path) -> bool:
    return _is(stat.S_ISREG, path)


def is_folder(path: Path) -> bool:
    return _is(stat.S_ISDIR, path)


def _is(kind: Callable[[int], bool], path: Path) -> bool:
    """A file system that does not answer is an error, as the file may well be there."""
    try:
        return kind(_mode(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def require_writable(path: Path) -> None:
    """Fail now, rather than after the solve."""
    with probing(path):
        pass


@contextmanager
def probing(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, under a name that no other process uses."""
    try:
        mode = _mode(path)
        if mode and not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "not a regular file"
            raise InputError(f"{path}: cannot write here: it is {kind}")
        probe = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
        retried(probe.touch)()
    except FileNotFoundError:
        raise InputError(f"{path}: cannot write here: no folder {path.parent}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write here: {error.strerror}") from None
    try:
        yield probe
    finally:
        with suppress(OSError):
            retried(probe.unlink)()


@contextmanager
def writing(
    path: Path, kind: str, version: int, keep_as: Path | None = None
) -> Iterator[h5py.File]:
    """Write, sync, rename. With `keep_as`, the file that is replaced moves there.

    The file is built in memory: HDF5 can crash the process when a disk fills up under it, and
    its locks fail on some network file systems.
    """
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True, userblock_size=_CHECKSUM_SIZE) as file:
        file.attrs["format"] = f"hpcsched {kind}"
        file.attrs["version"] = version
        yield file
    image.getbuffer()[:_CHECKSUM_SIZE] = _checksum(image.getbuffer())
    write_whole(path, image.getbuffer(), keep_as)


def write_whole(path: Path, content: memoryview, keep_as: Path | None = None) -> None:
    """Write beside `path`, sync, and rename."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        _write_synced(partial, content)
        if keep_as is not None and _mode(path):
            move(path, keep_as)
        move(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise WriteError.of(path, error) from None
    _sync_folder(path.parent)


@contextmanager
def reading(
    path: Path, kind: str, newest_version: int, verify: bool = False
) -> Iterator[h5py.File]:
    """With `verify`, a file counts as damaged if any byte has changed since it was written.

    An error of the file system is not damage. Make the caller `retried`, to outlast a passing one.
    """
    if not is_file(path):
        raise InputError(f"{path}: no such file")
    try:
        with h5py.File(_verified(path) if verify else path, "r", locking=False) as file:
            if "format" not in file.attrs or file.attrs["format"] != f"hpcsched {kind}":
                raise InputError(f"{path}: not an hpcsched {kind}")
            if (version := file.attrs["version"]) > newest_version:
                raise InputError(
                    f"{path}: {kind} format {version} is newer than this hpcsched reads "
                    f"({newest_version}); upgrade hpcsched"
                )
            yield file
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        if number := error_number(error):
            raise InputError(f"{path}: cannot be read: {os.strerror(number)}") from error
        raise DamagedError(f"{path}: damaged, or not an hpcsched {kind} ({error})") from None


def write_tree(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    """Store nested dictionaries of arrays, numbers and text. None is left out."""
    for name, value in tree.items():
        key = quote(name, safe=" []-,")
        if isinstance(value, Mapping):
            write_tree(group.create_group(key, track_order=True), value)
        elif value is not None:
            array = np.asarray(value)
            if array.dtype.kind in "UO":
                group.create_dataset(key, data=array.astype(object), dtype=h5py.string_dtype())
            else:
                group.create_dataset(key, data=array)


def read_tree(group: Mapping[str, Any]) -> dict[str, Any]:
    tree = {}
    for key, item in group.items():
        if isinstance(item, h5py.Group):
            value: Any = read_tree(item)
        elif h5py.check_string_dtype(item.dtype):
            value = np.asarray(item.asstr()[()]).tolist()
        else:
            value = item[()] if item.ndim else item[()].item()
        tree[unquote(key)] = value
    return tree


def move(source: Path, target: Path) -> None:
    """Rename. A file server may do so and still report an error, so a second attempt looks first."""
    try:
        source.replace(target)
    except OSError:
        retried(lambda: source.replace(target) if _mode(source) or not _mode(target) else None)()


@retried
def _mode(path: Path) -> int:
    """The file's type and permissions, or 0 if there is none."""
    try:
        return path.stat().st_mode
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG):
            raise
        return 0
    except ValueError:  # the name holds a null character
        return 0


@retried
def _write_synced(path: Path, content: memoryview) -> None:
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _checksum(content: memoryview) -> bytes:
    digest = hashlib.sha256(content[_CHECKSUM_SIZE:]).hexdigest()
    return f"hpcsched sha256 {digest}\n".encode().ljust(_CHECKSUM_SIZE, b"\0")


def _verified(path: Path) -> io.BytesIO:
    """The very bytes that passed the checksum. One bad read does not condemn a file."""
    for _ in range(2):
        content = path.read_bytes()
        if content[:_CHECKSUM_SIZE] == _checksum(memoryview(content)):
            return io.BytesIO(content)
    raise DamagedError(f"{path}: damaged (its checksum is wrong)")


def _sync_folder(folder: Path) -> None:
    """Make the rename durable, where the file system lets a folder be synced."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        pass
