"""From a result, its file or a study's folder to its page."""

from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.reporting.page import render
from hpcsched.reporting.run import run_page
from hpcsched.reporting.studies import study_page
from hpcsched.results.result import Result
from hpcsched.results.storage import load_result
from hpcsched.runtime.files import require_writable, write_text
from hpcsched.studies.folder import load_study


def write_report(source: Result | Path, out: Path | None = None) -> Path:
    """Returns where the page is."""
    out = _destination(source, out)
    require_writable(out)
    if isinstance(source, Result):
        page = run_page(source, out.stem)
    elif source.is_dir() or source.suffix == ".json":
        try:
            page = study_page(load_study(source), source.resolve().stem)
        except (KeyError, IndexError, TypeError) as error:
            raise InputError(f"{source}: the study is not whole ({error!r})") from None
    else:
        page = run_page(load_result(source), source.stem)
    write_text(out, render(page))
    return out


def _destination(source: Result | Path, out: Path | None) -> Path:
    if isinstance(source, Result):
        if out is None:
            raise InputError("out: is needed for a result that is not given as a file")
        return out
    out = out or Path(source.parent, f"{source.resolve().stem}.html")
    if out.resolve() == source.resolve():
        raise InputError(f"{out}: is the result itself; choose another --out")
    return out
