"""The weights that turn the table of men by age into outcomes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from psascreen._base._types import FloatArray
from psascreen.care import Costs, SecondTest, Treatment, yearly
from psascreen.growth._rows import Layout, at
from psascreen.objective import LEAD_TIME_MEASURES, OUTCOMES

Sums = Mapping[str, Mapping[str, float]]

SUMS: Sums = {
    "negative_biopsies": {"biopsies": 1, "detected": -1},
    "deaths_averted": {"cancer_deaths": -1},
    "metastases_averted": {"metastatic_cases": -1},
    "diagnosed": {"diagnosed_localised": 1, "diagnosed_metastatic": 1},
}


class Valuation(NamedTuple):
    weights: FloatArray  # [measure][row][age from the model's start]
    measures: tuple[str, ...]
    outcomes: tuple[str, ...]
    #: Measures that are sums of others, apart from a constant that no programme changes.
    sums: Sums


def outcomes_for(grades: Iterable[str]) -> tuple[str, ...]:
    return (*OUTCOMES, *(f"diagnosed_{grade}" for grade in grades))


def measures_for(grades: Iterable[str]) -> tuple[str, ...]:
    return (*outcomes_for(grades), *LEAD_TIME_MEASURES)


def yearly_values(treatments: Sequence[Treatment], costs: Costs | None) -> FloatArray:
    """[disutility, cost][treatment][year since diagnosis]. The first year has a cost of its own."""

    def prices(given: float | Sequence[float] | None) -> float | Sequence[float]:
        if isinstance(given, Sequence) or not costs:
            return given or 0.0
        return costs.treatment if given is None else given, costs.treated_year

    lists = [*(t.disutility or 0.0 for t in treatments), *(prices(t.cost) for t in treatments)]
    return yearly(lists, least=2).reshape(2, len(treatments), -1)


def outcome_weights(
    layout: Layout,
    *,
    grades: Sequence[str],
    utility: FloatArray,
    treatments: Sequence[Treatment],
    second_test: SecondTest | None,
    test_disutility: float,
    biopsy_disutility: float,
    metastasis_disutility: float,
    cancer_death_disutility: float,
    costs: Costs | None,
) -> FloatArray:
    """[measure][row][age], undiscounted."""
    measures = measures_for(grades)
    weights = np.zeros((len(measures), layout.n_rows, len(utility)))
    of, diagnoses, care = dict(zip(measures, weights, strict=True)), layout.diagnoses, layout.care

    for name, rows in {
        "cancer_deaths": [at.CANCER_DEATHS],
        "tests": [at.FIRST_EVENT + at.TESTED],
        "positive_tests": [at.FIRST_EVENT + at.RAISED],
        "second_tests": [at.FIRST_EVENT + at.RAISED] if second_test else [],
        "biopsies": [at.FIRST_EVENT + at.BIOPSIED],
        "false_positive_men": [at.FIRST_EVENT + at.FIRST_NEGATIVES],
        "metastatic_cases": [at.METASTASES],
        "deaths_averted": [at.COMPARED_CANCER_DEATHS],
        "metastases_averted": [at.COMPARED_METASTASES],
        "overdiagnosed": [at.OVERDIAGNOSED],
        "progressive": [at.PROGRESSIVE],
        "lead_years": [at.LEAD_YEARS],
        "life_years": [at.UNDIAGNOSED],
    }.items():
        of[name][rows] = 1
    care(of["life_years"])[:] = 1
    diagnoses(of["detected"])[at.SCREENING] = 1
    diagnoses(of["diagnosed_localised"])[:, :, at.LOCALISED] = 1
    diagnoses(of["diagnosed_metastatic"])[:, :, at.METASTATIC] = 1
    for number, grade in enumerate(grades):
        diagnoses(of[f"diagnosed_{grade}"])[:, number] = 1
    for name, parts in SUMS.items():
        of[name] += sum(sign * of[part] for part, sign in parts.items())

    qalys, (disutilities, prices) = of["qalys"], yearly_values(treatments, costs)
    qalys[at.UNDIAGNOSED] = utility
    care(qalys)[:-1] = (1 - disutilities)[..., np.newaxis] * utility
    care(qalys)[-1] = (1 - metastasis_disutility) * utility
    qalys[at.FIRST_EVENT + at.TESTED] = -test_disutility
    qalys[at.FIRST_EVENT + at.RAISED] = -second_test.disutility if second_test else 0
    qalys[[at.FIRST_EVENT + at.BIOPSIED]] = -biopsy_disutility
    qalys[at.CANCER_DEATHS] = -cancer_death_disutility

    if costs:
        cost = of["cost"]
        cost[at.FIRST_EVENT + at.TESTED] = costs.test
        cost[at.FIRST_EVENT + at.RAISED] = second_test.cost if second_test else 0
        cost[[at.FIRST_EVENT + at.BIOPSIED]] = costs.biopsy
        care(cost)[:-1] = prices[..., np.newaxis]
        care(cost)[-1] = costs.metastatic_year
        cost[at.CANCER_DEATHS] = costs.cancer_death
    return weights
