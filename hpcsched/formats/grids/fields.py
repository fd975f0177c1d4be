"""The fields of a MATPOWER case: those that we read, and what becomes of the others."""

from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.formats.grids.matlab import Row, read_assignments
from hpcsched.formats.notices import notice

_WIDTHS = {"baseMVA": 1, "bus": 6, "gen": 10, "branch": 11, "gencost": 4}
_READ = {*_WIDTHS, "version", "dcline", "dclinecost"}
#: As is any field that ends in `_name`.
_DESCRIPTIVE = {"areas", "gentype", "genfuel", "name", "description"}
_REFUSED = (
    dict.fromkeys(("A", "l", "u"), "constraints")
    | dict.fromkeys(("N", "fparm", "H", "Cw"), "costs")
    | dict.fromkeys(("z0", "zl", "zu"), "variables")
)


def read_fields(path: Path) -> dict[str, list[Row]]:
    assignments = read_assignments(path, scalars=("baseMVA", "version"), texts=("genfuel",))
    structs = [each.struct for each in assignments if each.field == "bus"]
    case = structs[0] if structs and "mpc" not in structs else "mpc"
    given = [each for each in assignments if not each.is_empty]
    if refused := [each for each in given if each.struct == case and each.field in _REFUSED]:
        names = ", ".join(f"{case}.{each.field}" for each in refused)
        kinds = " and ".join(dict.fromkeys(_REFUSED[each.field] for each in refused))
        raise InputError(f"{refused[0].place}: {names}: user-defined {kinds} are not supported")
    fields = {each.field: each.rows for each in assignments if each.struct == case}
    _require_tables(fields, path)
    for each in given:
        is_known = each.field in _READ | _DESCRIPTIVE or each.field.endswith("_name")
        if each.struct != case or not is_known:
            notice(f"{each.place}: {each.struct}.{each.field} is passed over")
    return fields


def _require_tables(fields: dict[str, list[Row]], path: Path) -> None:
    for name, width in _WIDTHS.items():
        if name not in fields or (name != "branch" and not fields[name]):
            raise InputError(
                f"{path}: mpc.{name} is missing; a case of version 2 with costs is needed"
            )
        for row in fields[name][:1]:
            if len(row.numbers) < width:
                raise InputError(f"{row.place}: mpc.{name} needs at least {width} columns")
    if len(fields["gencost"]) not in (count := len(fields["gen"]), 2 * count):
        raise InputError(
            f"{path}: mpc.gencost has {len(fields['gencost'])} rows, for {count} units"
        )
    dclines = fields.get("dcline", [])
    if dclines and len(dclines[0].numbers) < 3:
        raise InputError(f"{dclines[0].place}: mpc.dcline has no column for the status")
