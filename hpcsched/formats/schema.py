"""Validation of documents, with one message that names the file, the place and the cause."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from hpcsched.errors import InputError, suggestion
from hpcsched.formats.documents import Document


class InvalidError(ValueError):
    """Raised in a validator, with the keys that lead from its section to the wrong value."""

    def __init__(self, cause: str, *keys: str | int) -> None:
        super().__init__(cause)
        self.keys = keys


class Section(BaseModel):
    """A table of a case or a job."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise InvalidError(f"unknown key{suggestion(key, cls.model_fields)}", key)
        return given

    def require_order(self, low: str, high: str) -> None:
        least = getattr(self, low)
        most = getattr(self, high)
        if least is not None and most is not None and least > most:
            raise InvalidError(f"{least:g} is above {high} ({most:g})", low)


S = TypeVar("S", bound=Section)


def validate(section: type[S], document: Document) -> S:
    try:
        return section.model_validate(document)
    except ValidationError as errors:
        error = errors.errors()[0]
    keys = error["loc"]
    cause = error["msg"]
    if keys[-1:] in (("float",), ("str",)):  # pydantic names the member of a union
        keys = keys[:-1]
    if isinstance(raised := error.get("ctx", {}).get("error"), InvalidError):
        keys = keys + raised.keys
        cause = str(raised)
        if cause.startswith("unknown key") and keys[-1] in section.model_fields:
            cause = "unknown key here; in a TOML file, it belongs above the first [table]"
    elif isinstance(raised, ValueError):
        cause = f"{raised}, not {error['input']!r}"
    elif error["type"] == "missing":
        cause = "is missing"
    elif error["input"] is None:
        cause = "is empty"
    elif error["type"] == "too_short":
        cause = "cannot be empty"
    elif error["type"] in ("model_type", "dict_type"):
        cause = f"should be a table, not {error['input']!r}"
    else:
        cause = f"{cause.removeprefix('Input ').split(', unable')[0]}, not {error['input']!r}"
    raise InputError(f"{_place(document, keys)}: {cause}")


@contextmanager
def placing(document: Document) -> Iterator[None]:
    """Give its place to an `InvalidError` that is raised after validation."""
    try:
        yield
    except InvalidError as error:
        raise InputError(f"{_place(document, error.keys)}: {error}") from None


def _place(document: Document, keys: Sequence[str | int]) -> str:
    """The innermost file, line or flag on the way to `keys`, and the keys from there on."""
    node: Any = document
    trail: list[str | int] = []
    words: list[str] = []
    for key in keys:
        trail.append(key)
        try:
            node = node[key]
        except (KeyError, IndexError, TypeError):
            node = None
        if isinstance(node, Document):
            document = node
            trail = []
            words = []
        elif isinstance(key, int):
            words.append(str((isinstance(node, dict) and node.get("name")) or key + 1))
        else:
            words.append(key)
    label = document.origin_of(*map(str, trail)).label
    path = ".".join(words)
    return f"{label}: {path}" if path else label
