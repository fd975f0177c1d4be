"""The buses' coordinates. Lines and links define the buses, so this table changes no matrix."""

from typing import Any

from pydantic import model_validator

from hpcsched.formats.schema import InvalidError
from hpcsched.models.values import Device


class Bus(Device):
    """A place for drawing the network."""

    aliases = {"longitude": "x", "lon": "x", "latitude": "y", "lat": "y"}

    name: str
    x: float | None = None
    y: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _resolve_aliases(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        resolved = {}
        for word, value in given.items():
            if (key := cls.aliases.get(word, word)) in resolved:
                raise InvalidError(f"gives {key} a second time", word)
            resolved[key] = value
        return resolved
