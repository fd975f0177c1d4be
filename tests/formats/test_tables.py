"""Tables as people save them give the same problem, or a message that names the cause."""

import gzip
import random
import re
import shutil
from datetime import datetime, timedelta

import openpyxl
import pytest

import hpcsched as library
from hpcsched.formats import text as reading
from hpcsched.jobs import load_job
from hpcsched.program.fingerprint import data_fingerprint, matrix_fingerprint
from tests.support import ROOT


def identity(folder):
    program = load_job(folder / "job.toml").program
    return data_fingerprint(program, {}) | matrix_fingerprint(program)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def workbook(text, path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("table")
    sheet.append(["A title"])
    for line in text.splitlines():
        sheet.append([None, *(float(c) if c[0].isdigit() else c for c in line.split(","))])
    book.save(path)
    return path.read_bytes()


def shouting(text):
    header, rest = text.split("\n", 1)
    return f" {header.upper().replace('_', ' ').replace(',', ' , ')}\n{rest}"


FORMS = {
    "mark": lambda t, _: t.encode("utf-8-sig"),
    "utf-16 with tabs": lambda t, _: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": lambda t, _: t.encode("utf-16-be"),
    "code page": lambda t, _: f"Données; été, 2030\n{european(t)}".encode("cp1252"),
    "declared delimiter": lambda t, _: f"sep=;\n{european(t)}".encode(),
    "quoted commas": lambda t, _: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', t).encode(),
    "header": lambda t, _: shouting(t).encode(),
    "comments": lambda t, _: (
        f'# name, period, scenario\n"A title\n\n{t},,\n# the end, really\n'.encode()
    ),
    "remarks": lambda t, _: t.replace("\n", ",Notes\n").replace("g2,3,", "g2,3.0,").encode(),
    "gzip": lambda t, _: gzip.compress(t.encode()),
    "workbook": workbook,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_problem(bus7, form):
    clean = identity(bus7)
    for path in bus7.glob("*.csv"):
        path.write_bytes(FORMS[form](path.read_text(), path))
    assert identity(bus7) == clean
    assert bool(load_job(bus7 / "job.toml").warnings) == (form == "code page")


def stamp(folder, form, hours=1, first=datetime(2030, 2, 1, 18)):
    for name, column in (("forecast.csv", 0), ("scenarios-10.csv", 1)):
        header, *rows = (line.split(",") for line in (folder / name).read_text().splitlines())
        for row in rows:
            row[column] = (first + timedelta(hours=hours * int(row[column]))).strftime(form)
        header[column] = "Timestamp"
        random.Random(0).shuffle(rows)
        (folder / name).write_text("\n".join(map(",".join, [header, *rows])))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%MZ", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"]
)
def test_timestamps_in_any_order_stand_for_periods(bus7, form):
    clean = identity(bus7)
    stamp(bus7, form)
    assert identity(bus7) == clean


def test_timestamps_have_to_be_a_period_apart(bus7):
    stamp(bus7, "%Y-%m-%d %H:%M", hours=0.5)
    with pytest.raises(library.InputError, match=r"0\.5 h apart, but period_hours is 1"):
        identity(bus7)


@pytest.mark.parametrize(
    ("table", "outcome"),
    [
        ("period;load\n1;1.200,5\n2;1.300", [1200.5, 1300]),
        ('period,load\n1,"1,200"\n2,3.5', [1200, 3.5]),
        (",period,load\n0,1,7\n1,2,8", [7, 8]),
        ("time,load\n24:00,8\n23:00,7", [7, 8]),
        ("period;load\n1;1.200\n2;900", "line 2: load: '1.200' may have decimals or thousands"),
        ("period;load\n1;1,5\n2;2.5", "line 2: load: '1,5' has a decimal comma, but '2.5'"),
        ("1,7\nperiod,load\n2,8", "line 1: a row of data stands above the header"),
        ("period,load\n1,7\nTotal,7", "line 3: looks like a row of totals"),
        ("time,load\n01:00,1\n02:00,1\n04:00,1", "line 4: time: '04:00' follows a gap"),
        ("date,load\n01/02/2030,1\n02/01/2030,1", "days and months may be either way"),
    ],
)
def test_what_is_clear_is_read_and_what_is_not_is_refused(bus7, table, outcome):
    (bus7 / "forecast.csv").write_text(table)
    case = (bus7 / "case.toml").read_text().split("renewables =")[0]
    (bus7 / "case.toml").write_text(case)
    if isinstance(outcome, list):
        assert load_job(bus7 / "case.toml").case.forecast == {"load": outcome}
    else:
        with pytest.raises(library.InputError, match=re.escape(outcome)):
            load_job(bus7 / "case.toml")


def test_a_file_that_unpacks_too_far_is_refused(bus7, monkeypatch):
    monkeypatch.setattr(reading, "MOST_BYTES", 100_000)
    (bus7 / "forecast.csv").write_bytes(gzip.compress(b" " * 200_000))
    with pytest.raises(library.InputError, match="MB that fit"):
        identity(bus7)


WORDS = [
    "",
    "0",
    "-1",
    "1e400",
    "1e30",
    "nan",
    "x",
    "1,5",
    '"',
    "[",
    "]",
    ";",
    "\t",
    "\0",
    "é",
    "9" * 30,
]


def mutated(text, chance):
    parts = re.split(r"([\s,;]+)" if chance.random() < 0.7 else r"(\n)", text)
    k = 2 * chance.randrange((len(parts) + 1) // 2)
    parts[k] = chance.choice([chance.choice(WORDS), chance.choice(parts[::2]), ""])
    return "".join(parts[: k + 1] if chance.random() < 0.1 else parts)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("job", "files", "count"),
    [
        ("shop/shop.sto", "shop/*", 250),
        ("triangle.m", "triangle.m", 120),
        ("bus7/job.toml", "bus7/[cfgls]*", 60),
    ],
)
def test_mutated_input_gives_a_result_or_a_clear_error(bus7, tmp_path, job, files, count):
    shutil.copytree(ROOT / "tests/formats", tmp_path, dirs_exist_ok=True)
    refused = 0
    for seed in range(count):
        chance = random.Random(seed)
        path = chance.choice(sorted(tmp_path.glob(files)))
        path.write_text(mutated(original := path.read_text(), chance))
        try:
            if job.startswith("bus7"):
                load_job(tmp_path / job)
            else:
                library.solve(tmp_path / job, method="extensive")
        except library.InputError as error:
            refused += 1
            assert str(tmp_path) in str(error) and "\n" not in str(error), seed
        path.write_text(original)
    assert 0.2 * count < refused < count
