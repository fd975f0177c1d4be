"""From a result, two results or a study's folder to their page."""

from collections.abc import Sequence
from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.reporting.comparison import comparison_page
from hpcsched.reporting.page import Page, render
from hpcsched.reporting.rolling import roll_page
from hpcsched.reporting.run import run_page
from hpcsched.reporting.studies import study_page
from hpcsched.results.result import Result
from hpcsched.results.storage import load_result
from hpcsched.runtime.files import require_writable, write_text
from hpcsched.studies.folder import load_study

Source = Result | Path


def write_report(source: Source | Sequence[Source], out: Path | None = None) -> Path:
    """Returns where the page is."""
    sources = [source] if isinstance(source, Result | Path) else list(source)
    if len(sources) not in (1, 2):
        raise InputError(f"report takes one result, or two to compare, and not {len(sources)}")
    out = _destination(sources, out)
    require_writable(out)
    page = _page(sources[0], out) if len(sources) == 1 else _comparison(sources, out)
    write_text(out, render(page))
    return out


def _page(source: Source, out: Path) -> Page:
    if isinstance(source, Path) and _is_study(source):
        try:
            return study_page(load_study(source), source.resolve().stem)
        except (KeyError, IndexError, TypeError) as error:
            raise InputError(f"{source}: the study is not whole ({error!r})") from None
    result = _loaded(source)
    title = out.stem if isinstance(source, Result) else source.stem
    return roll_page(result, title) if result.method == "roll" else run_page(result, title)


def _comparison(sources: list[Source], out: Path) -> Page:
    paths = [source for source in sources if isinstance(source, Path)]
    for path in filter(_is_study, paths):
        raise InputError(f"{path}: is a study's folder or file, and only results can be compared")
    names = [
        str(source) if isinstance(source, Path) else f"the {place} result"
        for source, place in zip(sources, ("first", "second"), strict=True)
    ]
    title = " against ".join(path.stem for path in paths) if len(paths) == 2 else out.stem
    return comparison_page(_loaded(sources[0]), _loaded(sources[1]), names, title)


def _is_study(path: Path) -> bool:
    return path.is_dir() or path.suffix == ".json"


def _loaded(source: Source) -> Result:
    return source if isinstance(source, Result) else load_result(source)


def _destination(sources: list[Source], out: Path | None) -> Path:
    paths = [source for source in sources if isinstance(source, Path)]
    if out is None:
        if len(paths) < len(sources):
            raise InputError("out: is needed for a result that is not given as a file")
        out = Path(paths[0].parent, "-vs-".join(path.resolve().stem for path in paths) + ".html")
    if any(out.resolve() == path.resolve() for path in paths):
        raise InputError(f"{out}: is the result itself; choose another --out")
    return out
