"""What prices add to a run, which has to be at most 10%."""

import shlex
from statistics import median

from benchmarks.measure import PUBLIC, measure
from hpcsched.runtime.launcher import command_on

RTS = PUBLIC / "cases/rts-07-06/job.toml"
#: How many times each is run, with prices and without them in turn.
RUNS = {
    "ieee118": 3,
    "ieee118 --samples 2000": 2,
    "ieee118-fast --gap 0.003": 2,
    "bus7-tree": 2,
    "bus7-tree --method benders": 2,
    "cchp": 2,
    f"{shlex.quote(str(RTS))} --time-limit 25": 1,
}


def main() -> None:
    print("| `hpcsched solve`, on 2 ranks | seconds without | with | added | MB without | with |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |", flush=True)
    for arguments, repeat in RUNS.items():
        if RTS.name in arguments and not RTS.exists():
            continue
        words = ["solve", *shlex.split(arguments), "--json", "--set=benders.deterministic=true"]
        commands = [
            command_on(2, [*words, f"--set=output.prices={on}"]) for on in ("false", "true")
        ]
        off, on = zip(*([measure(c) for c in commands] for _ in range(repeat)), strict=True)
        without, with_them = (median(run.seconds for run in runs) for runs in (off, on))
        is_finished = all(run.summary["status"] == "optimal" for run in off + on)
        added = f"{with_them / without - 1:+.1%}" if is_finished else "stopped at the limit"
        label = RTS.parent.name if RTS.name in arguments else arguments
        cells = f"`{label}`", f"{without:.2f}", f"{with_them:.2f}", added
        megabytes = (f"{max(run.megabytes for run in runs):.0f}" for runs in (off, on))
        print("|", " | ".join([*cells, *megabytes]), "|", flush=True)
