"""The manual's examples run, its links lead somewhere, and each bundled job is solved and checked."""

import re

import pytest

import hpcsched as library
from hpcsched.resources import bundled_jobs
from hpcsched.results.check import check_result
from tests.manual import blocks, follow
from tests.support import ROOT, hpcsched

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
#: The README and the guides have tests of their own, in test_guides.py.
WITH_EXAMPLES = [
    page
    for page in PAGES
    if blocks(page, "sh", "python") and not re.match("README|guide-", page.name)
]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    follow(page, tmp_path)


def test_the_readme_lists_every_page():
    listed = re.findall(r"(?m)^\| \[.*?\]\(docs/(.*?)\)", (ROOT / "README.md").read_text())
    assert sorted(listed) == sorted(page.name for page in ROOT.glob("docs/*.md"))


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
