"""The memory that a method needs, so that what would run out of it is refused at once."""

import shutil
import tempfile

from hpcsched.errors import InputError
from hpcsched.methods.common.kept import is_spooled, solution_size
from hpcsched.methods.common.method import Method
from hpcsched.program.program import Program
from hpcsched.program.scenarios import Listed

#: Each inner node of a tree keeps an LP of its own.
_MOST_INNER_NODES = 100_000
#: A low estimate of what HiGHS needs for a matrix entry.
_BYTES_PER_ENTRY = 450
_BYTES_PER_NUMBER = 8
#: On its rank a scenario has its data twice, as the pool of duals or a subproblem copies them, and
#: these numbers: its own, its group, weight and turn, and its number and cost at two plans.
_DATA_COPIES = 2
_NUMBERS_ON_ITS_RANK = 8
#: On the root it has a probability, a cost and a name, beside its nodes and its losses.
_NUMBERS_ON_THE_ROOT = 10


def extensive_entries(program: Program) -> int:
    """The number of nonzeros in the extensive form's matrix."""
    widths = program.scenarios.nodes.max(axis=0) + 1
    return int(program.matrix.pattern.sum(axis=1) @ widths[program.rows.stage])


def inner_nodes(program: Program) -> int:
    """Those of the scenario tree between its root and its leaves."""
    return int((program.scenarios.nodes.max(axis=0) + 1)[1:-1].sum())


def extensive_form_bytes(program: Program, hosts: int) -> int:
    return _BYTES_PER_ENTRY * extensive_entries(program)


def scenario_bytes(program: Program, hosts: int) -> int:
    """On the root's host: its share of the scenarios, and what the root holds of them all."""
    scenarios = program.scenarios
    shared = _DATA_COPIES * program.data_size + _NUMBERS_ON_ITS_RANK
    losses = sum(len(loss.constant) for loss in program.losses.values())
    listed = program.data_size if isinstance(scenarios.source, Listed) else 0
    on_root = _NUMBERS_ON_THE_ROOT + scenarios.stages + losses + listed
    return _BYTES_PER_NUMBER * len(scenarios) * (shared + hosts * on_root) // hosts


def require_room_for_dispatch(program: Program, hosts: int) -> None:
    """To keep all of it, the root's temporary folder takes its host's solutions and all outputs."""
    if not is_spooled(program):
        return
    outputs = sum(out.constant.size for out in program.outputs.values() if not out.is_plan)
    outputs += program.pricing.size if program.pricing else 0
    each = outputs + program.data_size + solution_size(program) // hosts
    needed = _BYTES_PER_NUMBER * len(program.scenarios) * each
    folder = tempfile.gettempdir()
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f'{folder}: output.dispatch = "all" needs at least {needed / 1e9:,.1f} GB here, and '
            f"{free / 1e9:,.1f} are free; set TMPDIR to a folder with more room"
        )


def require_room(program: Program, method: Method, memory: int, hosts: int) -> None:
    """`memory` is each host's, in bytes."""
    if (inner := inner_nodes(program)) > _MOST_INNER_NODES:
        raise InputError(f"the tree has {inner:,} inner nodes; at most {_MOST_INNER_NODES:,} fit")
    count = len(program.scenarios)
    needed = method.memory(program, hosts)
    if needed > memory:
        remedy = "use more hosts" if method.is_parallel else "use --method benders or hedging"
        raise InputError(
            f"the method {method.name} needs at least {needed / 1e9:,.1f} GB for {count:,} scenarios, "
            f"and this host has {memory / 1e9:,.1f}; about {count * memory // needed:,} would fit, "
            f"or {remedy}"
        )
