"""Telling a column that was meant as one of our keys from one that is the user's own.

To pass over the first kind changes the answer, and to refuse the second only costs a renaming. So a
doubtful column counts as a key.
"""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

from hpcsched.formats.tables.table import split_unit

#: One wrong letter in five.
_LEAST_SIMILARITY = 0.8
#: Where a unit's letters count too, as `startup_time` is four fifths of `startup_mw`.
_LEAST_WITH_UNITS = 0.9
#: Words that tell nothing about which key is meant.
_UNITS = re.compile(
    r"[kmg]?(wh?|va)|mcf|h|hrs?|hours?|minutes|pu?|pct|percent|usd|eur|per|in|of|is"
)
#: `bus_id` is the key `bus`, unless the table has that too.
_NAMING = re.compile(r"name|u?id|code|label")
#: A column with such a word describes the device, or its reactive power, which we do not model.
_DESCRIPTIVE = re.compile(
    rf"{_NAMING.pattern}|note|date|source|owner|model|type|description"
    r"|q|qmin|qmax|[km]var|reactive|kv|voltage"
)
#: With one of these, `startup` is still the key `startup_mw`. With `fuel` or `time`, it is not.
_AMOUNTS = re.compile(
    r"limit|rate|rating|capacity|output|power|energy|level|soc|charge|reserve|max|min|up|down"
    r"|line|flow|thermal"
)
#: So many names have one of these words that it does not point to the key that is only that word.
_COMMON = (["cost"], ["min"], ["max"])
_SHORT_FORMS = {
    "maximum": "max",
    "minimum": "min",
    "dn": "down",
    "init": "initial",
    "eff": "efficiency",
    "lim": "limit",
    "cap": "capacity",
    "start": "startup",
    "stop": "shutdown",
    "price": "cost",
    "costs": "cost",
    "losses": "loss",
}
#: What other tools and textbooks call our keys, without their units and separators.
_SYNONYMS = {
    "max_mw": "pmax pnom nom capacity",
    "min_mw": "pmin",
    "limit_mw": "rating rate ratea snom nom capacity max pmax fmax contrating thermalrating",
    "emergency_mw": "rateb ratec lterating sterating",
    "reactance": "x",
    "circuit": "ckt",
    "cost_linear": "marginalcost variablecost varcost c1",
    "cost_fixed": "noloadcost noload standbycost c0",
    "cost_quadratic": "c2",
    "min_up_h": "mut ut uptime minontime minruntime minuptime",
    "min_down_h": "mdt dt downtime minofftime mindowntime",
    "ramp_up_mw": "ru ramprate ramplimit maxramp ramping",
    "ramp_down_mw": "rd",
    "ramp_up": "ru ramprate ramplimit maxramp ramping",
    "startup_cost": "suc sucost",
    "initial_mw": "p0",
    "initial_on": "initialstatus initialstate u0",
    "initial_mwh": "soc soc0 stateofcharge",
    "efficiency": "eta rte cop",
    "share": "weight fraction factor scale load demand peak peakload pd p mw pmw set",
    "series": "profile",
    "scale": "share factor",
    "capacity_mw": "pmax pnom nom max",
    "max_output": "pmax pnom nom capacity",
    "min_output": "pmin",
    "emissions": "co2 emissionrate emissionfactor",
    "standing_loss": "selfdischarge",
}


def intended_key(column: str, keys: Collection[str]) -> str | None:
    """The one of `keys` that the column most looks like, if it looks like any."""
    words = _words(split_unit(column)[0])
    if any(map(_DESCRIPTIVE.fullmatch, words)):
        named = "_".join(word for word in words if not _NAMING.fullmatch(word))
        return named if named in keys else None
    scores = {key: _resemblance(words, key) for key in keys}
    return max((key for key in scores if scores[key]), key=scores.__getitem__, default=None)


def _resemblance(words: list[str], key: str) -> float:
    """From 0, for none, to 1."""
    own = _words(key)
    given = _without_units(words)
    needed = _without_units(own)
    if sorted(given) == sorted(needed) or "".join(given) in _SYNONYMS.get(key, "").split():
        return 1.0
    if (similarity := _similarity(words, own)) >= _LEAST_WITH_UNITS:
        return similarity
    similarity = _similarity(given, needed)
    added = set(given) - set(needed)
    is_specific = len(needed) > 1 or needed == own or all(map(_AMOUNTS.fullmatch, added))
    contains = set(needed) <= set(given) and is_specific and own not in _COMMON
    return similarity if similarity >= _LEAST_SIMILARITY or contains or not added else 0.0


def _similarity(first: list[str], second: list[str]) -> float:
    a = "".join(first)
    b = "".join(second)
    is_transposed = a[:1] == b[:1] and sorted(a) == sorted(b)
    return max(SequenceMatcher(None, a, b).ratio(), _LEAST_SIMILARITY * is_transposed)


def _words(name: str) -> list[str]:
    joined = re.sub(r"(?<=start)[-_](?=up)|(?<=shut)[-_](?=down)", "", name)
    return [_SHORT_FORMS.get(word, word) for word in re.findall(r"[^\W_]+", joined)]


def _without_units(words: list[str]) -> list[str]:
    return [word for word in words if not _UNITS.fullmatch(word)] or words
