"""Reading jobs and cases: changes to them, and what is wrong with them."""

import pytest

import hpcsched
from hpcsched.formats.documents import Origin, Override
from hpcsched.jobs import load_job

MISTAKES = [
    (
        "job.toml",
        "format = 1",
        "format = 1\nmethod = {gpa = 1}",
        "job.toml: method.gpa: unknown key; did you mean 'gap'?",
    ),
    ("job.toml", "format = 1", "format = 2", "job.toml: format: should be 1, not 2"),
    ("job.toml", "format = 1", "format = ", "job.toml: not valid TOML"),
    ("job.toml", "storage.csv", "gone.csv", "gone.csv: no such file"),
    ("case.toml", "shed_price", "shed_prize", "case.toml: shed_prize: unknown key"),
    ("case.toml", '"grid"', '"gird"', "case.toml: model: unknown model 'gird'"),
    ("case.toml", '["wind_1"]', '["wind"]', "uncertainty.wind.series: the forecast has no series"),
    ("generators.csv", "g2,3,", "g2,33,", "generators.csv, line 3: bus: unknown bus '33'"),
    ("generators.csv", "g2,3,5,", "g2,3,55,", "line 3: min_mw: 55 is above max_mw (50)"),
    ("generators.csv", "g2,3,5,", "g2,3,NaN,", "line 3: min_mw: should be a finite number"),
    ("generators.csv", "g2,3,5,", "g2,3,,", "line 3: min_mw: is empty"),
    ("generators.csv", "g2,3,5,", "g2,3,", "line 3: 12 cells, but the header has 13"),
    ("generators.csv", "g2,", "g1,", "line 3: name: 'g1' is used twice"),
    ("lines.csv", "1,3,0.1", "1,1,0.1", "lines.csv, line 3: to_bus: the line ends at bus '1'"),
    ("storage.csv", "0.9,40", "0.9,400", "storage.csv, line 2: initial_mwh: 400 is above"),
    ("renewables.csv", "wind_1", "solar", "line 2: name: the forecast has no series 'solar'"),
    ("forecast.csv", "3,153.9,58\n", "", "forecast.csv: period 3 is missing"),
    ("forecast.csv", "period,", "hour,", "forecast.csv: the column 'period' is missing"),
    ("scenarios-10.csv", "1,3,153.9,61.4\n", "", "csv: scenario 1: period 3 is missing"),
    ("scenarios-10.csv", "1,3,153.9", "1,2,153.9", "line 4: period: '2' is given twice"),
    ("scenarios-10.csv", "1,3,153.9", "1,25,153.9", "line 4: period: '25' is past"),
    ("scenarios-10.csv", "1,3,153.9", "1,3,nan", "line 4: load: 'nan' is not a finite number"),
    ("scenarios-10.csv", "wind_1", "wind1", "unknown column 'wind1'; did you mean 'wind_1'?"),
]


@pytest.mark.parametrize(("file", "old", "new", "message"), MISTAKES)
def test_a_mistake_is_named_with_its_place(bus7, file, old, new, message):
    (bus7 / file).write_text((bus7 / file).read_text().replace(old, new, 1))
    with pytest.raises(hpcsched.InputError) as error:
        load_job(bus7 / "job.toml")
    assert message in str(error.value)


def test_probabilities_have_to_sum_to_one(bus7):
    rows = [f"{s},{t},0.4" for s in "ab" for t in range(1, 25)]
    (bus7 / "scenarios-10.csv").write_text("\n".join(["scenario,period,probability", *rows]))
    with pytest.raises(hpcsched.InputError, match=r"sum to 0\.8, not 1"):
        load_job(bus7 / "job.toml")


def test_a_series_left_out_takes_its_forecast(bus7):
    rows = [f"{t},only,7" for t in range(24, 0, -1)]
    (bus7 / "scenarios-10.csv").write_text("\n".join(["Period,Scenario,Wind 1", *rows]))
    loaded = load_job(bus7 / "job.toml")
    assert (
        loaded.program.scenarios.all_values()[0].tolist() == loaded.case.forecast["load"] + [7] * 24
    )


def changed(job, **changes):
    overrides = [Override(tuple(k.split(".")), v, Origin(f"--set {k}")) for k, v in changes.items()]
    return load_job(job, overrides)


def test_cells_are_set_by_name_number_or_star():
    changes = {
        "case.generators.g2.max_mw": 70,
        "case.lines.*.limit_mw": 5,
        "case.lines.2.limit_mw": 6,
    }
    case = changed("bus7", **changes).case
    assert case.generators[1].max_mw == 70
    assert [line.limit_mw for line in case.lines[:3]] == [5, 6, 5]


def test_a_table_can_be_switched_off():
    assert changed("bus7-storage", **{"case.storage": False}).case.storage == []


def test_a_wrong_change_is_blamed_on_its_flag():
    with pytest.raises(
        hpcsched.InputError, match=r"^--set case\.generators\.g2\.min_mw: min_mw: 70"
    ):
        changed("bus7", **{"case.generators.g2.min_mw": 70})
