"""Building on psascreen: a selector and an objective of one's own, from public names only."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import psascreen as ps

QALYS = ps.Objective({"qalys": 1})
# Illustrative: each overdiagnosis counts as a further year of health lost.
CAUTIOUS = ps.Objective({"qalys": 1, "overdiagnosed": -1})


@dataclass(frozen=True)
class BiopsyBudget:
    """Selects the best policy among those that keep to a number of biopsies per man."""

    most: float

    def select(
        self,
        model: ps.Cohort,
        policies: Sequence[ps.Policy],
        *,
        objective: ps.Objective = QALYS,
        rng: object = None,
        n_threads: int | None = None,
    ) -> ps.Selection:
        thresholds = np.array([policy.to_array(model.ages) for policy in policies])
        values = model.values(thresholds, objective=objective, n_threads=n_threads)
        biopsies = model.values(thresholds, objective=ps.Objective({"biopsies": 1}))
        # Those over the budget rank below all others, and the further over, the lower.
        fitness = np.where(biopsies <= self.most, values, values.min() - biopsies)
        exact = np.zeros(len(policies), np.int64)
        return ps.Selection(best=int(fitness.argmax()), means=fitness, sample_sizes=exact)


def design(model: ps.Model, most_biopsies: float) -> ps.Policy:
    search = ps.GeneticAlgorithm(model, selector=BiopsyBudget(most_biopsies), objective=CAUTIOUS)
    return search.run(200, rng=1).policy


if __name__ == "__main__":
    paper = ps.Model.paper()
    policy = design(paper, most_biopsies=0.3)
    print(policy, paper.evaluate(policy), sep="\n")
