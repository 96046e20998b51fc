"""Growth models for the tests. Every number is illustrative."""

import dataclasses

import numpy as np

import psascreen as ps
from tests import cases


def worked_case():
    grade = ps.Grade(share=1, growth=(0.3, 0.1), local_survival={5: 0.8}, distant_survival={5: 0.3})
    return ps.GrowthModel(
        psa=ps.PSAGrowth(level=(0.5, 0.5), slope=(0.03, 0.01), noise=0.3),
        grades={"only": grade},
        treatments={"one": ps.Treatment(share=1, hazard_ratio=0.6, disutility=[0.25, 0.05])},
        incidence=0.1,
        other_death=0.05,
        level_risk=0.5,
        metastasis=0.02,
        presentation=0.02,
        presentation_metastatic=0.2,
        cure=0.1,
        biopsy_disutility=0.01,
        metastasis_disutility=0.2,
        cancer_death_disutility=1,
        start_age=60,
        max_age=69,
    )


def by_grade(rng, low, high):
    return dict(zip(["slow", "fast"], rng.uniform(low, high, 2), strict=True))


def short_model(rng, n_ages=5, varied=True):
    """With every setting, now and then. Unless ``varied``, men differ only by chance."""
    between, sd = rng.uniform, float(varied)
    ages = range(60, 60 + n_ages)
    slow = dict(zip(ages, between(0.2, 0.8, n_ages), strict=True))
    grades = {
        "slow": ps.Grade(
            share=slow,
            growth=(between(0, 0.1), sd * 0.1),
            local_survival={1.5: 0.9, 3: 0.6},
            distant_survival={2: 0.5},
        ),
        "fast": ps.Grade(
            share={age: 1 - share for age, share in slow.items()},
            growth=(between(0.2, 0.6), sd * between(0, 0.2)),
            local_survival={2: 0.5},
            distant_survival={1: 0.4, 2: 0.3},
        ),
    }
    treatments = {
        "harsh": ps.Treatment(
            share={"slow": 0.2, "fast": 0.9},
            hazard_ratio=0.5,
            disutility=[0.3, 0.1, 0.02],
        ),
        "mild": ps.Treatment(
            share={"slow": 0.8, "fast": 0.1}, disutility=0.01, cost=[700, 0, 300, 40]
        ),
    }
    pathway = cases.random_pathway(rng, ages)
    if pathway.second_test:
        second = dataclasses.replace(pathway.second_test, sensitivity=by_grade(rng, 0.5, 1))
        pathway = dataclasses.replace(pathway, second_test=second)
    if pathway.repeat_sensitivity:
        pathway = dataclasses.replace(pathway, repeat_sensitivity=by_grade(rng, 0.2, 1))
    return ps.GrowthModel(
        psa=ps.PSAGrowth(
            level=(between(0.3, 1.2), sd * between(0.2, 0.5)),
            slope=(between(-0.05, 0.08), sd * 0.02),
            noise=between(0.3, 0.5),
        ),
        grades=grades,
        incidence=between(0.05, 0.4, n_ages),
        other_death=between(0, 0.15, n_ages),
        metastasis=between(0, 0.08),
        presentation=between(0, 0.08),
        presentation_metastatic=between(0.1, 0.4),
        costs=dataclasses.replace(cases.COSTS, **cases.sometimes(rng, discount_rate=0.06)),
        start_age=60,
        max_age=ages[-1],
        **cases.sometimes(
            rng,
            level_risk=sd * between(-0.3, 0.8),
            cure=between(0, 0.5),
            treatments=treatments,
            biopsy_sensitivity=by_grade(rng, 0.4, 1),
            utility=between(0.7, 1, n_ages),
            test_disutility=0.002,
            discount_rate=0.03,
        ),
        **({"pathway": pathway} if rng.random() < 0.8 else {}),
    )


def short_cohort(seed, n_ages=5, varied=True):
    rng = np.random.default_rng(seed)
    model = short_model(rng, n_ages, varied)
    if seed % 7 == 3:
        other = short_model(rng, n_ages, varied).replace(
            discount_rate=model.discount_rate, costs=model.costs
        )
        model = ps.Population({"a": (0.3, model), "b": (0.7, other)})
    return model, rng


def lifelike_model(seed):
    """Whole lives, with rates of the size that real men have; and usual policies for them."""
    rng = np.random.default_rng(seed)
    between, ages = rng.uniform, np.arange(rng.choice([40, 40, 45, 50]), rng.choice([91, 101]))
    grades = {
        f"grade {i}": ps.Grade(
            share=share,
            growth=(between(0.02, 0.3), between(0, 0.3)),
            local_survival={5: between(0.7, 0.98)},
            distant_survival={5: between(0.2, 0.6)},
        )
        for i, share in enumerate(rng.dirichlet([3] * rng.integers(1, 4)))
    }
    model = ps.GrowthModel(
        psa=ps.PSAGrowth(
            level=(between(-0.6, 0), between(0.3, 0.8)),
            slope=(between(0.01, 0.04), between(0, 0.03)),
            noise=between(0.15, 0.4),
        ),
        grades=grades,
        incidence=between(0.005, 0.02) * ((ages - 35) / 25) ** between(0, 2.2),
        other_death=np.minimum(0.002 * np.exp(0.087 * (ages - 40)), 0.5),
        level_risk=between(0, 1),
        metastasis=between(0.001, 0.005),
        presentation=between(0.002, 0.008),
        presentation_metastatic=between(0.05, 0.2),
        cure=rng.choice([0, 0.2]),
        pathway=ps.Pathway(
            max_biopsies=rng.choice([None, None, 1, 2]), attendance=rng.choice([1, 0.8])
        ),
        start_age=ages[0],
        max_age=ages[-1],
    )
    texts = (
        "No screening",
        "52-75: 4.0",
        "54-70 (every 4 years): 3.0",
        "63: 3.0",
        "52-70 (every 2 years): 1.5",
    )
    return model, [*map(ps.Policy.parse, texts), ps.PROTOCOLS["Sweden"]]
