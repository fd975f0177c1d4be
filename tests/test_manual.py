"""The manual's examples run, its links lead somewhere, and each bundled job is solved and checked."""

import re
import shlex
import subprocess
import sys
import zipfile

import pytest

import hpcsched as library
from hpcsched.resources import bundled_jobs
from hpcsched.results.check import check_result
from hpcsched.runtime.launcher import launch_environment
from tests.support import ROOT, hpcsched

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```(sh|python|toml)\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.stem)
def test_the_examples_run(page, tmp_path):
    """A sweep solves its first point, and nothing is submitted."""
    for language, text in examples(page):
        if language == "python":
            subprocess.run([sys.executable, "-c", text], cwd=tmp_path, check=True)
        elif language == "toml" and page.stem == "tutorial":
            with (tmp_path / "my-grid/case.toml").open("a") as case:
                case.write(text)
        for line in text.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line, comments=True)
            extra = {"sweep": ["--point=1"], "submit": ["--dry-run"]}.get(words[0], [])
            done = hpcsched(*words, *extra, cwd=tmp_path)
            assert (program, done.returncode) == ("hpcsched", 0), f"{line}\n{done.stderr}"
    if page.stem == "tutorial":
        before, after = (
            library.load_result(tmp_path / f"{name}.h5") for name in ("before", "after")
        )
        assert after.objective < before.bound
        assert "Storage levels" in (tmp_path / "after.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@pytest.mark.slow
@pytest.mark.parametrize("name", list(bundled_jobs()))
def test_a_copy_of_each_bundled_job_is_solved_and_checked(name, tmp_path):
    assert hpcsched("init", name, tmp_path / "copy").returncode == 0
    result = library.solve(tmp_path / "copy/job.toml", gap=0.05)
    assert result.status == "optimal"
    assert check_result(result).violations == []


@pytest.mark.slow
def test_the_wheel_has_its_jobs_and_its_page(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    afresh = {"cwd": tmp_path, "env": launch_environment()}  # a fork would have the checkout's code
    assert hpcsched("solve", "bus7", "--out=r.h5", **afresh).returncode == 0
    assert hpcsched("report", "r.h5", **afresh).returncode == 0
    assert library.load_result(tmp_path / "r.h5").job["case"].startswith(str(tmp_path))
