"""The worths that turn flows of men into outcomes (the paper's section 4.4, with costs)."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from psascreen._base._types import FloatArray
from psascreen._markov import _flows as flow
from psascreen.care import Costs, yearly
from psascreen.pathway import Pathway, chain_of


class TreatmentValues(NamedTuple):
    share: float
    metastasis: FloatArray
    disutility: float | Sequence[float]
    cost: float | Sequence[float]  # a list is for every year; a number, for the first


def outcome_worths(
    measures: Sequence[str],
    *,
    side_effects: Mapping[str, Sequence[float]],
    treatments: Sequence[TreatmentValues],
    pathway: Pathway,
    basic: bool,
    biopsy_disutility: float,
    metastasis_disutility: float,
    costs: Costs | None,
    n_draws: int,
) -> FloatArray:
    """[measure][flow][draw]. Any number given may be an array by draw."""
    n, later_cost = len(treatments), costs.treated_year if costs else 0
    detected, treated, early = flow.by_treatment(n)
    prices = [t.cost if isinstance(t.cost, Sequence) else later_cost for t in treatments]
    # Each is [treatment][year since diagnosis][draw]. Early years count by their excess over the
    # last.
    losses, bills = yearly(
        [*(t.disutility for t in treatments), *prices], shape=(n_draws,)
    ).reshape(2, n, -1, n_draws)
    weights = np.zeros((len(measures), early.start + n * (losses.shape[1] - 1), n_draws))
    of = dict(zip(measures, weights, strict=True))

    of["life_years"][flow.ALIVE] = 1
    of["cancer_deaths"][flow.CANCER_DEATHS] = 1
    of["tests"][flow.TESTS] = 1
    of["positive_tests"][flow.FIRST_BIOPSIES if basic else flow.POSITIVE_TESTS] = 1
    of["biopsies"][flow.BIOPSIES] = 1
    of["detected"][detected] = 1
    of["negative_biopsies"][:] = of["biopsies"] - of["detected"]
    if pathway.max_biopsies == 1:
        of["false_positive_men"][:] = of["negative_biopsies"]
    else:
        of["false_positive_men"][flow.FIRST_NEGATIVES] = 1
    of["diagnosed_localised"][detected] = of["diagnosed_metastatic"][flow.SURFACED] = 1
    of["diagnosed"][:] = of["diagnosed_localised"] + of["diagnosed_metastatic"]
    of["metastases_averted"][[flow.UNSCREENED_METASTASES, flow.METASTASES]] = [[1], [-1]]
    of["metastatic_cases"][flow.METASTASES] = 1
    of["deaths_averted"][[flow.UNSCREENED_CANCER_DEATHS, flow.CANCER_DEATHS]] = [[1], [-1]]
    of["overdiagnosed"][flow.OVERDIAGNOSED] = 1
    of["progressive"][flow.PROGRESSIVE] = 1
    of["lead_years"][flow.LEAD_YEARS] = 1

    qalys = of["qalys"]
    qalys[flow.ALIVE] = 1
    qalys[flow.METASTATIC] = -metastasis_disutility
    qalys[treated] = -losses[:, -1]
    qalys[early] = (losses[:, -1:] - losses[:, :-1]).reshape(-1, n_draws)
    qalys[flow.BIOPSIES] = -biopsy_disutility
    _add_second_tests(of, pathway)
    for name, chances in side_effects.items():
        for own, chance in zip(of[name][detected], chances, strict=True):
            own[:] = chance

    if costs:
        cost = of["cost"]
        cost[flow.TESTS] = costs.test
        cost[flow.BIOPSIES] = costs.biopsy
        # The year of detection counts as treated, but is paid for by the treatment.
        for own, treatment in zip(cost[detected], treatments, strict=True):
            own[:] = 0 if isinstance(treatment.cost, Sequence) else treatment.cost - later_cost
        cost[treated] = bills[:, -1]
        cost[early] = (bills[:, :-1] - bills[:, -1:]).reshape(-1, n_draws)
        cost[flow.METASTATIC] = costs.metastatic_year
        cost[flow.CANCER_DEATHS] = costs.cancer_death
    return weights


def _add_second_tests(of: Mapping[str, FloatArray], pathway: Pathway) -> None:
    """A man with a raised PSA counts toward each test by his chance of reaching it."""
    healthy: Any = 1
    with_cancer: Any = 1
    for name, test in chain_of(pathway).items():
        worths = {"second_tests": 1, f"second_tests_{name}": 1}
        for measure, worth in (worths | {"qalys": -test.disutility, "cost": test.cost}).items():
            if measure in of:
                of[measure][flow.POSITIVE_TESTS] += worth * healthy
                of[measure][flow.TRUE_POSITIVES] += worth * (with_cancer - healthy)
        healthy, with_cancer = healthy * (1 - test.specificity), with_cancer * test.sensitivity
