"""The sections and lines that all three files are made of. Names may hold no spaces."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn, TypeVar

from hpcsched.errors import InputError, suggestion
from hpcsched.formats.notices import notice
from hpcsched.formats.text import read_text
from hpcsched.program.program import INFINITY

T = TypeVar("T")


@dataclass(frozen=True)
class Record:
    """A line's words, with its place for messages."""

    path: Path
    line: int
    words: list[str]

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.line}: {cause}")

    def warn(self, cause: str) -> None:
        notice(f"{self.path}, line {self.line}: {cause}")

    def require(self, counts: Collection[int], form: str) -> None:
        if len(self.words) not in counts:
            self.refuse(f"expected {form}, not '{' '.join(self.words)}'")

    def number(self, word: str, infinite_too: bool = False) -> float:
        try:
            value = float(word.upper().replace("D", "E"))
        except ValueError:
            value = math.nan
        if math.isnan(value) or (abs(value) >= INFINITY and not infinite_too):
            self.refuse(f"'{word}' is not a finite number")
        return value if abs(value) < INFINITY else math.copysign(math.inf, value)

    def pairs(self, start: int, infinite_too: bool = False) -> Iterator[tuple[str, float]]:
        """The one or two names with a number each that end the line."""
        self.require((start + 2, start + 4), "one or two rows, with a number each")
        for name, word in zip(self.words[start::2], self.words[start + 1 :: 2], strict=True):
            yield name, self.number(word, infinite_too)

    def look_up(self, noun: str, name: str, known: Mapping[str, T]) -> T:
        if name not in known:
            self.refuse(f"unknown {noun} '{name}'{suggestion(name, known)}")
        return known[name]


@dataclass(frozen=True)
class SmpsSection:
    """A header line, and the data lines under it."""

    header: Record
    records: list[Record] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.header.words[0].upper()

    def warn_of_options(self, known: Collection[str] = ()) -> None:
        if unknown := [word for word in self.header.words[1:] if word.upper() not in known]:
            self.header.warn(f"'{' '.join(unknown)}' after {self.name} is passed over")

    @property
    def options(self) -> list[str]:
        return [word.upper() for word in self.header.words[1:]]


def read_sections(path: Path, supported: Collection[str]) -> list[SmpsSection]:
    """The sections after the title. A header starts in the first column, and data does not."""
    sections: list[SmpsSection] = []
    numbered = enumerate(read_text(path, comment=r"\*").split("\n"), 1)
    lines = ((k, line) for k, line in numbered if line.strip()[:1] not in ("", "*"))
    for number, line in lines:
        record = Record(path, number, words := line.split())
        if line[0].isspace():
            if not sections:
                record.refuse("this line belongs to no section")
            sections[-1].records.append(record)
        elif (name := words[0].upper()) == "ENDATA":
            if rest := next(lines, None):
                notice(f"{path}, line {rest[0]}: all that follows ENDATA is passed over")
            return sections
        elif name in supported:
            sections.append(SmpsSection(record))
        elif name not in ("NAME", "TIME", "STOCH"):
            record.refuse(
                f"the section {words[0]} is not supported; we read {', '.join(supported)}"
            )
    raise InputError(f"{path}: ends without ENDATA, so it may be cut short")
