"""The look-up pages name every key and flag, and state the defaults that the code has."""

import argparse
import re
from importlib import import_module
from typing import get_args

import pytest

from hpcsched.cli import COMMANDS
from hpcsched.cluster.site import Site
from hpcsched.formats.schema import Section
from hpcsched.jobs import Job, load_job
from hpcsched.models.case import Case
from hpcsched.models.reading import MODELS
from hpcsched.models.uncertainty import Curve, Uncertainty
from tests.support import ROOT

#: The sections of other pages or of the same page that a table of devices shares with others.
SHARED = {
    "Switchable": ("grid-cases", "Commitment"),
    "Sizable": ("microgrid-cases", "Demand charges and sizing"),
    "Asset": ("expansion-cases", "Investments"),
}


def page(name):
    return (ROOT / f"docs/{name}.md").read_text("utf-8")


def section(name, title):
    """With its subsections."""
    found = re.search(rf"(?msi)^(#+) {title}\n(.*?)(?=^(?!\1#)#+ |\Z)", page(name))
    assert found, f"{name}.md has no section '{title}'"
    return found[2]


def defaults_in(text):
    """The second cell of each row of a table, by the keys in its first."""
    rows = re.findall(r"(?m)^\| (`.*?) \| (.*?) ?\|", text)
    return {key: default for keys, default in rows for key in re.findall(r"`(.+?)`", keys)}


def assert_listed(fields, text):
    stated = defaults_in(text)
    assert fields.keys() - stated.keys() == set()
    for key, field in fields.items():
        if field.is_required():
            assert stated[key].startswith("required"), key
        elif type(field.default) in (int, float):
            assert float(stated[key]) == field.default, key
        elif type(field.default) is str and field.default:
            assert stated[key] == f"`{field.default}`", key


@pytest.mark.parametrize("model", MODELS)
def test_each_key_of_a_model_and_its_devices_has_a_row(model):
    case = MODELS[model]
    name = f"{model}-cases"
    own = case.model_fields.keys() - Case.model_fields.keys() - case.tables.keys()
    assert_listed(
        {key: case.model_fields[key] for key in own}, section(name, "The (?:system|site)")
    )
    for table in case.tables:
        (device,) = get_args(case.model_fields[table].annotation)
        shared = [SHARED[base.__name__] for base in device.__mro__ if base.__name__ in SHARED]
        places = [*shared, (name, table.replace("_", " ") + "(?: units)?")]
        assert_listed(device.model_fields, "".join(section(*place) for place in places))


@pytest.mark.parametrize(
    ("keys", "name", "title"),
    [
        (Case, "cases", "Keys of every case"),
        (Curve, "cases", "Curves"),
        (Uncertainty, "cases", "Uncertainty"),
        (Site, "clusters", "The site file"),
    ],
)
def test_each_key_of_a_case_and_a_site_has_a_row(keys, name, title):
    assert_listed(keys.model_fields, section(name, title))


def test_each_key_of_a_job_is_in_the_manual():
    """The job's own page and `study` have rows, and other pages name the keys of their subjects."""
    subjects = {
        "risk": "risk",
        "benders": "benders",
        "hedging": "methods",
        "matpower": "formats",
        "smps": "formats",
    }
    rows = {}
    for table, field in Job.model_fields.items():
        if table in subjects:
            for key in field.annotation.model_fields:
                assert re.search(rf"`({table}\.)?{key}\b", page(subjects[table])), f"{table}.{key}"
        elif isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            rows |= {
                f"{table}.{key}": inner for key, inner in field.annotation.model_fields.items()
            }
        else:
            rows[table] = field
    assert_listed(rows, section("cases", "Jobs") + section("commands", "study"))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_is_in_its_commands_section(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"hpcsched.cli.{command}").add_arguments(parser)
    text = section("commands", command)
    for mention, title in (
        (" JOB", "The job and its flags"),
        ("the flags of `solve`", "solve"),
        ("#slurm-flags", "SLURM flags"),
    ):
        if mention in text:
            text += section("commands", title)
    flags = {flag for action in parser._actions for flag in action.option_strings}
    assert flags - set(re.findall(r"--[a-z-]+", text)) == set()


def test_the_first_example_of_a_case_and_a_job_loads(tmp_path):
    blocks = re.findall(r"(?s)```toml\n(.*?)```", section("cases", "A small example"))
    for name, text in zip(("case.toml", "job.toml"), blocks, strict=True):
        (tmp_path / name).write_text(text)
    loaded = load_job(tmp_path / "job.toml", [])
    assert (loaded.case.periods, len(loaded.program.scenarios)) == (4, 20)
