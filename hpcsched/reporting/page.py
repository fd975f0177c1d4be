"""What a page is made of, and its HTML."""

import io
import re
import warnings
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

#: A page with fewer sections is read by scrolling, and gets no table of contents.
_LEAST_FOR_CONTENTS = 7


@dataclass(frozen=True)
class PageSection:
    """A titled part of a page, with any of a note, a figure, a table and lines of text."""

    title: str
    note: str = ""
    figure: Figure | None = None
    #: Its first row is the header.
    table: list[list[str]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    #: Narrow sections stand side by side.
    is_narrow: bool = False
    #: Further figures and tables, under their own smaller titles, which may be empty.
    parts: list["PageSection"] = field(default_factory=list)
    #: What the section shows, in a sentence or two. The page opens with these, each with a link.
    finding: str = ""

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower()).strip("-")


@dataclass(frozen=True)
class Page:
    """The headline figures, and the sections under them."""

    title: str
    subtitle: str
    status: str
    headline: dict[str, str]
    sections: list[PageSection]
    footer: str = ""


def render(page: Page) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    has_contents = len(page.sections) >= _LEAST_FOR_CONTENTS
    return template.render(page=page, has_contents=has_contents, svg=_svg, alignment=_alignment)


def _alignment(table: list[list[str]]) -> list[str]:
    """A column is on the right if it has numbers and no sentences, unless it is the first."""
    kinds: list[str] = []
    for _, *column in zip_longest(*table, fillvalue=""):
        cells = list(map(str, column))
        has_numbers = any(re.match(r"[-+<\N{MINUS SIGN}]?\d|-$", cell) for cell in cells)
        has_sentences = any(cell.endswith(".") for cell in cells)
        kind = "number" if kinds and has_numbers else "words"
        kinds.append("words sentences" if has_sentences else kind)
    return kinds


def _svg(figure: Figure) -> Markup:
    """Matplotlib escapes its text. The browser draws it, so a glyph that ours lacks is no loss."""
    text = io.StringIO()
    with warnings.catch_warnings(action="ignore"):
        if engine := figure.get_layout_engine():
            # Left to savefig, the layout would cost a whole draw more.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    drawing = text.getvalue()[text.getvalue().index("<svg") :]
    return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", drawing, count=2))
