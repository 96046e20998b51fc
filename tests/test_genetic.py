import itertools

import numpy as np
import pytest
from scipy import stats

import psascreen as ps
from psascreen import _ga, genetic

EXACT = ps.ExactSelector()


def breed(parents, fitness=None, *, selection=0, crossover=0, rate=0.0, alleles=22):
    parents = np.array(parents, dtype=np.int64)
    fitness = np.ones(len(parents)) if fitness is None else np.array(fitness, dtype=float)
    children = np.empty_like(parents)
    _ga.breed(parents, fitness, 0, selection, crossover, rate, alleles, 1, 2, children)
    return children


@pytest.mark.parametrize(
    ("selection", "fitness", "chances"),
    [
        (0, [1, 2, 3], [1 / 9, 3 / 9, 5 / 9]),  # the better of two, drawn with replacement
        (1, [1, 2, 3], [1 / 6, 2 / 6, 3 / 6]),
        (1, [-1, 0, 2], [0, 1 / 4, 3 / 4]),
    ],
)
def test_parents_are_chosen_with_the_method_s_chances(selection, fitness, chances):
    children = breed([[0], [1], [2]] * 3000, fitness * 3000, selection=selection)
    assert np.bincount(children[1:, 0]) / 8999 == pytest.approx(chances, abs=0.02)


def crossings(crossover):
    children = breed([[0] * 4, [1] * 4] * 10_000, crossover=crossover)
    mixed = children[(children[:, 0] == 0) & children.any(axis=1)]
    patterns, counts = np.unique(mixed, axis=0, return_counts=True)
    return {"".join(map(str, row)): n / len(mixed) for row, n in zip(patterns, counts, strict=True)}


def test_two_point_crossover_cuts_as_algorithm_3():
    expected = {
        "0100": 1 / 9,
        "0110": 1 / 9,
        "0111": 1 / 9,
        "0010": 1 / 6,
        "0011": 1 / 6,
        "0001": 1 / 3,
    }
    assert crossings(0) == pytest.approx(expected, abs=0.025)


def test_single_point_crossover_swaps_a_tail():
    assert crossings(1) == pytest.approx({"0111": 1 / 3, "0011": 1 / 3, "0001": 1 / 3}, abs=0.025)


def test_arithmetic_crossover_blends_with_one_weight():
    children = breed([[0, 20], [20, 0]] * 2000, crossover=2)
    assert set(children.sum(axis=1)) == {20}
    assert set(children[:, 0]) == set(range(21))


def test_mutation_spares_the_elite_and_draws_every_allele_alike():
    children = breed(np.full((2000, 61), 99), rate=0.1)
    assert (children[0] == 99).all()
    mutated = children[children != 99]
    assert len(mutated) / children[1:].size == pytest.approx(0.1, abs=0.004)
    assert stats.chisquare(np.bincount(mutated, minlength=22)).pvalue > 0.001


class Spy:
    """A user's selector, which knows nothing of objectives."""

    def __init__(self):
        self.generations = []

    def select(self, model, policies, *, rng=None, n_threads=None):
        self.generations.append(policies)
        return EXACT.select(model, policies)


def test_the_search_starts_from_ross_and_keeps_one_elite(paper):
    spy = Spy()
    result = ps.GeneticAlgorithm(paper, selector=spy, mutation_rate=1).run(3, rng=1)
    first, second, _ = spy.generations
    assert len(first) == 30
    assert first[:8] == list(ps.ROSS_POLICIES.values())
    assert set(first) & set(second) == {ps.ROSS_POLICIES["F"]} == {result.policy}


def test_the_winner_s_value_is_exact_and_not_the_estimate_that_won(paper):
    result = ps.GeneticAlgorithm(paper).run(30, rng=1)
    assert result.qalys == paper.evaluate(result.policy).qalys == pytest.approx(result.value)
    history = result.history
    assert list(history.index) == list(range(1, 31))
    assert (history["best"] - history["exact"]).mean() > 0.002
    assert (history["best"] >= history["mean"]).all()
    assert (history["men_simulated"] >= 30_000).all()


@pytest.mark.parametrize(
    ("selection", "crossover"),
    list(itertools.product(genetic.PARENT_SELECTIONS, genetic.CROSSOVERS)),
)
def test_every_operator_improves_on_the_published_policies(paper, selection, crossover):
    search = ps.GeneticAlgorithm(
        paper, selector=EXACT, parent_selection=selection, crossover=crossover
    )
    exact = search.run(500, rng=1).history["exact"]
    assert exact.is_monotonic_increasing
    assert exact.iloc[-1] > paper.evaluate(ps.ROSS_POLICIES["F"]).qalys + 1e-4


def test_the_search_keeps_to_the_thresholds_and_ages_allowed(paper):
    spy = Spy()
    ps.GeneticAlgorithm(
        paper, selector=spy, thresholds=[3, 5], ages=(55, 69), mutation_rate=0.2
    ).run(4, rng=1)
    tests = {
        test for generation in spy.generations for policy in generation for test in policy.items()
    }
    assert tests == set(itertools.product(range(55, 70), [3, 5]))


def test_a_model_of_one_age_can_be_searched(small):
    result = ps.GeneticAlgorithm(small.replace(max_age=60), selector=EXACT).run(5, rng=1)
    assert result.qalys == 1


def test_a_callback_sees_each_generation_and_can_stop_the_search(paper):
    seen = []
    search = ps.GeneticAlgorithm(paper, selector=EXACT)
    result = search.run(50, rng=1, callback=lambda g: seen.append(g) or g.number == 4)
    assert [g.best for g in seen] == result.history["best"].tolist()
    assert (len(seen), result.stopped_by, result.policy) == (4, "callback", seen[-1].policy)


def test_patience_stops_a_search_that_makes_no_progress(paper):
    result = ps.GeneticAlgorithm(paper, selector=EXACT).run(10_000, patience=20, rng=1)
    assert result.stopped_by == "patience"
    assert result.history["exact"].idxmax() == len(result.history) - 20


def test_the_progress_bar_stays_out_of_logs_unless_asked_for(small, capsys):
    search = ps.GeneticAlgorithm(small, selector=EXACT)
    search.run(3, rng=1)
    assert capsys.readouterr() == ("", "")
    search.run(3, rng=1, progress=True)
    assert "generations" in capsys.readouterr().err


@pytest.mark.parametrize(
    "settings",
    [
        {"population_size": 1},
        {"mutation_rate": 2},
        {"crossover": "uniform"},
        {"parent_selection": "rank"},
        {"selector": ps.RinottSelector},
        {"thresholds": [-1]},
        {"ages": (30, 70)},
    ],
    ids=str,
)
def test_bad_settings_are_refused_by_name(paper, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ps.GeneticAlgorithm(paper, **settings)


def test_the_noise_filter_drops_idle_tests_and_keeps_useful_ones(paper):
    useful = dict.fromkeys(range(50, 71), 2.0)
    noisy = ps.Policy(useful | {41: 500, 95: 8, 99: 0, 100: 3})
    filtered = ps.filter_noise(paper, noisy, rng=1)
    assert set(range(53, 68)) <= set(filtered.ages) <= set(useful)
    assert paper.evaluate(filtered).qalys > paper.evaluate(noisy).qalys - 0.001


def test_the_noise_filter_drops_a_harmful_test(small):
    assert ps.filter_noise(small, ps.Policy({62: 0}), rng=1) == ps.Policy({})  # the worked case
