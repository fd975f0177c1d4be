"""The terms that carry ramps into the limits of output are implied, so they may change no optimum."""

import numpy as np
import pytest
from pytest import approx

import hpcsched
from hpcsched.models import fleet
from tests.support import to_toml


def random_fleet(rng):
    def unit(k):
        low = int(rng.integers(5, 30))
        high = low + int(rng.integers(30, 90))
        is_on = bool(rng.random() < 0.4)
        return {
            "name": f"g{k}",
            "min_mw": low,
            "max_mw": high,
            "cost_fixed": int(rng.integers(50, 400)),
            "cost_linear": int(rng.integers(10, 40)),
            "cost_quadratic": 0.05,
            "ramp_up_mw": int(rng.integers(8, 30)),
            "ramp_down_mw": int(rng.integers(8, 30)),
            "startup_mw": low + int(rng.integers(0, 15)),
            "shutdown_mw": low + int(rng.integers(0, 15)),
            "min_up_h": int(rng.integers(1, 7)),
            "initial_on": is_on,
        } | ({"initial_mw": low + 10} if is_on else {})

    peaker = {"name": "peaker", "min_mw": 0, "max_mw": 300, "cost_linear": 90}
    return {
        "format": 1,
        "model": "grid",
        "cost_segments": 3,
        "forecast": {"load": (130 + 70 * np.sin(np.arange(10) + rng.uniform(0, 6))).tolist()},
        "generators": [*map(unit, range(3)), peaker],
        "reserves": [{"kind": "spinning", "mw": 20}] * int(rng.random() < 0.5),
    }


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_is_the_same_without_them(tmp_path, monkeypatch, seed):
    case = tmp_path / "case.toml"
    case.write_text(to_toml(random_fleet(np.random.default_rng(seed))))
    terms, out_of_reach = [], fleet._out_of_reach
    monkeypatch.setattr(
        fleet, "_out_of_reach", lambda *a: terms.extend(out_of_reach(*a)) or out_of_reach(*a)
    )
    tight = hpcsched.solve(case, method="extensive", gap=0)
    monkeypatch.setattr(fleet, "_out_of_reach", lambda *_: [])
    plain = hpcsched.solve(case, method="extensive", gap=0)
    assert terms
    assert tight.status == plain.status == "optimal"
    assert tight.objective == approx(plain.objective, rel=1e-7)
