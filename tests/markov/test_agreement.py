"""Exact evaluation, simulation and the plain twin give one answer."""

import contextlib
import math

import numpy as np
import pytest

import psascreen as ps
from tests import cases
from tests.markov import twin

SIX = ["qalys", "life_years", "cancer_deaths", "tests", "biopsies", "detected"]
ADDED = ["positive_tests", "false_positive_men", "diagnosed_metastatic", "metastases_averted"]
WORKED = {
    "No screening": [7.7930127108, 7.8558275135, 0.0745925783, 0, 0, 0],
    "60-65: 4.0": [
        7.7114798931,
        7.9112584928,
        0.0499200978,
        3.8494161826,
        0.5967217598,
        0.1502801517,
    ],
    "62: 0": [7.7101379681, 7.9226470814, 0.0488449514, 0.89627275, 0.89627275, 0.1321982],
}


@pytest.mark.parametrize(("notation", "expected"), WORKED.items())
def test_the_worked_case_is_matched(small, notation, expected):
    policy = ps.Policy.parse(notation)
    exact, plain = small.evaluate(policy), twin.outcomes(small, policy)
    assert [getattr(exact, name) for name in SIX] == pytest.approx(expected, abs=1e-9)
    assert [plain[name] for name in SIX] == pytest.approx(expected, abs=1e-9)


def random_question(seed):
    model, rng = cases.random_cohort(seed)
    if seed % 8 == 6:
        model = cases.with_a_chain(model, rng)
    scope = {}
    if seed % 3 == 1 and len(model.ages) > 3:
        scope["onset"] = (61, 63)
    if seed % 5 == 2:
        scope["follow_up"] = (len(model.ages) + 1) // 2
    if seed % 7 == 5 and len(model.ages) > 2:
        with contextlib.suppress(ValueError):  # nobody may reach that age
            model, scope = model.at_age(62), {"onset": (62, 63)} if "onset" in scope else {}
    return model, (cases.random_policy if seed < 80 else cases.random_adaptive)(rng, model), scope


@pytest.mark.parametrize("seed", range(140))
def test_both_kernels_agree_with_the_twin(seed):
    model, policy, scope = random_question(seed)
    try:
        expected = twin.outcomes(model, policy, **scope)
        assert expected["men"]
    except (ZeroDivisionError, AssertionError):
        with pytest.raises(ValueError, match="ages at which some men get cancer"):
            model.evaluate(policy, **scope)
        return
    n = 60_000
    exact = model.evaluate(policy, **scope)
    simulated = model.simulate(policy, n, rng=seed, **scope)
    men = model.patients(policy, n, rng=seed, **scope)
    for name in exact.by_age():
        assert getattr(exact, name) == pytest.approx(expected[name], rel=1e-11, abs=1e-11), name
        assert getattr(simulated, name) == pytest.approx(men[name].mean(), rel=1e-10, abs=1e-10), (
            name
        )
        margin = 4.5 * men[name].std() / math.sqrt(n) + 5 * max(men[name].abs().max(), 1) / n
        assert getattr(simulated, name) == pytest.approx(expected[name], abs=margin), name
    squares = men["qalys"] ** 2
    assert squares.mean() == pytest.approx(expected["squares"], abs=5 * squares.sem() + 1e-3)
    assert simulated.se == pytest.approx(men["qalys"].sem(), rel=1e-6, abs=1e-8)
    if (progressive := expected["progressive"]) > 0.01:
        assert exact.lead_time == pytest.approx(expected["lead_years"] / progressive)
        assert simulated.lead_time == pytest.approx(
            exact.lead_time, abs=8 / math.sqrt(n * progressive)
        )


@pytest.mark.parametrize("seed", range(40))
def test_every_estimator_of_an_objective_is_unbiased(seed):
    model, rng = cases.random_cohort(seed)
    model = cases.with_a_chain(model, rng) if seed % 8 == 6 else model
    policies = [cases.random_policy(rng, model) for _ in range(2)]
    policies.append(cases.random_adaptive(rng, model))
    weights = {"qalys": 1, "tests": -0.02, "overdiagnosed": -0.5, "deaths_averted": 2}
    weights |= {"cost": -1e-4} if seed % 4 else {}
    weights |= dict.fromkeys(ADDED, -0.1) if seed % 3 else {}
    weights |= {"second_tests_panel": -0.1, "side_effect_ache": -1} if seed % 8 == 6 else {}
    expected = [
        sum(weight * outcomes[name] for name, weight in weights.items())
        for outcomes in (twin.outcomes(model, policy) for policy in policies)
    ]
    objective = ps.Objective(weights)
    thresholds = [policy.to_array(model.ages) for policy in policies[:2]]
    assert model.values(thresholds, objective=objective) == pytest.approx(expected[:2], abs=1e-11)
    exact = ps.ExactSelector().select(model, policies, objective=objective).means
    assert exact == pytest.approx(expected, abs=1e-11)
    for reduced in True, False:
        selector = ps.RinottSelector(pcs=0.9, delta=0.005, n0=20_000, variance_reduction=reduced)
        means = selector.select(model, policies, objective=objective, rng=seed).means
        assert means == pytest.approx(expected, abs=4.5 * selector.delta / selector.constant(3))


@pytest.mark.parametrize("path", ["evaluate", "simulate"])
def test_psa_equal_to_the_threshold_is_not_biopsied(small, path):
    def biopsies(threshold):
        arguments = {"n": 10_000, "rng": 0} if path == "simulate" else {}
        return getattr(small, path)(ps.Policy({60: threshold}), **arguments).biopsies

    assert biopsies(4.0) == 0  # the initial pool is {1, 4}
    assert biopsies(np.nextafter(4.0, 0)) == pytest.approx(0.5, abs=0.02)


def test_a_population_s_shares_at_an_age_are_of_those_who_reach_it(small):
    groups = {
        "frail": (0.5, small.replace(other_death=0.5)),
        "hardy": (0.5, small.replace(other_death=0)),
    }
    later = ps.Population(groups).at_age(62)
    assert [share for share, _ in later.groups.values()] == pytest.approx([0.2, 0.8])
    assert later.ages == range(62, 70)


@pytest.mark.long
def test_a_billion_men_show_no_bias_from_rounding(paper):
    policy, n = ps.ROSS_POLICIES["E"], 10**9
    exact, simulated = paper.evaluate(policy), paper.simulate(policy, n, rng=1)
    spread = paper.patients(policy, 100_000, rng=2).std()
    for name in exact.by_age():
        margin = 4 * spread[name] / math.sqrt(n)
        assert getattr(simulated, name) == pytest.approx(getattr(exact, name), abs=margin), name


def test_the_widest_model_agrees(paper):
    rng = np.random.default_rng(0)
    edges = np.arange(1, 64) / 4
    rows = [
        (50, psa, c, psa * rng.uniform(0.5, 1.6 + c)) for psa in [0.2, *edges] * 3 for c in (0, 1)
    ]
    bins = ps.PSABins.from_transitions(
        cases.transitions(rows), initial=[1], age_edges=(), psa_edges=edges
    )
    pathway = ps.Pathway(max_biopsies=20, repeat_wait=1)
    model = paper.replace(
        psa=bins, start_age=0, max_age=120, incidence=0.01, other_death=0.01, pathway=pathway
    )
    policy = ps.Policy.uniform(0, 120, 1.1)
    simulated = model.simulate(policy, 200_000, rng=0)
    assert simulated.qalys == pytest.approx(model.evaluate(policy).qalys, abs=4 * simulated.se)
    assert simulated.biopsies == pytest.approx(model.evaluate(policy).biopsies, rel=0.02)
