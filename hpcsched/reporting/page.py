"""What a page is made of, and its HTML."""

import io
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure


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
    return template.render(page=page, svg=_svg)


def _svg(figure: Figure) -> Markup:
    """Matplotlib escapes its text. The browser draws it, so a glyph that ours lacks is no loss."""
    text = io.StringIO()
    with warnings.catch_warnings(action="ignore"):
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    drawing = text.getvalue()[text.getvalue().index("<svg") :]
    return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", drawing, count=2))
