"""Our jobs as mpi-sppy models, solved by mpi-sppy."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import hpcsched
from hpcsched.program.sampling import Sampler
from tests.methods.random_trees import as_template, optimum, random_tree
from tests.support import REFERENCE, ROOT, script

TREES = [random_tree(seed, integer_recourse=seed % 2 == 1) for seed in range(12)]
TREES = [tree for tree in TREES if len(tree.paths) > 1 and optimum(tree) < np.inf]


def extensive_optimum(creator):
    from mpisppy.opt.ef import ExtensiveForm

    form = ExtensiveForm(
        {"solver": "appsi_highs"}, creator.scenario_names, creator, all_nodenames=creator.node_names
    )
    form.solve_extensive_form({"mip_rel_gap": 0})
    return form.get_objective_value()


def round_trip(creator):
    problem = hpcsched.from_scenario_creator(creator, creator.scenario_names)
    return hpcsched.solve(problem, method="extensive", gap=0).objective


def test_uneven_trees_keep_their_optimum():
    assert any(tree.demand.shape[1] > 2 and (tree.yields < 1).any() for tree in TREES)
    assert any(tree.integer.all() for tree in TREES)
    for tree in TREES:
        creator = hpcsched.scenario_creator(as_template(tree))
        assert extensive_optimum(creator) == pytest.approx(optimum(tree), abs=1e-5)
        assert round_trip(creator) == pytest.approx(optimum(tree), abs=1e-5)


def test_the_nodes_are_as_mpi_sppy_needs_them():
    for tree in (tree for tree in TREES if tree.demand.shape[1] > 1):
        creator = hpcsched.scenario_creator(as_template(tree))
        depth = tree.demand.shape[1]
        leaves = sorted(name for name in creator.node_names if name.count("_") == depth)
        for name, leaf in zip(creator.scenario_names, leaves, strict=True):
            k = int(name.removeprefix("scenario_")) - 1
            model = creator(name, cfg=None)
            nodes = model._mpisppy_node_list
            assert model._mpisppy_probability == pytest.approx(tree.probabilities[k])
            assert nodes[-1].name == leaf.rpartition("_")[0]
            assert [node.parent_name for node in nodes] == [None, *(n.name for n in nodes[:-1])]
            for t in range(depth):
                through = [path[:t] == tree.paths[k][:t] for path in tree.paths]
                reached = math.prod(node.cond_prob for node in nodes[: t + 1])
                assert reached == pytest.approx(tree.probabilities[through].sum())
            model.capacity.value = 2
            assert pyo.value(nodes[0].cost_expression) == pytest.approx(2 * tree.capacity_price)


def test_mean_cvar_on_a_tree():
    problem = as_template(max(TREES, key=lambda tree: len(tree.paths)))
    settings = {"risk.attitude": "mean-cvar", "risk.weight": 0.6, "risk.level": 0.8}
    ours = hpcsched.solve(problem, settings=settings, gap=0, method="extensive").objective
    assert ours > hpcsched.solve(problem, gap=0, method="extensive").objective + 0.01
    creator = hpcsched.scenario_creator(problem, settings=settings)
    assert extensive_optimum(creator) == pytest.approx(ours, abs=1e-5)


@pytest.mark.slow
def test_a_bundled_tree_keeps_its_optimum():
    found = extensive_optimum(hpcsched.scenario_creator("bus7-tree"))
    assert found == pytest.approx(REFERENCE["bus7-tree"][0])


@pytest.mark.parametrize("risk", [{}, {"attitude": "mean-cvar", "weight": 0.5, "level": 0.5}])
def test_drawn_scenarios_of_two_stages(risk):
    settings = {"risk": risk, "case.forecast_periods": [1, 4]}
    options = {"samples": 3, "seed": 2, "settings": settings}
    ours = hpcsched.solve("bus7", gap=0, method="extensive", **options).objective
    creator = hpcsched.scenario_creator("bus7", **options)
    assert extensive_optimum(creator) == pytest.approx(ours)
    assert round_trip(creator) == pytest.approx(ours)


def test_smps_files():
    """Buying 20.5 at 1 sells 15.25 on average, at 3."""
    creator = hpcsched.scenario_creator(ROOT / "tests/formats/shop/shop.sto")
    assert creator.node_names == ["ROOT"]
    assert creator("scenario_2").rows["DEMAND"].ub == 20.5
    assert extensive_optimum(creator) == pytest.approx(20.5 - 3 * 15.25)


def test_one_scenario_is_drawn_and_has_the_model_s_names(monkeypatch):
    drawn = []
    values = Sampler.values
    monkeypatch.setattr(Sampler, "values", lambda self, k: drawn.extend(k) or values(self, k))
    model = hpcsched.scenario_creator("bus7", samples=1000)("scenario_700")
    assert drawn == [699]
    assert model.generators.on["g1", 1].is_binary()
    assert len(list(model.generators.on["g1", :])) == 24
    assert "generators.on[g1,1]" in [
        v.name for v in model._mpisppy_node_list[0].nonant_vardata_list
    ]


@pytest.mark.slow
def test_progressive_hedging_on_a_tree_on_two_ranks(tmp_path):
    seed = next(
        seed
        for seed in range(100)
        if (tree := random_tree(seed)).demand.shape[1] == 2
        and len(tree.paths) > 4
        and not tree.integer.any()
        and optimum(tree) < np.inf
    )
    (tmp_path / "ph.py").write_text(f"""
from mpisppy.opt.ph import PH

import hpcsched
from tests.methods.random_trees import as_template, random_tree

creator = hpcsched.scenario_creator(as_template(random_tree({seed})))
options = dict(solver_name="highs", PHIterLimit=200, defaultPHrho=1, convthresh=1e-5)
options |= dict(verbose=False, display_progress=False, display_timing=False)
hedging = PH(options, creator.scenario_names, creator, all_nodenames=creator.node_names)
_, objective, bound = hedging.ph_main()
if hedging.cylinder_rank == 0:
    open(r"{tmp_path / "found"}", "w").write(f"{{objective}} {{bound}}")
""")
    done = script(tmp_path / "ph.py", ranks=2)
    assert done.returncode == 0, done.stderr
    objective, bound = map(float, (tmp_path / "found").read_text().split())
    assert objective == pytest.approx(optimum(tree), rel=1e-3)
    assert bound < optimum(tree) - 0.01


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        ("bus7-cvar", "cvar_cap.*a constraint across scenarios"),
        ("solar-chance", "chance.*a constraint across scenarios"),
        ("cchp-robust", "uncertainty set"),
        ("chp-kl", "uncertainty set"),
    ],
)
def test_what_mpi_sppy_cannot_represent_is_refused(job, cause):
    with pytest.raises(hpcsched.InputError, match=f"^{job}: mpi-sppy .*{cause}"):
        hpcsched.scenario_creator(job)


def test_an_unknown_name_is_refused():
    with pytest.raises(hpcsched.InputError, match="no scenario 'scen0'; the names are scenario_1"):
        hpcsched.scenario_creator(as_template(TREES[0]))("scen0")
