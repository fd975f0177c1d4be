"""Arrays that may not fit in memory: kept in files, and worked through in pieces."""

import io
import math
import mmap
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import HpcschedError

#: A larger array is handled in pieces of this size: small beside a rank's memory, even with a few
#: copies, and large enough for a file or a network to reach its full speed.
PIECE_BYTES = 1 << 24
_FLOAT_BYTES = 8


def is_large(numbers: int) -> bool:
    return numbers * _FLOAT_BYTES > PIECE_BYTES


def slices(count: int, width: int) -> list[slice]:
    """Cut `count` rows of `width` numbers into pieces. There is always at least one."""
    step = max(PIECE_BYTES // (_FLOAT_BYTES * max(width, 1)), 1)
    return [slice(start, start + step) for start in range(0, max(count, 1), step)]


def mapped(file: IO[bytes], offset: int, shape: tuple[int, ...]) -> Floats:
    """A read-only array that is read from the file as it is used. It outlives the file's name."""
    mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.ndarray(shape, float, mapping, offset)


def release(array: np.ndarray) -> None:
    """Give back the memory that reading a mapped array has taken. It can be read again."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and not array.flags.writeable:
        owner.madvise(mmap.MADV_DONTNEED)


def row_pieces(array: np.ndarray) -> Iterator[np.ndarray]:
    for rows in slices(len(array), math.prod(array.shape[1:])):
        yield array[rows]
        release(array)


def column_pieces(table: Floats) -> Iterator[Floats]:
    """The pieces of `table.T`. A mapped table is transposed through a file, so it is read once."""
    if table.flags.writeable or not is_large(table.size):
        yield from (np.ascontiguousarray(table[:, part].T) for part in slices(*table.shape[::-1]))
        return
    height, width = table.shape
    tiles = Spool((), on_disk=True)
    heights = []
    for piece in row_pieces(table):
        tiles.append(piece.T.ravel())
        heights.append(len(piece))
    starts = width * np.cumsum([0, *heights[:-1]])
    for part in slices(width, height):
        first, last, _ = part.indices(width)
        yield np.hstack(
            [
                tiles.read(start + first * rows, (last - first) * rows).reshape(-1, rows)
                for start, rows in zip(starts.tolist(), heights, strict=True)
            ]
        )


class Spool:
    """Rows of one `shape`, appended to memory or to a file of the temporary folder.

    The file has no name, so nothing is left of it however the process ends.
    """

    def __init__(self, shape: tuple[int, ...], on_disk: bool) -> None:
        self._shape = shape
        self._row_bytes = _FLOAT_BYTES * math.prod(shape)
        self._count = 0
        self._file: Any = None if on_disk else io.BytesIO()
        if on_disk:
            with _explaining_failure():
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
            # Not the buffer, which would try again to write what a full disk has refused.
            weakref.finalize(self, self._file.raw.close)

    def append(self, rows: Floats) -> None:
        with _explaining_failure():
            self._file.seek(self._count * self._row_bytes)
            self._file.write(np.ascontiguousarray(rows, dtype=float).ravel())
            self._file.flush()
        self._count += len(rows)

    def read(self, first: int, count: int) -> Floats:
        rows = np.empty((count, *self._shape))
        self._read_into(rows, first)
        return rows

    def take(self, places: Ints) -> Floats:
        rows = np.empty((places.size, *self._shape))
        for row, place in zip(rows, places.tolist(), strict=True):
            self._read_into(row, place)
        return rows

    def array(self) -> Floats:
        """All the rows, mapped if they are on disk and large. No more may be appended."""
        shape = self._count, *self._shape
        if isinstance(self._file, io.BytesIO):
            return np.frombuffer(self._file.getbuffer()).reshape(shape)
        return (
            mapped(self._file, 0, shape) if is_large(math.prod(shape)) else self.read(0, shape[0])
        )

    def _read_into(self, rows: Floats, first: int) -> None:
        with _explaining_failure():
            self._file.seek(first * self._row_bytes)
            self._file.readinto(rows.ravel())


@contextmanager
def _explaining_failure() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HpcschedError(
            f"{tempfile.gettempdir()}: cannot hold the dispatch of all scenarios: "
            f"{error.strerror}; set TMPDIR to a folder with more room"
        ) from None
