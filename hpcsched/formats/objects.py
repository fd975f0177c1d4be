"""Python objects that stand in the place of a file."""

from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True, eq=False, repr=False)
class InMemory:
    """A data frame, arrays or a result. It is the caller's, so it is never changed, nor copied."""

    data: Any
    #: What messages call it: the argument, and the keys that lead to it.
    label: str

    def __str__(self) -> str:
        return self.label

    def __repr__(self) -> str:
        return kind_of(self.data)

    def __deepcopy__(self, memo: object) -> Self:
        return self


def is_frame(data: object) -> bool:
    """Told without importing pandas."""
    return hasattr(data, "columns") and hasattr(data, "iloc")


def is_series(data: object) -> bool:
    return hasattr(data, "iloc") and getattr(data, "ndim", None) == 1


def kind_of(data: object) -> str:
    """For a message, in which the object itself would take many lines."""
    return "a data frame" if is_frame(data) else f"an object of type {type(data).__name__}"
