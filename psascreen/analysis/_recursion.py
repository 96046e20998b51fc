"""The model as a linear system that can be run backward.

At each age the men who can still be screened are a vector x of shares. The gain still to come
under any later thresholds is v . x for some value vector v, and one age's threshold maps next
year's v to this year's linearly.
"""

import itertools

import numpy as np

from psascreen._base._types import FloatArray, IntArray
from psascreen._engine import _flows as flow
from psascreen._engine._engine import Scorer
from psascreen._engine._group import Group


class Recursion:
    """A policy is a row of positions in ``grid``, whose last threshold is "no test"."""

    def __init__(self, scorer: Scorer, grid: FloatArray, n_threads: int) -> None:
        self.grid, self.no_test = grid, len(grid) - 1
        self.n_ages = scorer.groups[0].n_ages
        self._scorer, self._n_threads = scorer, n_threads
        self._parts = [
            _Part(group, worth, grid)
            for group, worth in zip(scorer.groups, scorer.event_worths, strict=True)
        ]
        self._bounds = [0, *itertools.accumulate(group.chain.n_states for group in scorer.groups)]
        self.n_states = self._bounds[-1]
        #: Differences this small are rounding.
        self.tie = 1e-13 * float(max(np.abs(worth).max() for worth in scorer.event_worths) or 1)

    def gains(self, policies: IntArray) -> FloatArray:
        return self._scorer.gains(self.grid[policies], self._n_threads)

    def states(self, policies: IntArray) -> FloatArray:
        """[age][policy][state]."""
        thresholds, shape = self.grid[policies], (len(policies), self.n_ages, -1)
        groups = zip(self._scorer.shares, self._scorer.groups, strict=True)
        states = [share * group.states(thresholds).reshape(shape) for share, group in groups]
        return np.concatenate(states, axis=2).swapaxes(0, 1)

    def pull_back(self, age: int, values: FloatArray, *, may_test: bool = True) -> FloatArray:
        """[threshold][vector][state] from next year's [vector][state].

        Unless ``may_test``, the only threshold is the last.
        """
        spans = itertools.starmap(slice, itertools.pairwise(self._bounds))
        pulled = [
            part.pull_back(age, values[:, span], may_test)
            for part, span in zip(self._parts, spans, strict=True)
        ]
        return pulled[0] if len(pulled) == 1 else np.concatenate(pulled, axis=2)


class _Part:
    """The transpose of one group's yearly step in ``_c/exact/chain.h``."""

    def __init__(self, group: Group, worth: FloatArray, grid: FloatArray) -> None:
        self._group, self._worth, rules = group, worth, group.rules
        levels = np.arange(group.chain.n_states // (2 * group.pools.n_intervals))
        self._waiting = levels % (rules["wait"] + 1) > 0
        self._repeat = np.minimum(levels, 1)
        self._hit = np.outer(np.where(levels, rules["repeat_hit"], rules["first_hit"]), [0, 1])
        positive = np.array([rules["healthy_positive"], rules["cancer_positive"]])
        self._goes_on = rules["attends"] * rules["accepts"] * positive
        self._moves = self._chances(np.array([-1.0]))[:, 0]  # every PSA is above -1
        limits = [grid, np.maximum(grid, rules["repeat_threshold"])][: len(levels)]
        self._raised = np.stack(list(map(self._chances, limits)), axis=2)

    def _chances(self, thresholds: FloatArray) -> FloatArray:
        """[source][threshold][status][next interval][interval]: of going there with PSA raised."""
        pools, intervals = self._group.pools, self._group.pools.n_intervals
        n_sources, rows, stride = pools.cumulative.shape
        below = np.empty((n_sources, len(thresholds), rows))
        for source in range(n_sources):
            pools.shares_at_or_below(source, thresholds, below[source])
        floor = below[..., np.newaxis]
        chances = np.diff(np.maximum(pools.cumulative[:, np.newaxis], floor), prepend=floor)
        by_status = chances.reshape(n_sources, len(thresholds), 2, stride, stride)
        return np.ascontiguousarray(by_status[..., :intervals, :intervals].swapaxes(-1, -2))

    def pull_back(self, age: int, values: FloatArray, may_test: bool) -> FloatArray:
        group, worth, n = self._group, self._worth[:, age], len(values)
        stays, onset, undetected = group.health[age]

        def by_last_status(now: FloatArray) -> FloatArray:
            return np.stack([stays * now[:, 0] + onset * now[:, 1], undetected * now[:, 1]], axis=1)

        # Axes: level, status, vector, interval.
        same = values.reshape(n, len(self._waiting), 2, -1).transpose(1, 2, 0, 3)
        onward = np.concatenate([same[1:], np.zeros_like(same[:1])])
        waiting, hit = self._waiting[:, None, None, None], self._hit[..., None, None]
        untested: FloatArray = (
            by_last_status(np.where(waiting, onward, same)) @ self._moves[group.source[age]]
        )
        if not may_test:
            return untested.transpose(2, 0, 1, 3).reshape(1, n, -1)

        biopsy = worth[flow.FIRST_BIOPSIES + self._repeat][:, None, None, None]
        biopsied = biopsy + hit * worth[flow.DETECTIONS] + (1 - hit) * onward
        second_test = (
            group.rules["attends"] * group.rules["has_second_test"] * worth[flow.SECOND_TESTS]
        )
        if_raised = (second_test + self._goes_on[:, None, None] * (biopsied - same)) * ~waiting
        pulled: FloatArray = (
            by_last_status(if_raised) @ self._raised[group.source[age]][:, self._repeat]
        )
        pulled += untested
        if test := group.rules["attends"] * worth[flow.TESTS]:
            pulled[:-1] += by_last_status(np.broadcast_to(test * ~waiting, same.shape))
        return pulled.transpose(0, 3, 1, 2, 4).reshape(len(pulled), n, -1)
