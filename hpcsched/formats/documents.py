"""TOML documents whose values remember where they came from, and changes to them by key."""

import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcsched.errors import InputError, suggestion
from hpcsched.formats.objects import InMemory
from hpcsched.formats.text import read_text


@dataclass(frozen=True)
class Origin:
    """How to name a place in a message, and the folder that its file names are relative to."""

    label: str
    folder: Path = Path()


class Document(dict[str, Any]):
    """A file's top table, or one row of a CSV table."""

    def __init__(self, content: Mapping[str, Any], origin: Origin) -> None:
        super().__init__(content)
        self.origin = origin
        self.changed: dict[tuple[str, ...], Origin] = {}

    def origin_of(self, *keys: str) -> Origin:
        """Who last set the value at `keys`."""
        changes = reversed(self.changed.items())
        return next((by for path, by in changes if keys[: len(path)] == path), self.origin)

    def file(self, name: str, *keys: str) -> Path:
        """The file that the value `name` at `keys` refers to."""
        return self.origin_of(*keys).folder / Path(name).expanduser()

    def source(self, value: object, *keys: str) -> Path | InMemory:
        """The file that the `value` at `keys` names, unless it stands in the place of one."""
        return value if isinstance(value, InMemory) else self.file(str(value), *keys)


@dataclass(frozen=True)
class Override:
    """A new value for the key at the path `keys`, and who asked for it."""

    keys: tuple[str, ...]
    value: Any
    origin: Origin

    def apply(self, document: Document) -> None:
        """Set the value. In a table of rows, a key is a row's name, its number from 1, or `*`."""
        self._apply(document, document, (), self.keys)

    def _apply(
        self, owner: Document, node: Any, trail: tuple[str, ...], keys: tuple[str, ...]
    ) -> None:
        if isinstance(node, Document):
            owner = node
            trail = ()
        key = keys[0]
        rest = keys[1:]
        if isinstance(node, list) and rest:
            for index in self._rows(node, key):
                self._apply(owner, node[index], (*trail, str(index)), rest)
        elif not isinstance(node, dict):
            raise InputError(f"{self.origin.label}: '{key}' is not a key that can be set there")
        elif rest:
            self._apply(owner, node.setdefault(key, {}), (*trail, key), rest)
        else:
            node[key] = deepcopy(self.value)
            owner.changed.pop((*trail, key), None)
            owner.changed[*trail, key] = self.origin

    def _rows(self, rows: list[Any], key: str) -> list[int]:
        names = [str(row.get("name", "")) if isinstance(row, dict) else "" for row in rows]
        if key == "*":
            return list(range(len(rows)))
        if key in names:
            return [names.index(key)]
        if key.isdecimal() and 1 <= int(key) <= len(rows):
            return [int(key) - 1]
        hint = suggestion(key, filter(None, names))
        raise InputError(f"{self.origin.label}: the table has no row '{key}'{hint}")


def read_document(path: Path) -> Document:
    try:
        return Document(tomllib.loads(read_text(path)), Origin(str(path), path.parent))
    except (ValueError, RecursionError) as error:
        hint = (
            "; write a path's backslashes as /" if "\\" in str(error) or "hex" in str(error) else ""
        )
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def parse_value(text: str) -> Any:
    """A value typed on the command line: as TOML reads it, or else as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def overrides_in(
    table: Mapping[str, Any], origin: Origin, trail: tuple[str, ...] = ()
) -> Iterator[Override]:
    """An override for each leaf of a nested table."""
    for key, value in table.items():
        if type(value) is dict and value:
            yield from overrides_in(value, origin, (*trail, key))
        else:
            yield Override((*trail, key), value, origin)
