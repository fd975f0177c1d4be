import pytest

from hpcsched.formats.documents import Origin, Override
from hpcsched.jobs import load_job
from hpcsched.methods.registry import choose_method
from tests.support import assert_refused, hpcsched

FAST = [Override(("case", "generators", "2", "fast"), True, Origin("test"))]


@pytest.mark.parametrize(
    ("job", "changes", "method", "reason"),
    [
        ("bus7", [], "benders", "continuous"),
        ("bus7-tree", [], "benders", "nested"),
        ("cchp-tree", [], "extensive", "small"),
        ("bus7", FAST, "benders", "the plan is binary"),
        ("bus7-reserve", FAST, "extensive", "small"),
        ("ieee118-reserve", FAST, "hybrid", "the plan is not binary"),
    ],
)
def test_auto_goes_by_the_structure(job, changes, method, reason):
    chosen, why = choose_method(load_job(job, changes).program, "auto")
    assert chosen.name == method
    assert reason in why


def test_auto_says_what_it_chose():
    assert "by benders (the recourse is continuous)" in hpcsched("solve", "bus7").stderr


def test_integer_recourse_is_never_relaxed():
    done = hpcsched("solve", "bus7-cvar", "--method=benders", "--set=case.generators.g2.fast=true")
    assert_refused(done, "integers after the first stage", "use extensive")
