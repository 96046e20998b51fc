"""A model and a policy as flat arrays, through the public API only."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import psascreen as ps

Floats = NDArray[np.float64]


class Inputs(NamedTuple):
    thresholds: Floats
    rates: Floats  # [w, d, z, e, b][age]
    constants: Floats  # f, epsilon, gamma, mu
    band: NDArray[np.int64]  # [age]
    edges: Floats
    values: Floats  # the initial pool, then the bins by cancer, band and interval
    starts: NDArray[np.int64]


def flatten(model: ps.Model, policy: ps.Policy) -> Inputs:
    bins, n_ages = model.psa, len(model.ages)
    pools = [bins.initial] + [
        bins.pool(age=age, psa=psa, cancer=cancer)
        for cancer in (False, True)
        for age in (0, *bins.age_edges)
        for psa in (0, *bins.psa_edges)
    ]
    rates = model.incidence, model.other_death, model.cancer_death
    rates += model.metastasis_undetected, model.metastasis_treated
    disutilities = model.treatment_disutility, model.metastasis_disutility, model.biopsy_disutility
    return Inputs(
        policy.to_array(model.ages),
        np.array([np.broadcast_to(rate, n_ages) for rate in rates]),
        np.array([model.biopsy_sensitivity, *disutilities]),
        np.searchsorted(bins.age_edges, model.ages, "right"),
        np.array(bins.psa_edges),
        np.concatenate(pools),
        np.cumsum([0, *map(len, pools)]),
    )
