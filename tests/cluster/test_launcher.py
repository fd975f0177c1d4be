import pytest

from hpcsched.runtime import launcher
from tests.studies import newsvendor
from tests.support import script


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        ({"MV2_COMM_WORLD_SIZE": "8", "MV2_COMM_WORLD_RANK": "5", "SLURM_STEP_NUM_TASKS": "1"}, 8),
        ({"PMI_PORT": "node1:4000", "PMI_ID": "5"}, None),
    ],
)
def test_the_launcher_of_mvapich(monkeypatch, variables, size):
    for name, value in (variables | {"SLURM_PROCID": "0"}).items():
        monkeypatch.setenv(name, value)
    assert launcher.was_launched()
    assert (launcher.launched_size(), launcher.launched_rank()) == (size, 5)


@pytest.mark.slow
def test_a_stop_that_has_not_reached_the_root_is_still_an_interruption(tmp_path):
    """The second rank is past the deadline by its own clock, and its word to the root is late."""
    (tmp_path / "late.py").write_text("""
import os
from hpcsched.cli import main
from hpcsched.runtime import launcher, stop

stop._Relay.has_arrived = lambda self: False
if launcher.launched_rank() == 1:
    os.environ["HPCSCHED_DEADLINE"] = "1"
raise SystemExit(main())
""")
    words = "solve", newsvendor.write(tmp_path), "--samples=20", "--method=benders"
    done = script(tmp_path / "late.py", *words, ranks=2)
    assert done.returncode == 75, done.stdout + done.stderr
    assert "Interrupted" in done.stdout


@pytest.mark.slow
def test_a_signal_while_a_rank_reads_its_arguments_hangs_no_other(tmp_path):
    (tmp_path / "early.py").write_text("""
import os, signal
from hpcsched import cli
from hpcsched.runtime.launcher import launched_rank

def signalled_parser(parser=cli._parser):
    if launched_rank() == 1:
        os.kill(os.getpid(), signal.SIGINT)
    return parser()

cli._parser = signalled_parser
raise SystemExit(cli.main())
""")
    words = "solve", newsvendor.write(tmp_path), "--samples=20", "--method=benders"
    done = script(tmp_path / "early.py", *words, ranks=2)
    assert done.returncode == 75, done.stdout + done.stderr
    assert "Interrupted" in done.stdout
