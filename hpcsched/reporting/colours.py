"""One colour for each source and use on a page, and the customary one for a well-known fuel."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

from hpcsched.reporting.charts import ALARM

#: By a pattern for a word of the label. The first that matches counts.
_CUSTOMARY = {
    "shed|shortfall": ALARM,
    "spilled|dumped|losses": "#4b5563",
    "load|demand": "#c9d0d9",
    "others?": "#9aa4b1",
    "hydro|water|ror|reservoir": "#2f6db5",
    "(dis)?charging|storage|battery": "#8a6bb0",
    "(on|off)?wind": "#6fbfd8",
    r"solar|\w*pv|csp": "#f2c53d",
    "nuclear|uranium": "#c2609b",
    "coal": "#55504d",
    "lignite|steam": "#8c6a4f",
    "oil|diesel": "#7a3b3b",
    "ct|ocgt|gt": "#c9622b",
    "gas|ng|lng|cc|ccgt": "#eb9647",
    r"bio\w*|wood|waste": "#5a9e55",
    "geothermal": "#a8553a",
}
_FOR_OTHERS = (
    "#3b6ea8",
    "#4a9d6b",
    "#d47fa6",
    "#b5b23a",
    "#2f8f8f",
    "#a9794f",
    "#6672c4",
    "#e0a080",
)
#: Labels that share a colour get it in turn as it is, lighter (above 0) and darker.
_SHADES = (0.0, 0.45, -0.3, 0.7, -0.5, 0.22)
#: The part of the colour map that bands of cost span, from light for the cheapest to dark.
_BAND_RANGE = (0.3, 0.95)


def palette(labels: Iterable[str], bands: Sequence[str] = ()) -> dict[str, str]:
    """Earlier labels get the plainer colours."""
    scale = colormaps["YlOrBr"](np.linspace(*_BAND_RANGE, len(bands)))
    colours = {band: to_hex(colour) for band, colour in zip(bands, scale, strict=True)}
    uses = Counter[str]()
    for label in labels:
        if label not in colours:
            base = _customary(label) or min(_FOR_OTHERS, key=uses.__getitem__)
            colours[label] = _shaded(base, _SHADES[uses[base] % len(_SHADES)])
            uses[base] += 1
    return colours


def _customary(label: str) -> str | None:
    words = re.findall(r"[^\W\d_]+", label.lower())
    for pattern, colour in _CUSTOMARY.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return colour
    return None


def _shaded(colour: str, shade: float) -> str:
    red, green, blue = ((1 - abs(shade)) * part + max(shade, 0) for part in to_rgb(colour))
    return to_hex((red, green, blue))
