"""Integers after the first stage: SIPLIB, fast-start units and staged expansion."""

import shlex
import sys

from benchmarks.measure import PUBLIC, Measurement, Table, measure, require_brackets
from hpcsched.runtime.launcher import command_on

SIPLIB = PUBLIC / "smps/siplib"
#: Each with the published bounds on its optimum.
INSTANCES = {
    "sslp/sslp_10_50-100": (-354.19, -354.19),
    "sslp/sslp_15_45-15": (-253.602, -253.602),
    "sslp/sslp_10_50-1000": (-351.711, -351.711),
    "dcap233/dcap233-200": (1834.55, 1834.57),
    "dcap332/dcap332-500": (-float("inf"), 1588.72),
}
BUNDLED = "ieee118-fast --gap 0.003", "gas-power-tree"
METHODS = "benders", "hedging", "hybrid", "extensive"
#: For the comparison of the methods.
LIMIT = 20
COMPARED = {
    "sslp_10_50-100": f"{SIPLIB}/sslp/sslp_10_50-100.sto",
    "sslp_15_45-15": f"{SIPLIB}/sslp/sslp_15_45-15.sto",
    "dcap233_200": f"{SIPLIB}/dcap233/dcap233-200.sto",
    "sizes3": f"{SIPLIB}/sizes/sizes-3.sto --cor {SIPLIB}/sizes/sizes.cor --tim {SIPLIB}/sizes/sizes.tim",
    "gas-power-tree": "gas-power-tree",
    "ieee118-fast --gap 0.003": "ieee118-fast --gap 0.003",
}


def by_auto() -> None:
    table = Table()
    for name, known in INSTANCES.items() if SIPLIB.exists() else ():
        run = table.solve(f"{SIPLIB}/{name}.sto --time-limit 150", label=name.split("/")[1])
        require_brackets(name, run, *known)
    for job in BUNDLED:
        table.solve(f"{job} --time-limit 60", label=job)


def compare() -> None:
    print("\n| case |", " | ".join(METHODS), "|")
    print("| --- |" + " ---: |" * len(METHODS))
    for name, job in COMPARED.items():
        if SIPLIB.exists() or str(SIPLIB) not in job:
            print(f"| `{name}` |", " | ".join(_cell(job, m) for m in METHODS), "|", flush=True)


def _cell(job: str, method: str) -> str:
    words = ["solve", *shlex.split(job), f"--method={method}", f"--time-limit={LIMIT}", "--json"]
    run: Measurement = measure(command_on(2, words))
    is_done = run.summary["status"] == "optimal"
    return f"{run.seconds:.1f} s" if is_done else run.outcome.removeprefix("limit, ")


def main() -> None:
    by_auto()
    compare()


if __name__ == "__main__":
    {"auto": by_auto, "compare": compare}[sys.argv[1]]()
