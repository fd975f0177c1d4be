"""Sizes at which the peers finish, so that times can be compared."""

import subprocess
import tempfile
import time

from benchmarks.measure import Measurement, header, in_seconds, public, require_brackets, row, solve
from hpcsched.runtime.launcher import command_on, launch_environment

#: For each peer, in seconds.
LIMIT = 150
#: The published optimum, of the POSTS collection.
STORM = 15_802_589.698


def main() -> None:
    storm = public("smps/posts/storm")
    jobs = {
        "WECC-240, 3 scenarios": f"{public('cases/wecc/job.toml')} --set scenarios.first=3",
        "`ieee118` (synthetic), 10 scenarios": "ieee118 --set scenarios.first=10",
        "stormG2, 1,000 scenarios, to 10⁻⁶": f"{storm}/stormg2-1000.sto --cor {storm}/stormg2.cor "
        f"--tim {storm}/stormg2.tim --gap 1e-6",
    }
    header("case", "peer", "hpcsched", "the peer", "times as fast", texts=2)
    for name, job in jobs.items():
        ours = solve(f"{job} --method benders")
        peer = solve(f"{job} --method extensive --time-limit {LIMIT}")
        if str(storm) in job:
            require_brackets(name, ours, STORM, STORM)
        row(name, "HiGHS on the extensive form", ours.outcome, peer.outcome, ratio(peer, ours))
    ours = solve("bus7", repeat=3)
    peer, outcome = stock_hedging("bus7", LIMIT)
    row("`bus7`, 10 scenarios", "mpi-sppy's hedging", ours.outcome, outcome, ratio(peer, ours))


def ratio(peer: Measurement, ours: Measurement) -> str:
    """A run that was stopped at its limit gives none."""
    is_comparable = peer.summary["status"] == ours.summary["status"] == "optimal"
    return f"{peer.seconds / ours.seconds:.2g}" if is_comparable else "-"


def stock_hedging(job: str, limit: float) -> tuple[Measurement, str]:
    """Also says how far it came. It has no plan and no gap to tell of."""
    command = [*command_on(2, [])[:-2], "-u", "-m", "benchmarks.stock", job]
    environment, started = launch_environment() | {"OMP_NUM_THREADS": "1"}, time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, stdout=log, stderr=log, env=environment) as process,
    ):
        try:
            code = process.wait(limit)
        except subprocess.TimeoutExpired:
            code = process.terminate()
        seconds = time.perf_counter() - started
        log.seek(0)
        printed = log.read()
    if code:
        raise SystemExit(f"mpi-sppy failed:\n{printed[-2000:]}")
    run = Measurement(seconds, 0.0, {"status": "limit" if code is None else "optimal"})
    if code is not None:
        return run, f"{in_seconds(seconds)} s"
    count = printed.count("After PH Iteration")
    return run, f"{count or 'no'} iteration{'s' * (count > 1)} after {in_seconds(seconds)} s"
