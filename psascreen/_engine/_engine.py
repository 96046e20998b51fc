"""Runs the kernels on a cohort: one group of men, or a weighted mix of groups.

Arguments are valid by the time they get here.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from psascreen._base import _config
from psascreen._base._types import FloatArray, IntArray, Key
from psascreen._engine import _sampling
from psascreen._engine._group import MEASURES, Group
from psascreen._sim import BLOCK_SIZE, N_AGE_SLOTS, Simulator
from psascreen.objective import QALYS, Objective

_POLICIES_AT_ONCE = 128  # bounds the memory, however many policies there are
_OBJECTIVES_KEPT = 8


class Engine:
    def __init__(self, shares: Sequence[float], groups: Sequence[Group]) -> None:
        self.shares = shares
        self.groups = groups
        bounds = [0.0, *(min(total, 1) for total in itertools.accumulate(shares[:-1])), 1.0]
        self.spans = list(itertools.pairwise(bounds))
        self._scorers: dict[Objective, Scorer] = {}

    def given_onset(self, ages: slice) -> Self | None:
        """The men whose cancer begins at ``ages``, or None if there are none."""
        parts = [
            (share * affected, group)
            for share, (affected, group) in zip(
                self.shares, (group.given_onset(ages) for group in self.groups), strict=True
            )
            if share * affected > 0
        ]
        total = sum(share for share, _ in parts)
        return type(self)([s / total for s, _ in parts], [g for _, g in parts]) if parts else None

    def up_to(self, end: int) -> Self:
        return type(self)(self.shares, [group.up_to(end) for group in self.groups])

    def scorer(self, objective: Objective) -> "Scorer":
        scorer = self._scorers.get(objective)
        if scorer is None:
            if len(self._scorers) >= _OBJECTIVES_KEPT:
                self._scorers.clear()
            scorer = Scorer(self.shares, self.groups, self.spans, objective)
            self._scorers[objective] = scorer
        return scorer

    def expected(self, thresholds: FloatArray) -> FloatArray:
        """[policy][measure][age], exactly."""
        measures = np.zeros((len(thresholds), len(MEASURES), thresholds.shape[1]))
        for part, (share, group) in itertools.product(
            _batches(len(thresholds)), zip(self.shares, self.groups, strict=True)
        ):
            measures[part] += share * group.measure(group.flows(thresholds[part]))
        return measures

    def simulated(
        self, thresholds: FloatArray, n: int, key: Key, n_threads: int
    ) -> tuple[FloatArray, FloatArray]:
        """[policy][measure][age] on the same men, and [policy][moments of QALYs and gain]."""
        k, n_ages = thresholds.shape
        measures, moments = np.zeros((k, len(MEASURES), n_ages)), np.zeros((k, 4))
        isa = _config.instruction_set()
        for part, (group, simulator) in itertools.product(
            _batches(k), zip(self.groups, self.scorer(QALYS).whole_lives, strict=True)
        ):
            some = thresholds[part]
            tallies = np.zeros((1 + len(some), group.weights.shape[1], N_AGE_SLOTS), np.int64)
            simulator.together(some, key, 0, n, moments[part], tallies, None, isa, n_threads)
            measures[part] += group.measure(_sampling.flows_from_tallies(tallies, n_ages) / n)
        return measures, moments

    def each_man(
        self, thresholds: FloatArray, worths: Sequence[FloatArray], n: int, key: Key, n_threads: int
    ) -> FloatArray:
        """[policy][man]: the worth of each life, given [flow][age] worths for each group."""
        simulators = list(map(_sampling.whole_lives, self.groups, self.spans, worths))
        return _each_man(simulators, thresholds, key, 0, n, n_threads)


class Scorer:
    """Values policies by one objective."""

    def __init__(
        self,
        shares: Sequence[float],
        groups: Sequence[Group],
        spans: Sequence[_sampling.Span],
        objective: Objective,
    ) -> None:
        self.shares, self.groups, self._spans, self.objective = shares, groups, spans, objective
        baselines, self.event_worths = zip(
            *(group.event_worth(objective) for group in groups), strict=True
        )
        self.baseline = float(sum(s * b for s, b in zip(shares, baselines, strict=True)))

    def exact(self, thresholds: FloatArray, n_threads: int) -> FloatArray:
        return self.baseline + self.gains(thresholds, n_threads)

    def gains(self, thresholds: FloatArray, n_threads: int) -> FloatArray:
        """Over no screening, exactly."""
        total, gains = np.zeros(len(thresholds)), np.empty(len(thresholds))
        isa = _config.instruction_set()
        for share, group, worth in zip(self.shares, self.groups, self.event_worths, strict=True):
            group.chain.run(thresholds, worth, gains, None, None, isa, n_threads)
            total += share * gains
        return total

    @cached_property
    def whole_lives(self) -> list[Simulator]:
        worths = (group.flow_worth(self.objective) for group in self.groups)
        return list(map(_sampling.whole_lives, self.groups, self._spans, worths))

    @cached_property
    def _reduced(self) -> list[tuple[Simulator, float]]:
        return list(map(_sampling.expected_gains, self.groups, self._spans, self.event_worths))

    @cached_property
    def expected_gains(self) -> list[Simulator]:
        return [simulator for simulator, _ in self._reduced]

    @property
    def largest_gain(self) -> float:
        """The size that one biopsy can give a variance-reduced observation."""
        return max(size for _, size in self._reduced)

    def sums_apart(
        self,
        thresholds: FloatArray,
        key: Key,
        after: int,
        sizes: IntArray,
        n_threads: int,
        *,
        variance_reduction: bool,
    ) -> FloatArray:
        """[policy][sum, sum of squares] on independent streams, past their first ``after`` men.

        With variance reduction the observations are gains over ``baseline``.
        """
        sums = np.zeros((len(thresholds), 2))
        isa = _config.instruction_set()
        for simulator in self.expected_gains if variance_reduction else self.whole_lives:
            simulator.apart(thresholds, key, _blocks(after), sizes, sums, isa, n_threads)
        return sums

    def gains_together(
        self, thresholds: FloatArray, key: Key, after: int, n: int, n_threads: int
    ) -> FloatArray:
        """[policy][man]: variance-reduced gains of the same men, past the first ``after``."""
        return _each_man(self.expected_gains, thresholds, key, _blocks(after), n, n_threads)


def mean_and_se(total: float, squares: float, n: int) -> tuple[float, float]:
    variance = max(squares - total * total / n, 0) / (n - 1) if n > 1 else np.nan
    return float(total / n), float(np.sqrt(variance / n))


def _blocks(n_men: int) -> int:
    return -(-n_men // BLOCK_SIZE)


def _batches(k: int) -> list[slice]:
    return [slice(start, start + _POLICIES_AT_ONCE) for start in range(0, k, _POLICIES_AT_ONCE)]


def _each_man(
    simulators: Sequence[Simulator],
    thresholds: FloatArray,
    key: Key,
    first_block: int,
    n: int,
    n_threads: int,
) -> FloatArray:
    men, unread = np.zeros((len(thresholds), n)), np.zeros((len(thresholds), 4))
    isa = _config.instruction_set()
    for part, simulator in itertools.product(_batches(len(thresholds)), simulators):
        simulator.together(
            thresholds[part], key, first_block, n, unread[part], None, men[part], isa, n_threads
        )
    return men
