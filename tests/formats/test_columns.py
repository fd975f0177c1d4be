"""Headers and cells as people keep them give the clean case, or a message that names the cause."""

import csv
import io
import random
import re
import shutil
from decimal import Decimal

import openpyxl
import pytest

import hpcsched
from hpcsched.formats.documents import read_document
from hpcsched.formats.notices import collecting_notices
from hpcsched.formats.tables.spelling import intended_key
from hpcsched.formats.tables.units import factor
from hpcsched.models.grid.loads import Load
from hpcsched.models.grid.network import Line
from hpcsched.models.grid.storage import Store
from hpcsched.models.reading import read_case
from hpcsched.models.units import Generator
from hpcsched.runtime.launcher import launch_environment
from tests.formats.test_tables import mutated
from tests.support import DATA, to_toml
from tests.support import hpcsched as command

UNITS = "name,min_mw,max_mw,cost_linear"
GRID = {
    "generators": f"{UNITS}\ng,0,2000,10",
    "forecast": "period,load\n1,100",
}


def read(path):
    with collecting_notices() as notices:
        return read_case(read_document(path)), notices


@pytest.fixture
def written(tmp_path):
    """A case whose keys with several lines become files."""

    def write(base=GRID, **keys):
        case = {"format": 1, "model": "grid"} | base | keys
        for key, text in case.items():
            if isinstance(text, str) and "\n" in text:
                (tmp_path / f"{key}.csv").write_text(text, "utf-8")
                case[key] = f"{key}.csv"
        (tmp_path / "case.toml").write_text(to_toml(case))
        return tmp_path / "case.toml"

    return write


@pytest.mark.parametrize(
    ("header", "cell", "outcome"),
    [
        ("startup_cost", "", {"startup_cost": 0}),
        ("must_run", "WAHR", {"must_run": True}),
        ("Must run (0/1)", "1.0", {"must_run": True}),
        ("must_run", "Faux", {"must_run": False}),
        ("must_run", "2", "must_run: should be a valid boolean"),
        ("Ramp up [MW/min]", "0.5", {"ramp_up_mw": 30}),
        ("ramp_up_mw (%/min)", "5", "has to be in MW/h, and '%/min' cannot be converted"),
        ("ramp_up_mw", "5%", "line 2: ramp_up_mw: '5%' is a percentage, but has to be in MW/h"),
        ("min_up_h (minutes)", "90", {"min_up_h": 1.5}),
        ("min_up_h (periods)", "2", "'periods' cannot be converted"),
        ("startup_mw (kW)", "500", {"startup_mw": 0.5}),
        ("startup_mw (MWh)", "5", "'mwh' cannot be converted"),
        ("startup_cost (k€)", "1.5", {"startup_cost": 1500}),
        ("startup_cost ($/MW)", "5", "cannot be converted"),
        ("cost_quadratic ($/MW²h)", "2", {"cost_quadratic": 2}),
        ("emissions (t/MWh)", "co2:1", {"emissions": {"co2": 1}}),
        ("emissions (kg/kWh)", "co2:1", "is no number to convert"),
        ("cost_fixed (€/h),startup_cost ($)", "1,1", "has prices in $ and €"),
        ("min_up (h),min_up_h (min)", "1,90", {"min_up_h": 1.5}),
        ("fuel (a),fuel (b)", "x,y", "are both fuel"),
        ("ramp_up", "5", "unknown column 'ramp_up'; did you mean 'ramp_up_mw'?"),
        ("note_ramp_up", "5", {"ramp_up_mw": None}),
        ("status", "0", "line 2: status: '0' is not read, as every row is in service"),
    ],
)
def test_a_cell_is_read_or_refused(written, header, cell, outcome):
    path = written(generators=f"{UNITS},{header}\ng,0,2000,10,{cell}")
    if isinstance(outcome, dict):
        assert read(path)[0].generators[0].model_dump(include=set(outcome)) == outcome
    else:
        with pytest.raises(hpcsched.InputError, match=re.escape(outcome)):
            read(path)


def test_unused_columns_get_one_warning_and_a_conversion_another(written):
    table = "name,min_mw,max (GW),cost_linear,owner,max_mvar\ng,0,2,10,me,5"
    case, (converted, unused) = read(written(generators=table))
    assert case == read(written())[0]
    assert "is converted to MW" in converted and unused.endswith("passed over: owner, max_mvar")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("customer,town\nmill,here", "has none of the columns that are read"),
        ("owner,share\nme,0.5\nfrom the annual report,", "line 3: every column that is read is"),
    ],
)
def test_no_load_is_made_of_defaults_alone(written, table, message):
    with pytest.raises(hpcsched.InputError, match=message):
        read(written(loads=table))


def test_an_unused_column_does_not_settle_the_decimal_mark(written):
    header = "name;min_mw;max_mw;cost_linear;release\n"
    assert read(written(generators=f"{header}g;0;1.200;9,5;2.1"))[0].generators[0].max_mw == 1200
    for number in ("1.200", "1,200"):
        with pytest.raises(hpcsched.InputError, match="may have decimals or thousands"):
            read(written(generators=f"{header}g;0;{number};9;2.1"))


def test_an_unknown_key_in_toml_stays_an_error(written):
    with pytest.raises(hpcsched.InputError, match="owner: unknown key"):
        read(written(loads=[{"owner": "me"}]))


@pytest.mark.parametrize(
    ("device", "meant", "own"),
    [
        (
            Generator,
            "ramp_up:ramp_up_mw min_up:min_up_h p_max:max_mw pmin:min_mw max_kw:max_mw "
            "start-up_cost:startup_cost strtup_cost:startup_cost min_down_time:min_down_h "
            "mustrun:must_run ramp_dn:ramp_down_mw fixed_cost:cost_fixed no_load_cost:cost_fixed "
            "ramp_rate_up:ramp_up_mw fsat:fast spinning_reserve:spinning_mw bus_id:bus "
            "initial_status:initial_on co2_emissions:emissions mut:min_up_h",
            "owner latitude lon max_mvar min_mvar qmax technology build_year heat_rate zone area "
            "start_date startup_time startup_fuel country status fuel_price capital_cost "
            "unit_type unnamed:_0",
        ),
        (
            Line,
            "limit:limit_mw rate_a:limit_mw rating_mva:limit_mw line_limit:limit_mw x:reactance "
            "capacity_mw:limit_mw emergency_rating:emergency_mw",
            "length_km resistance r b voltage_kv from_name circuit owner",
        ),
        (Store, "round_trip_efficiency:efficiency initial_soc:initial_mwh", "model cycles owner"),
        (Load, "shrae:share load_share:share zone_name:zone p_mw:share", "customer population"),
    ],
)
def test_what_looks_like_a_key(device, meant, own):
    expected = dict(pair.split(":") for pair in meant.split()) | dict.fromkeys(own.split())
    keys = [key for key in device.model_fields if key not in ("name", "fuel")]
    assert {column: intended_key(column, keys) for column in expected} == expected


def test_a_year_is_no_number_of_hours():
    assert factor("€/kw-yr", "$/MW/yr") == 1000
    assert factor("ct/kwh", "$/MWh") == 10
    assert factor("$/kw/yr", "$/kWh") is None


@pytest.mark.parametrize(
    ("header", "cell", "outcome"),
    [
        ("efficiency", "57%", 0.57),
        ("efficiency", '"57,5 %"', 0.575),
        ("Efficiency (%)", "57", 0.57),
        ("efficiency [%]", "0.5%", 0.005),
        ("efficiency (-)", "0.57", 0.57),
        ("efficiency (%)", "0.57", None),
    ],
)
def test_percentages(written, header, cell, outcome):
    path = written(storage=f"name,energy_mwh,power_mw,{header}\ns,1,1,{cell}")
    if outcome:
        assert read(path)[0].storage[0].efficiency == outcome
    else:
        with pytest.raises(hpcsched.InputError, match="may hold shares or percentages"):
            read(path)


def test_a_workbook_s_percentages_and_formulas(written, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["bus", "share (%)"])
    book.active.append([1, 1.5])
    book.active["B2"].number_format = "0.0%"
    book.save(tmp_path / "loads.xlsx")
    assert read(written(loads="loads.xlsx"))[0].loads[0].share == 1.5
    book.active["B2"] = "=3*50"
    book.save(tmp_path / "loads.xlsx")
    with pytest.raises(hpcsched.InputError, match=r"'=3\*50' is no number"):
        read(written(loads="loads.xlsx"))


def test_a_microgrid_s_columns_are_in_its_own_unit(written):
    site = {"model": "microgrid", "carriers": ["e"], "loads": "carrier,series\ne,load"}
    site["forecast"] = "period,Load (MW),tariff (ct/kWh)\n1,2,30"
    site["markets"] = "name,carrier,buy_price,buy_limit (MW)\nm,e,tariff,3"
    for unit, load, price, limit in (("kW", 2000, 0.3, 3000), ("MW", 2, 300, 3)):
        case = read(written(site, unit=unit))[0]
        assert case.forecast == {"load": [load], "tariff": [price]}
        assert case.markets[0].buy_limit == limit


@pytest.mark.parametrize(
    ("header", "keys", "outcome"),
    [
        ("Load (MW)", {}, {"load": [2]}),
        ("load [GW]", {}, {"load": [2000]}),
        ("load (MWh)", {}, {"load": [2]}),
        ("load (MWh)", {"period_hours": 0.5}, None),
        ("load (p.u.)", {}, None),
        ("load (%)", {"loads": [{"share": 500}]}, {"load": [0.02]}),
        ("load (GW)", {"loads": [{"series": "load (GW)", "share": 1000}]}, {"load_(gw)": [2]}),
    ],
)
def test_units_in_a_forecast(written, header, keys, outcome):
    path = written(forecast=f"Period (h),{header}\n1,2", **keys)
    if outcome:
        assert read(path)[0].forecast == outcome
    else:
        with pytest.raises(hpcsched.InputError, match="has to be in MW"):
            read(path)


@pytest.mark.filterwarnings("ignore:.*is converted to MW")
def test_units_in_a_scenario_file(written, tmp_path):
    curves = {"load": {"of": "speed", "points": [[0, 0], [10, 100]]}}
    case = written(forecast="period,speed (m/s)\n1,5", curves=curves)
    file = tmp_path / "scenarios.csv"
    for column, values, cost in (("Load (GW)", (1, 2), 17500), ("speed [m/s]", (4, 8), 700)):
        file.write_text(
            "scenario,period,probability (%),{}\na,1,25,{}\nb,1,75,{}".format(column, *values)
        )
        assert hpcsched.solve(case, scenarios=file).objective == pytest.approx(cost)
    file.write_text("scenario,period,speed (km/h)\na,1,25")
    with pytest.raises(hpcsched.InputError, match="has to be in m/s"):
        hpcsched.solve(case, scenarios=file)


def test_a_table_of_buses(written):
    case = read(written(buses="Name,Longitude (°),lat,owner\n1.0,8.5,47,me"))[0]
    assert case.buses[0].model_dump() == {"name": "1", "x": 8.5, "y": 47}


#: For the keys that end so: units, each with how many of it make the key's own.
IN_MW = {
    "ramp_up_mw": {"MW/h": 1, "kW/h": 1000},
    "_mw": {"MW": 1, "kW": 1000, "GW": "0.001"},
    "load": {"MW": 1, "GW": "0.001"},
    "_mwh": {"MWh": 1, "kWh": 1000},
    "_h": {"h": 1, "min": 60},
    "capacity_mcf": {"Mcf": 1, "MMcf": "0.001"},
    "cost_linear": {"$/MWh": 1, "USD per kWh": "0.001"},
    "efficiency": {"-": 1, "%": 100},
}
IN_KW = {
    "_output": {"kW": 1, "MW": "0.001"},
    "capacity": {"kWh": 1, "Wh": 1000},
    "cost_linear": {"€/kWh": 1, "ct/kWh": 100},
    "efficiency": {"p.u.": 1, "%": 100},
}
BLANK_IS_0 = ("cost_fixed", "cost_quadratic", "startup_cost", "shutdown_cost", "tank_mcf", "loss")


def resaved_column(key, cells, chance, scales):
    header = chance.choice([key, key.upper(), key.replace("_", " ").title()])
    units = next((units for end, units in scales.items() if key.endswith(end)), None)
    is_numbers = all(re.fullmatch(r"[\d.]*", cell) for cell in cells)
    if units and is_numbers and "_per_" not in key:
        unit, scale = chance.choice(list(units.items()))
        header += chance.choice([" ({})", "[{}]", " [ {} ]"]).format(unit)
        cells = [cell and f"{Decimal(cell) * Decimal(scale):f}" for cell in cells]
    elif key in ("share", "loss", "min_share"):
        cells = [cell and f"{Decimal(cell) * 100:f}%" for cell in cells]
    if key in BLANK_IS_0:
        cells = ["" if re.fullmatch(r"[0.]+%?", cell) else cell for cell in cells]
    words = chance.choice([("WAHR", "FALSCH"), ("VRAI", "FAUX"), ("1.0", "0.0"), ("Yes", "No")])
    return [header, *(dict(zip(("true", "false"), words, strict=True)).get(c, c) for c in cells)]


def resaved(text, chance, is_devices, scales):
    header, *rows = csv.reader(text.splitlines())
    columns = [
        resaved_column(k, cells, chance, scales) for k, *cells in zip(header, *rows, strict=True)
    ]
    for extra in chance.sample(["Owner", "Latitude (°)", "max_mvar"], 2 * is_devices):
        columns.append([extra, *(chance.choice(["", "7", "n/a"]) for _ in rows)])
    chance.shuffle(columns)
    stream = io.StringIO()
    csv.writer(stream, delimiter=chance.choice(",\t")).writerows(zip(*columns, strict=True))
    return stream.getvalue()


@pytest.mark.parametrize(
    "name", ["bus7", pytest.param("gas-power", marks=pytest.mark.slow), "solar"]
)
def test_resaved_tables_give_the_clean_case_and_mutated_ones_no_crash(tmp_path, name):
    path = shutil.copytree(DATA / name, tmp_path / name) / "case.toml"
    clean = read(path)[0].model_dump()
    tables = [file for file in sorted(path.parent.glob("*.csv")) if file.name in path.read_text()]
    texts = {file: file.read_text() for file in tables}
    scales = IN_KW if clean.get("unit") == "kW" else IN_MW
    for seed in range(5):
        chance = random.Random(seed)
        for file, text in texts.items():
            file.write_text(resaved(text, chance, file.stem != "forecast", scales), "utf-8")
        assert read(path)[0].model_dump() == clean, seed
        for file in chance.choices(list(texts), k=3):
            file.write_text(mutated(before := file.read_text("utf-8"), chance), "utf-8")
            try:
                read(path)
            except hpcsched.InputError as error:
                assert str(tmp_path) in str(error) and "\n" not in str(error), seed
            file.write_text(before, "utf-8")


@pytest.mark.slow
def test_an_ascii_locale_prints_and_writes_any_name(written, tmp_path):
    path = written(generators=f"{UNITS}\nLeë,0,2000,10")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    out = tmp_path / "é.h5"
    words = "--set", "case.generators.Leë.cost_linear=20", "--out", out
    done = command("solve", path, *words, env=launch_environment() | locale)
    assert done.returncode == 0, done.stderr
    assert "Le?" in done.stdout and str(out) in done.stdout
    result = hpcsched.load_result(out)
    assert result.objective == pytest.approx(2000) and result.axes["on"][0] == ["Leë"]
