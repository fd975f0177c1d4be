"""Integers after the first stage: SIPLIB by `auto`, and then each method on three of its kinds."""

from benchmarks.measure import Table, header, public, require_brackets, row, solve

#: Each with the published bounds on its optimum.
INSTANCES = {
    "sslp/sslp_10_50-100": (-354.19, -354.19),
    "sslp/sslp_15_45-15": (-253.602, -253.602),
    "sslp/sslp_10_50-1000": (-351.711, -351.711),
    "dcap233/dcap233-200": (1834.55, 1834.57),
    "dcap332/dcap332-500": (-float("inf"), 1588.72),
}
METHODS = "benders", "hedging", "hybrid", "extensive"
#: For the comparison of the methods, in seconds.
LIMIT = 20


def main() -> None:
    siplib = public("smps/siplib")
    table = Table()
    for name, known in INSTANCES.items():
        run = table.solve(f"{siplib}/{name}.sto --time-limit 150", label=name.split("/")[1])
        require_brackets(name, run, *known)
    compared = {
        "sslp_15_45-15": f"{siplib}/sslp/sslp_15_45-15.sto",
        "dcap233-200": f"{siplib}/dcap233/dcap233-200.sto",
        "sizes3": f"{siplib}/sizes/sizes-3.sto --cor {siplib}/sizes/sizes.cor "
        f"--tim {siplib}/sizes/sizes.tim",
    }
    print()
    header("case", *METHODS)
    for name, job in compared.items():
        runs = (solve(f"{job} --method {method} --time-limit {LIMIT}") for method in METHODS)
        row(f"`{name}`", *(run.outcome for run in runs))
