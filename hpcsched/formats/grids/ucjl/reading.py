"""From the files of an instance to a grid case and its scenarios."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.formats.documents import Document, Origin
from hpcsched.formats.grids.imported import Imported, OwnScenarios
from hpcsched.formats.grids.ucjl.entries import Entry
from hpcsched.formats.grids.ucjl.instance import Instance
from hpcsched.formats.grids.ucjl.network import network
from hpcsched.formats.grids.ucjl.reserves import read_reserves
from hpcsched.formats.grids.ucjl.storage import storage_unit
from hpcsched.formats.grids.ucjl.units import profiled_unit, thermal_unit
from hpcsched.formats.json_files import read_json
from hpcsched.formats.text import read_text, suffix_of

_SECTION = re.compile(r'"(Parameters|Buses|Generators)"\s*:')
#: The keys of the horizon, and the minutes in their unit. The last is that of the first versions.
_HORIZONS = {"Time horizon (min)": 1, "Time horizon (h)": 60, "Time (h)": 60}
_VERSIONS = re.compile(r"0\.[1-5](\.\d+)?")
#: As many as a case may have. A number stands for a whole series, so a small file could ask for more.
_MOST_STEPS = 20_000


def is_ucjl_file(path: Path) -> bool:
    text = read_text(path)
    return '"thermal_generators"' not in text and bool(_SECTION.search(text))


def is_ucjl_folder(path: Path) -> bool:
    return any(map(is_ucjl_file, _files_in(path)))


def _files_in(folder: Path) -> list[Path]:
    """With s2 before s10."""
    files = (path for path in folder.glob("[!.]*") if suffix_of(path) == ".json")
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path.name))


def read_ucjl(given: Sequence[Path]) -> Imported:
    paths = [file for path in given for file in (_files_in(path) if path.is_dir() else [path])]
    top = Entry(paths, [read_json(path) for path in paths])
    parameters = top.section("Parameters")
    instance = _time_steps(parameters)
    labels, probabilities = _scenarios(parameters, paths)
    penalty = parameters.constant("Power balance penalty ($/MW)", instance.steps, 1000)
    case = {"period_hours": 1 / instance.per_hour, "shed_price": instance.per_hour * penalty}
    tables = _tables(top, parameters, instance)
    parameters.pass_over("Investment cost weight")
    parameters.close()
    top.pass_over("SOURCE", "LICENSE")
    top.close()
    instance.warn(str(paths[0]))

    series = instance.series
    uncertain = {name: values for name, values in series.items() if np.ptp(values, axis=0).any()}
    forecast = {name: values[0].astype(float).tolist() for name, values in series.items()}
    forecast |= {name: (probabilities @ values).tolist() for name, values in uncertain.items()}
    document = Document(
        case | {"forecast": forecast} | tables, Origin(str(given[0]), paths[0].parent)
    )
    return Imported(document, OwnScenarios(labels, probabilities, uncertain) if paths[1:] else None)


def _time_steps(parameters: Entry) -> Instance:
    if not _VERSIONS.fullmatch(version := str(parameters.shared("Version", "0.2"))):
        parameters.refuse("Version", f"{version} is not supported, and those up to 0.5 are")
    minutes = parameters.number("Time step (min)", 60)
    if minutes not in range(1, 61) or 60 % minutes:
        parameters.refuse("Time step (min)", f"has to divide 60, and {minutes:g} does not")
    key, *others = [key for key in _HORIZONS if parameters.has(key)] or ["Time horizon (h)"]
    if others:
        parameters.refuse(others[0], f"give this or {key}, not both")
    steps = parameters.number(key) * _HORIZONS[key] / minutes
    if not (np.isclose(steps, round(steps)) and 1 <= round(steps) <= _MOST_STEPS):
        parameters.refuse(key, f"has to be 1 to {_MOST_STEPS:,} whole time steps, not {steps:g}")
    return Instance(round(steps), round(60 / minutes))


def _scenarios(parameters: Entry, paths: list[Path]) -> tuple[list[str], Floats]:
    """A scenario with no name has that of its file."""
    labels: list[str] = []
    for k, (name, path) in enumerate(zip(parameters.each("Scenario name", ""), paths, strict=True)):
        label = str(name) or Path(path.name.removesuffix(".gz")).stem
        if label in labels:
            cause = f"'{label}' is also the scenario of {paths[labels.index(label)]}"
            parameters.refuse("Scenario name", cause, k)
        labels.append(label)
    weights = []
    for k, value in enumerate(parameters.each(key := "Scenario weight", 1)):
        if (weight := parameters.as_number(key, value, scenario=k)) <= 0:
            parameters.refuse(key, f"has to be above 0, not {weight:g}", k)
        weights.append(weight)
    return labels, np.array(weights) / sum(weights)


def _tables(top: Entry, parameters: Entry, instance: Instance) -> dict[str, Any]:
    loads = _loads(top.section("Buses"), instance)
    reserves = read_reserves(top.section("Reserves", {}), parameters, instance)
    generators = []
    renewables = []
    for name, unit in top.section("Generators").members():
        # Before version 0.4, all units are thermal and have no type.
        if (kind := unit.text("Type", "Thermal")).lower() == "thermal":
            holds_reserve = reserves.are_held_by(unit, instance.steps)
            generators.append(thermal_unit(name, unit, instance, holds_reserve))
        elif kind.lower() == "profiled":
            renewables.append(profiled_unit(name, unit, instance))
        else:
            unit.refuse("Type", f"should be Thermal or Profiled, not '{kind}'")
    stores = top.section("Storage units", {}).members()
    bids = top.section("Price-sensitive loads", {}).members()
    return {
        "loads": loads,
        "generators": generators,
        "renewables": renewables,
        "reserves": reserves.rows,
        "storage": [storage_unit(name, store, instance) for name, store in stores],
        "bids": [_bid(name, load, instance) for name, load in bids],
    } | network(top, instance)


def _loads(buses: Entry, instance: Instance) -> list[Document]:
    demand = {name: (bus, bus.series("Load (MW)", instance.steps)) for name, bus in buses.members()}
    if not demand:
        buses.refuse(None, "cannot be empty")
    instance.buses.update(demand)
    # A case needs a load, even if that is 0.
    loaded = [item for item in demand.items() if item[1][1].any()] or list(demand.items())[:1]
    return [
        bus.row(bus=name, series=instance.add_series(bus, f"load_{name}", values))
        for name, (bus, values) in loaded
    ]


def _bid(name: str, load: Entry, instance: Instance) -> Document:
    price = instance.per_hour * load.series("Revenue ($/MW)", instance.steps)
    return load.row(
        name=name,
        bus=instance.bus(load),
        mw=instance.varying(load, f"{name}_demand", load.series("Demand (MW)", instance.steps)),
        price=instance.varying(load, f"{name}_revenue", price),
    )
