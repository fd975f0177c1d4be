"""JSON files, in which a key that is given twice is a mistake."""

import json
from pathlib import Path
from typing import Any

from hpcsched.errors import InputError
from hpcsched.formats.text import read_text


def read_json(path: Path) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(f"{path}: the key '{max(keys, key=keys.count)}' is given twice")
        return table

    try:
        return json.loads(read_text(path), object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: has a number or a nesting that is too long to read") from None
