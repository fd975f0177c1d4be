import csv
import shutil
from dataclasses import replace

import pytest
from pytest import approx

import hpcsched as library
from hpcsched.reporting import write_report
from hpcsched.reporting.page import render
from hpcsched.reporting.run import run_page
from tests.studies import newsvendor
from tests.support import assert_refused, hpcsched

NAMES = ["<script>", "</svg><script>alert(1)</script>", "=1+1", "$x^$ 風"]


@pytest.fixture
def named(bus7):
    settings = {f"case.generators.{k}.name": name for k, name in enumerate(NAMES, 1)}
    return library.solve(
        bus7 / "job.toml", settings=settings | {"description": "<img src=x>"}, out=bus7 / "r.h5"
    )


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_opens_offline_and_names_stay_text(bus7, named):
    from playwright.sync_api import sync_playwright

    page = bus7 / "page.html"
    assert hpcsched("report", bus7 / "r.h5", "--out", page).returncode == 0
    events = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(offline=True)
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, events.append)
        tab.on("request", lambda r: r.url.startswith("data:") or events.append(r.url))
        tab.goto(page.as_uri())
        texts, titles = (tab.locator(part).all_text_contents() for part in ("svg text", "h2"))
        assert tab.locator("script, img").count() == 0
        assert f"{named.objective:,.2f}" in tab.inner_text("dl")
        browser.close()
    assert events == [page.as_uri()]
    assert {NAMES[0], *NAMES[2:]} <= set(texts)
    assert {"Commitment", "Storage levels", "Congested lines", "Time by rank"} < set(titles)


def test_the_tables_add_up_and_hold_no_formula(bus7, named):
    tables = named.tables()
    weighted = (
        tables["dispatch_by_scenario"].merge(tables["scenarios"]).query("quantity == 'fuel_cost'")
    )
    assert weighted["value"] @ weighted["probability"] == approx(named.costs["fuel"])
    on = tables["plan"].query("quantity == 'on' and name == '=1+1'")
    assert on.set_index("period")["value"].to_dict() == dict(enumerate(named.plan["on"][2], 1))
    hpcsched("export", bus7 / "r.h5", "--out", bus7 / "tables")
    assert {path.stem for path in (bus7 / "tables").iterdir()} == set(tables)
    with (bus7 / "tables/plan.csv").open(encoding="utf-8") as stream:
        assert {row["name"] for row in csv.DictReader(stream)} == {*NAMES[:2], "'=1+1", NAMES[3]}


@pytest.mark.parametrize(
    ("job", "settings", "title"),
    [
        ("cchp", {}, "Storage modes"),
        ("cchp-robust", {}, "The worst case"),
        ("chp-igdt", {}, "The series at the radius"),
        ("gas-power", {"scenarios.samples": 3}, "The plan"),
        ("bus7", {"method.time_limit": 0}, "Stopped at a limit"),
        ("bus7", {"case.shed_price": False, "case.line_limit_factor": 0.1}, "the limit of line"),
        (None, {"scenarios.samples": 5}, "The plan"),
    ],
)
def test_every_model_has_a_page_and_tables(tmp_path, job, settings, title):
    result = library.solve(
        job or newsvendor.write(tmp_path), gap=0.05, settings=settings, out=tmp_path / "r.h5"
    )
    page = run_page(library.load_result(tmp_path / "r.h5"), "r")
    # Laying out the figures of every section would take most of this test's time.
    own = [
        section for section in page.sections if title in " ".join([section.title, *section.lines])
    ]
    assert title in render(replace(page, sections=own))
    assert result.tables()["summary"]["status"].tolist() == [result.status]


@pytest.mark.parametrize(
    ("words", "title"),
    [
        (["sweep", "chp-kl", "--vary=risk.budget=0,4"], "The sweep"),
        (["scale", "bus7", "--ranks=1"], "Nothing is projected"),
        (["saa", "bus7", "--samples=3", "--replications=2", "--validate=9"], "Replications"),
        (["study", "storage", "cchp-robust", "--set=risk.budget=0"], "net present value"),
    ],
)
def test_every_study_has_a_page(tmp_path, words, title):
    assert hpcsched(*words, "--out", tmp_path / "study").returncode == 0
    write_report(tmp_path / "study", tmp_path / "s.html")
    assert title in (tmp_path / "s.html").read_text()


def test_what_is_no_result_is_refused(tmp_path):
    assert_refused(hpcsched("report", tmp_path), "study.json: no such file")
