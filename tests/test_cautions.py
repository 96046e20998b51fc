"""Settings that are allowed, but are seldom what was meant, get a warning."""

import dataclasses
import json

import pytest

import psascreen as ps
from tests import cases
from tests.growth.cases import worked_case

POLICY = ps.Policy.parse("61-66: 2")


def test_a_pathway_that_leaves_out_its_limit_keeps_one_biopsy_and_says_so():
    model, explicit = worked_case(), ps.Pathway(attendance=0.8, max_biopsies=1)
    for pathway in ps.Pathway(attendance=0.8), ps.Pathway().replace(attendance=0.8):
        with pytest.warns(ps.DataWarning, match="leaves out max_biopsies"):
            limited = model.replace(pathway=pathway)
        with pytest.warns(ps.DataWarning, match=r"model\.pathway\.replace"):
            model.compare([ps.Strategy(POLICY, pathway=pathway)])
        assert limited.replace(cure=0.1) == model.replace(pathway=explicit)
    assert model.pathway.replace(attendance=0.8).max_biopsies is None


def test_a_discount_factor_given_as_a_rate_is_questioned(small):
    with pytest.warns(ps.DataWarning, match="the rate is 0.0309"):
        small.replace(discount_rate=0.97)
    with pytest.warns(ps.DataWarning, match="costs.discount_rate=0.97"):
        dataclasses.replace(cases.COSTS, discount_rate=0.97)


def test_groups_must_discount_costs_alike_though_a_saved_file_still_opens(small, tmp_path):
    usual = small.replace(costs=cases.COSTS, discount_rate=0.03)
    alike, other = (usual.replace(**{"costs.discount_rate": rate}) for rate in (0.03, 0.05))
    with pytest.raises(ValueError, match=r"must agree on costs\.discount_rate"):
        ps.Population({"a": (0.5, usual), "b": (0.5, other)})
    ps.save(ps.Population({"a": (0.5, usual), "b": (0.5, alike)}), path := tmp_path / "p.json")
    document = json.loads(path.read_text())
    document["content"]["groups"]["b"][1]["costs"]["discount_rate"] = 0.05
    path.write_text(json.dumps(document))
    with pytest.warns(ps.DataWarning, match="must agree"):
        assert ps.load(path).groups["b"][1] == other


def test_without_noise_the_quadrature_is_right_or_warns():
    model, policy = ps.GrowthModel.us().replace(**{"psa.noise": 0}), ps.Policy({50: 6})
    for ask in (
        model.evaluate,
        lambda p: model.compare([p]),
        lambda p: model.qalys([p.to_array(model.ages)]),
    ):
        with pytest.warns(ps.DataWarning, match="noise=0, which is far below"):
            ask(policy)
    simulated = model.simulate(policy, 4_000_000, rng=1, follow_up=11).negative_biopsies
    finer = model.replace(accuracy=96, max_age=51).evaluate(policy)
    assert finer.negative_biopsies == pytest.approx(simulated, rel=0.06)  # 4 standard errors
