"""From a file or a folder to its page."""

from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.reporting.page import render
from hpcsched.reporting.run import run_page
from hpcsched.reporting.studies import study_page
from hpcsched.results.storage import load_result
from hpcsched.runtime.files import require_writable, write_text
from hpcsched.studies.folder import load_study


def write_report(source: Path, out: Path) -> None:
    require_writable(out)
    if source.is_dir() or source.suffix == ".json":
        try:
            page = study_page(load_study(source), source.resolve().stem)
        except (KeyError, IndexError, TypeError) as error:
            raise InputError(f"{source}: the study is not whole ({error!r})") from None
    else:
        page = run_page(load_result(source), source.stem)
    write_text(out, render(page))
