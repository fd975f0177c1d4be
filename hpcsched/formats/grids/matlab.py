"""As much of MATLAB as a case file needs: assignments of literals to a struct's fields."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.formats.text import read_text

_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|('[^'\n]*')|%[^\n]*")
_STATEMENT = re.compile(
    r"function\b[^\n]*|(?:end|return)\b|"
    r"(?P<struct>\w+)\.(?P<field>[\w.]+)\s*=\s*(?:\[(?P<matrix>[^][]*)\]|(?P<cells>\{(?:'[^'\n]*'|[^}'])*\})|"
    r"['\"]?(?P<scalar>[\w.+-]*)['\"]?(?=[ \t]*(?:[;,\n]|$))|'[^'\n]*')"
)
_TEXT = re.compile(r"(['\"])(.*?)\1")
_BETWEEN = re.compile(r"[\s;,]*")


@dataclass(frozen=True)
class Row:
    """A row of a matrix, with its file and line."""

    place: str
    numbers: list[float]
    #: In a cell array, each text is a row.
    text: str = ""


@dataclass(frozen=True)
class Assignment:
    """A statement `struct.field = literal`."""

    struct: str
    field: str
    place: str
    #: Of a matrix, or of a scalar or a cell array of texts that was asked for.
    rows: list[Row]
    is_empty: bool


def read_assignments(
    path: Path, scalars: Collection[str], texts: Collection[str] = ()
) -> list[Assignment]:
    """In the file's order. Code could change the data, so it is refused."""
    text = read_text(path, comment="%(?![{}])")
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    assignments = []
    position = 0
    line = 1
    while (start := _BETWEEN.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", position, start)
        if not (found := _STATEMENT.match(text, start)):
            statement = text[start : start + 60].split("\n")[0]
            cause = "is never closed" if statement.count("[") > statement.count("]") else "is code"
            raise InputError(f"{path}, line {line}: '{statement}' {cause}; only plain data is read")
        if found["field"]:
            rows = []
            place = f"{path}, line {line}"
            if (matrix := found["matrix"]) is not None:
                rows = _rows(matrix, path, line + text.count("\n", start, found.start("matrix")))
            elif found["field"] in scalars:
                rows = _rows(found["scalar"] or "", path, line)
            elif found["field"] in texts:
                rows = [Row(place, [], word) for _, word in _TEXT.findall(found["cells"] or "")]
            is_empty = matrix is not None and not rows
            assignments.append(Assignment(found["struct"], found["field"], place, rows, is_empty))
        line = line + found[0].count("\n")
        position = found.end()
    return assignments


def _rows(matrix: str, path: Path, first_line: int) -> list[Row]:
    rows: list[Row] = []
    carried = ""
    for line, text in enumerate(matrix.split("\n"), first_line):
        text, continues, _ = (carried + text).partition("...")
        carried = f"{text} " if continues else ""
        place = f"{path}, line {line}"
        for part in () if continues else text.split(";"):
            if words := part.replace(",", " ").split():
                rows.append(Row(place, [_number(word, place) for word in words]))
                if len(words) != (width := len(rows[0].numbers)):
                    raise InputError(
                        f"{place}: {len(words)} numbers, and the first row has {width}"
                    )
    return rows


def _number(word: str, place: str) -> float:
    try:
        if not math.isnan(number := float(word)) and "_" not in word:
            return number
    except ValueError:
        pass
    raise InputError(f"{place}: '{word}' is not a number")
