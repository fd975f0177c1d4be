"""Other people's grids beside the peers, as the gap at an equal time, and sizes that the peers finish."""

from benchmarks.measure import Measurement, Table, measure, ratio
from benchmarks.peers import STOCK, stock
from benchmarks.real_grids import CASES, KNOWN, solve_case
from hpcsched.runtime.launcher import command_on

SECONDS = 15
#: For the small sizes.
LIMIT = 60


def extensive_form(job: str) -> str:
    words = ["solve", job, "--method=extensive", f"--time-limit={SECONDS}", "--json"]
    try:
        return measure(command_on(2, words)).outcome
    except SystemExit:
        return "refused"  # it would not fit in the memory


def stock_hedging(job: str, limit: float) -> tuple[Measurement, str]:
    run, iterations = stock("ph", job, STOCK["ph"][1], limit)
    outcome = "finished" if run.summary["status"] == "optimal" else "limit"
    return run, f"{outcome}, {iterations} iterations"


def main() -> None:
    if not CASES.exists():
        print("Skipped: cases/ is not in $HPCSCHED_PUBLIC_DATA.")
        return
    print(f"| after {SECONDS} s | hpcsched | HiGHS on the extensive form | mpi-sppy's hedging |")
    print("| --- | ---: | ---: | ---: |")
    for name in KNOWN:
        job = str(CASES / name / "job.toml")
        ours = solve_case(name, f"--time-limit {SECONDS}")[0]
        cells = ours.outcome, extensive_form(job), stock_hedging(job, SECONDS)[1]
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)
    print()
    table, small = Table(), "--set scenarios.first=3"
    job, whole = f"{CASES}/wecc/job.toml {small}", f"--method extensive --time-limit {LIMIT}"
    ours = table.solve(job, label=f"wecc {small}")
    peer = table.solve(f"{job} {whole}", label=f"wecc {small} {whole}")
    tiny = table.solve("bus7")
    run, outcome = stock_hedging("bus7", LIMIT)
    print(f"| mpi-sppy's hedging on `bus7` | 2 | {run.seconds:.1f} | | {outcome} | |")
    ratio("Against the extensive form, on 3 scenarios of wecc", peer, ours)
    ratio("Against mpi-sppy's hedging, on bus7", run, tiny)
