"""What a run's collectives send, from which a scaling study projects the cost of a network."""

import pickle
from collections import Counter
from typing import Literal, TypeVar

T = TypeVar("T")
#: A sum travels as a broadcast does, and a scatter as a gather does, each the other way.
Kind = Literal["broadcast", "gather", "all_gather"]


class Traffic:
    """The number of `collectives`, and the bytes of each kind. One rank's count stands for all."""

    def __init__(self, is_counted: bool) -> None:
        self._is_counted = is_counted
        self.counts: Counter[str] = Counter()

    def count(self, kind: Kind, message: T) -> T:
        """Return `message`, which for a gather holds every rank's part."""
        if self._is_counted:
            self.counts.update({"collectives": 1, kind: _size(message)})
        return message


def _size(message: object) -> int:
    """As it is pickled, but with no copy of its arrays."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(message, protocol=5, buffer_callback=arrays.append)
    return len(rest) + sum(memoryview(array).nbytes for array in arrays)
