"""Prints a checksum of each of some results, which every build on every platform must match."""

import hashlib
import sys
from collections.abc import Iterator

import numpy as np
from scipy import stats

import psascreen as ps

COSTS = ps.Costs(
    test=20, biopsy=500, treatment=9000, treated_year=300, metastatic_year=8000, cancer_death=15000
)
PATHWAY = ps.Pathway(
    attendance=0.8,
    second_test=ps.SecondTest(sensitivity=0.9, specificity=0.5),
    max_biopsies=3,
    repeat_wait=1,
    repeat_threshold=5,
)
TODAY = {
    "grades.low.upgrades": {"intermediate": 0.03},
    "pathway.confirm": True,
    "pathway.undergrading": 0.2,
    "pathway.second_test": {
        "MRI": ps.SecondTest(sensitivity=0.9, specificity=0.8, persistence=0.7)
    },
    "treatments.conservative.switch": 0.1,
    "usual_care": ps.Strategy(ps.Policy.parse("50-79: 4"), pathway=ps.Pathway(attendance=0.1)),
}


def results(model: ps.Model | ps.GrowthModel) -> Iterator[tuple[str, object]]:
    policies = [*ps.ROSS_POLICIES.values(), ps.PROTOCOLS["MSK"]]
    thresholds = np.random.default_rng(0).random((20, len(model.ages))) * 12
    yield "evaluate", [model.evaluate(policy).qalys for policy in policies[-2:]]
    yield "compare", model.compare(policies)
    yield "qalys", model.qalys(thresholds)
    yield "simulate", model.compare(policies, 30_001, rng=1, n_threads=2)
    yield "patients", model.patients(policies[-1], 2000, rng=2).select_dtypes("number").fillna(-1)
    for selector in ps.RinottSelector(delta=0.1), ps.PairedSelector(delta=0.1), ps.ExactSelector():
        search = ps.GeneticAlgorithm(model, selector=selector).run(3, rng=3)
        yield type(selector).__name__, search.history
    drawn = {"biopsy_sensitivity": stats.uniform(0.5, 0.5)}
    draws = ps.probabilistic_sensitivity(model, policies[-2:], drawn, 4, rng=4).draws
    yield "draws", draws.drop(columns="policy")


def main() -> None:
    for preset in ps.Model.paper(), ps.GrowthModel.us():
        extended = preset.replace(pathway=PATHWAY, costs=COSTS, discount_rate=0.03)
        models = {"preset": preset, "extended": extended}
        if isinstance(preset, ps.GrowthModel):
            models["today"] = preset.replace(**TODAY)
        for label, model in models.items():
            for name, numbers in results(model):
                digest = hashlib.sha256(np.array(numbers, "<f8").tobytes()).hexdigest()[:16]
                sys.stdout.write(f"{digest} {type(model).__name__}, {label}: {name}\n")


if __name__ == "__main__":
    main()
