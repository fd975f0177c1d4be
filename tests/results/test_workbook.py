"""`export --out FILE.xlsx`, and `solve --plan` on what it writes."""

import random
from dataclasses import replace
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from pytest import approx

import hpcsched
from hpcsched.cli import main
from hpcsched.formats.plans import read_plan_table
from hpcsched.results.workbook import write_workbook, writing
from tests.results import days
from tests.results.days import COST, PEAK, starting
from tests.support import ROOT

TIMES = ["2030-01-31 23:00+01:00", "2030-02-01 00:00+01:00", "2030-02-01 01:00+01:00"]


def exported(result, folder):
    write_workbook(result, folder / "r.xlsx")
    return openpyxl.load_workbook(folder / "r.xlsx")


def rows(sheet):
    return [list(row) for row in sheet.values]


def test_the_sheets_have_the_results_numbers(day, day_folder, tmp_path, capsys):
    assert main(["export", str(day_folder / "r.h5"), "--out", str(tmp_path / "r.XLSX")]) == 0
    assert "Left out: the dispatch's quantiles" in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["r.XLSX"]
    book = openpyxl.load_workbook(tmp_path / "r.XLSX")
    assert book.sheetnames[:6] == ["contents", "summary", "costs", "schedule", "output", "price"]
    assert [row[0] for row in rows(book["contents"])[1:-1]] == book.sheetnames[1:]
    assert dict(book["summary"].values)["expected cost"] == approx(COST)
    assert sum(cost for _, cost in rows(book["costs"])[1:]) == approx(COST)
    assert rows(book["schedule"]) == [
        [None, None, *TIMES],
        ["quantity", "name", 1, 2, 3],
        ["on", "base", 1, 1, 1],
        ["on", PEAK, 0, 1, 0],
    ]
    assert rows(book["output"]) == [["name", *TIMES], ["base", 6, 10, 6], [PEAK, 0, 4, 0]]
    assert rows(book["price"])[2] == ["2", 1, 10, 1]
    assert rows(book["data"])[1] == ["load", 6, 14, 6]
    assert rows(book["scenarios"])[1:] == [["low", 0.5, 41], ["high", 0.5, 85]]
    assert rows(book["settlement"])[2] == [PEAK, 40, 41, 1]
    assert (book["schedule"].freeze_panes, book["output"].freeze_panes) == ("C3", "B2")
    assert (book["loading"]["B2"].value, book["loading"]["B2"].number_format) == (0.15, "#,##0%")
    assert book["output"].column_dimensions["B"].width > len(TIMES[0])
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert book["output"]["A3"].quotePrefix


@pytest.mark.parametrize(
    ("start", "second"),
    [
        (None, 2),
        ("2030-01-31T23:00:00", datetime(2030, 2, 1)),
        ("23:00:00", "day 2 00:00"),
        ("1850-01-01T00:00:00", "1850-01-01 01:00"),
    ],
)
def test_the_columns_are_times_or_periods(day, tmp_path, start, second):
    assert exported(starting(day, start), tmp_path)["output"]["C1"].value == second
    given = {(e.name, e.period): e.value for e in read_plan_table(tmp_path / "r.xlsx")}
    assert [given[PEAK, t] for t in (1, 2, 3)] == [0, 1, 0]


def test_an_edited_schedule_is_read_back(day, day_folder, tmp_path):
    book = exported(day, tmp_path)
    book["schedule"]["C4"] = 1
    book["schedule"]["D4"] = None
    book.save(tmp_path / "r.xlsx")
    result = days.solve(day_folder, plan=tmp_path / "r.xlsx")
    assert (result.objective, result.plan["on"][1].tolist()) == (approx(COST + 1), [1, 1, 0])
    book["schedule"]["E4"] = 2
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(hpcsched.InputError, match=r"sheet 'schedule', line 4: .* period 3 is 2"):
        days.solve(day_folder, plan=tmp_path / "r.xlsx")


@pytest.mark.slow
def test_a_mutated_schedule_gives_a_plan_or_a_clear_error(day, tmp_path):
    original = rows(exported(day, tmp_path)["schedule"])
    words = [None, "", "x", "time", "period", "value", "name", -1, 1.5, True, datetime(2030, 1, 1)]
    refused = 0
    for seed in range(40):
        chance = random.Random(seed)
        cells = [list(row) for row in original]
        chance.choice(cells)[chance.randrange(5)] = chance.choice(words)
        book = openpyxl.Workbook()
        book.active.title = "schedule"
        for row in cells:
            book.active.append(row)
        book.save(tmp_path / "p.xlsx")
        try:
            assert len(read_plan_table(tmp_path / "p.xlsx")) >= 4, seed
        except hpcsched.InputError as error:
            refused += 1
            assert "p.xlsx" in str(error) and "\n" not in str(error), seed
    assert 0 < refused < 40


def test_what_excel_cannot_hold_is_named(day, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MOST_COLUMNS", 3)
    monkeypatch.setattr(writing, "MOST_ROWS", 50)
    many = {"name": ["a\x01", "b" * 40_000, *"c" * 58], "probability": [1 / 60] * 60}
    book = exported(replace(day, scenario_table=many), tmp_path)
    notes = [text for _, text in book["contents"].values]
    assert "the last 11 rows of 'scenarios', as a sheet holds only 50" in notes
    assert "the last 2 columns of 'schedule', as a sheet holds only 3" in notes
    assert (book["scenarios"].max_row, book["schedule"].max_column) == (50, 3)
    assert book["scenarios"]["A2"].value == "a_x0001_"
    assert book["scenarios"]["A3"].value.endswith("b…")


def test_titles_are_valid_and_distinct(tmp_path):
    titles = ["a/b[1]", "History", "x" * 40, "X" * 35]
    sheets = [writing.Sheet(title, "", [["name"]], [], 0) for title in titles]
    writing.write_sheets(tmp_path / "r.xlsx", sheets, [])
    names = openpyxl.load_workbook(tmp_path / "r.xlsx").sheetnames
    assert names[1:] == ["a_b_1_", "History 2", "x" * 31, "X" * 29 + " 2"]


def test_a_failed_write_keeps_the_earlier_workbook(day, day_folder, tmp_path, monkeypatch, capsys):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.xlsx").write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    assert main(["export", str(day_folder / "r.h5"), "--out", str(tmp_path / "r.xlsx")]) == 1
    assert "r.xlsx: could not be written: No space" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_result_with_no_plan_says_why(tmp_path):
    days.write_case(tmp_path, shed_price=False, line_limit_factor=0.1)
    book = exported(days.solve(tmp_path), tmp_path)
    assert book.sheetnames == ["contents", "summary", "scenarios"]
    assert "the limit of line" in str(rows(book["summary"]))


def test_a_python_model_has_a_row_for_each_variable(plants, tmp_path):
    book = exported(hpcsched.solve(plants, gap=0), tmp_path)
    assert rows(book["plan"])[1:] == [["size", None, 3], ["on", "a", 1]]
    assert ["price", "b,2040", 2] in rows(book["dispatch"])


@pytest.mark.parametrize(
    ("job", "settings"),
    [
        (ROOT / "tests/formats/shop/shop.sto", {}),
        *(
            pytest.param(job, {"case.start": "2030-01-01"} | settings, marks=pytest.mark.slow)
            for job, settings in (
                ("cchp", {"scenarios.first": 2}),
                ("gas-power", {"scenarios.samples": 2}),
                ("bus7-cvar", {"scenarios.first": 2}),
            )
        ),
    ],
)
def test_each_model_is_exported_whole_and_its_plan_costs_the_same(job, settings, tmp_path):
    first = hpcsched.solve(job, settings=settings, gap=0.01)
    book = exported(first, tmp_path)
    for quantity in first.dispatch.mean if "forecast" in first.case else ():
        frame = first.frame(quantity)
        header, *body = rows(book[quantity])
        assert (header[1:], [row[0] for row in body]) == (list(frame.index), list(frame))
        assert frame.T.to_numpy() == approx(np.array([row[1:] for row in body]))
    assert "lower bound" in first._repr_html_()
    again = hpcsched.solve(job, settings=settings, plan=tmp_path / "r.xlsx", gap=0)
    assert again.objective == approx(first.objective, rel=1e-6)
    for name in first.plan.keys() - {"loss_threshold"}:
        assert again.plan[name] == approx(first.plan[name], abs=1e-4)
