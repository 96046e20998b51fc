"""Prepares the simulation kernel for a group of men, and reads its tallies."""

import numpy as np

from psascreen._base._types import FloatArray, IntArray
from psascreen._engine import _flows as flow
from psascreen._engine._group import Group, as_hazard
from psascreen._sim import N_AGE_SLOTS, Simulator

Span = tuple[float, float]  # the part of the unit interval that draws a man into this group


def whole_lives(group: Group, span: Span, flow_worth: FloatArray) -> Simulator:
    """Observes what each man's life is worth: the paper's estimator."""
    worth = _padded(flow_worth)
    for states in (flow.ALIVE, flow.METASTATIC, flow.TREATED):
        worth[states] = _earlier(worth[states])
    return _simulator(group, span, group.hazards, worth, None, None)


def expected_gains(group: Group, span: Span, event_worth: FloatArray) -> tuple[Simulator, float]:
    """Observes a quantity whose mean is the gain over no screening, with little variance.

    What follows a biopsy, and death from other causes, are replaced by their expectations.
    Onset ages are drawn in proportion to how much is at stake at each, and weighted back.
    Observations remain independent and identically distributed. Also returns the size that
    one biopsy can give an observation.
    """
    survival = np.cumprod(np.append(1, 1 - group.hazards[flow.OTHER_DEATH, :-1]))
    worth = event_worth * survival
    hits = np.array([[group.rules["first_hit"]], [group.rules["repeat_hit"]]])
    benefit = hits * worth[flow.DETECTIONS]

    onset = np.append(group.hazards[flow.ONSET], 1)  # the last place is "never"
    natural = onset * np.cumprod(np.append(1, 1 - onset[:-1]))
    later_benefit = np.maximum.accumulate(np.abs(benefit).max(axis=0)[:0:-1])[::-1]
    harm = np.abs(worth[flow.SCREENING]).max(axis=1).sum()
    stake = harm + np.append(later_benefit, [0, 0])
    stake = np.maximum(stake, stake.max() / 200 or 1)  # bounds the weights
    hazards = group.hazards.copy()
    hazards[flow.ONSET] = as_hazard(natural * stake)[:-1]
    size = float((natural * stake).sum())

    flow_worth = np.zeros(group.weights.shape[1:])
    flow_worth[flow.SCREENING] = worth[flow.SCREENING]
    tables = _padded(flow_worth), _padded(benefit), _padded(size / stake)
    return _simulator(group, span, hazards, *tables), size


def flows_from_tallies(tallies: IntArray, n_ages: int) -> IntArray:
    """[policy][flow][age], in men. See ``Output`` in cohort.h for the tallies."""
    unscreened = tallies[0, :, : n_ages + 1]
    flows: IntArray = tallies[1:, :, : n_ages + 1] + unscreened
    deaths = flows[:, flow.CANCER_DEATHS] + flows[:, flow.OTHER_DEATHS]
    flows[:, flow.ALIVE] = deaths.sum(axis=1, keepdims=True) - _earlier(deaths)
    flows[:, flow.METASTATIC] = _earlier(flows[:, flow.METASTASES] - flows[:, flow.METASTATIC])
    flows[:, flow.TREATED] = flows[:, flow.DETECTED].cumsum(-1) - _earlier(flows[:, flow.TREATED])
    flows[:, flow.UNSCREENED_CANCER_DEATHS] = unscreened[flow.CANCER_DEATHS]
    return flows[:, :, :n_ages]


def _earlier(by_age: "FloatArray | IntArray") -> "FloatArray | IntArray":
    """The sum over earlier ages."""
    sums = np.zeros_like(by_age)
    sums[..., 1:] = by_age[..., :-1].cumsum(axis=-1)
    return sums


def _padded(by_age: FloatArray) -> FloatArray:
    padded = np.zeros((*by_age.shape[:-1], N_AGE_SLOTS))
    padded[..., : by_age.shape[-1]] = by_age
    return padded


def _simulator(
    group: Group,
    span: Span,
    hazards: FloatArray,
    worth: FloatArray,
    benefit: FloatArray | None,
    onset_weight: FloatArray | None,
) -> Simulator:
    return Simulator(
        group.pools,
        group.source,
        hazards,
        group.treated_metastasis,
        np.minimum(group.treatment_shares.cumsum(), 1),
        group.rules,
        worth,
        outlives_onset=group.outlives_onset,
        group=span,
        benefit=benefit,
        onset_weight=onset_weight,
    )
