"""Adaptive policies as arrays, for searches.

A table is [age][0 for the threshold, then each PSA cell]. It holds positions: in the grid of
thresholds, and in the list of intervals. The cells lie between the allowed edges; a band is a run
of cells with one interval, and a block is a run of ages with one row. An age without a rule has "no
test" and zeros.
"""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from psascreen._base._types import BoolArray, FloatArray, IntArray
from psascreen._interface._batch import NEVER, Batch, Retests
from psascreen.adaptive import AdaptivePolicy, AnyPolicy, Delays, Rule, RuleOptions
from psascreen.policy import Policy


@dataclass(frozen=True)
class RuleSpace:
    ages: range
    window: range  # positions among the ages
    grid: FloatArray  # thresholds; the last is "no test"
    options: RuleOptions
    blocks: int | None = None
    max_tests: int | None = None
    delays: Delays = field(default_factory=Delays)

    @property
    def no_test(self) -> int:
        return len(self.grid) - 1

    @property
    def n_cells(self) -> int:
        return len(self.options.edges) + 1

    @cached_property
    def years(self) -> IntArray:
        return np.array([years or NEVER for years in self.options.intervals])

    def empty(self) -> IntArray:
        table = np.zeros((len(self.ages), 1 + self.n_cells), np.int64)
        table[:, 0] = self.no_test
        return table

    def allow(self, tables: IntArray) -> BoolArray:
        """Which of [table][age][column] keep to the limits."""
        ruled, intervals = tables[..., 0] != self.no_test, tables[..., 1:]
        steps = np.diff(intervals, axis=2)
        allowed: BoolArray = np.ones(len(tables), bool)
        allowed &= (tables >= 0).all(axis=(1, 2)) & (intervals < len(self.years)).all(axis=(1, 2))
        allowed &= (tables[..., 0] <= self.no_test).all(axis=1)
        allowed &= ruled.sum(axis=1) == ruled[:, self.window].sum(axis=1)
        allowed &= np.diff(ruled, axis=1, prepend=False, append=False).sum(axis=1) == 2  # no gaps
        if self.options.monotone:
            allowed &= (steps <= 0).all(axis=(1, 2))
        if self.options.bands is not None:
            allowed &= (steps != 0).sum(axis=2).max(axis=1) < self.options.bands
        if self.blocks is not None:
            allowed &= self.count_blocks(tables) <= self.blocks
        if self.max_tests is not None:
            allowed[allowed] = self._most_tests(tables[allowed]) <= self.max_tests
        return allowed

    def count_blocks(self, tables: IntArray) -> IntArray:
        changes = np.diff(tables, axis=1, prepend=-1).any(axis=2)
        counts: IntArray = (changes & (tables[..., 0] != self.no_test)).sum(axis=1)
        return counts

    def _most_tests(self, tables: IntArray) -> IntArray:
        """[table]: on the longest path that PSA, missed tests and biopsies can take a man along."""
        n, rows = len(self.ages), np.arange(len(tables))[:, np.newaxis]
        tests = np.zeros((len(tables), n + 1), np.int64)  # from each age on
        for age in reversed(self.window):
            years = self.years[tables[:, age, 1:]]
            years = np.hstack([np.maximum(years, 1 + wait) for wait in {0, *self.delays.waits}])
            later = 1 + tests[rows, np.minimum(age + years, n)].max(axis=1)
            if self.delays.misses:
                later = np.maximum(later, tests[:, age + 1])
            tests[:, age] = (tables[:, age, 0] != self.no_test) * later
        most: IntArray = tests[rows[:, 0], (tables[..., 0] != self.no_test).argmax(axis=1)]
        return most

    def batch(self, tables: IntArray) -> Batch:
        """With each band once, however many cells it spans."""
        intervals = tables[..., 1:]
        starts = np.diff(intervals, axis=2, prepend=-1) != 0
        cells = np.argsort(~starts, axis=2, kind="stable")[..., : starts.sum(axis=2).max()]
        edges = np.append(0, self.options.edges)[cells]
        retests = Retests(
            np.ascontiguousarray(np.where(np.take_along_axis(starts, cells, 2), edges, np.inf)),
            self.years[np.take_along_axis(intervals, cells, 2)].astype(np.int32, order="C"),
            (tables[..., 0] != self.no_test).argmax(axis=1).astype(np.int32),
            np.ones(tables.shape[:2], np.int32),
        )
        return Batch(self.ages, np.ascontiguousarray(self.grid[tables[..., 0]]), retests)

    def policy(self, table: IntArray) -> AnyPolicy:
        """No screening is a Policy."""
        edges, rules, age = (0, *self.options.edges), {}, self.ages.start
        for (threshold, *cells), run in itertools.groupby(table.tolist()):
            first, age = age, age + len(list(run))
            if threshold != self.no_test:
                starts = (i for i, cell in enumerate(cells) if not i or cell != cells[i - 1])
                retest = {edges[i]: self.options.intervals[cells[i]] for i in starts}
                rules[f"{first}-{age - 1}"] = Rule(self.grid[threshold], retest)
        first_test = self.ages[int((table[:, 0] != self.no_test).argmax())]
        return AdaptivePolicy(first_test, rules) if rules else Policy({})

    def nearest(self, policy: AnyPolicy) -> IntArray:
        """A table that is like the policy. It may break the limits on blocks, bands and tests."""
        table, edges = self.empty(), np.append(0, self.options.edges)
        tests = [age for age in policy.ages if age - self.ages.start in self.window]
        for age, following in itertools.pairwise([*tests, math.inf]):
            waits = np.minimum(policy.next_test(int(age), edges) - age, NEVER)
            if following == math.inf and len(tests) > 1:  # any interval ends it
                cells = table[tests[-2] - self.ages.start, 1:]
            else:
                cells = np.abs(waits[:, np.newaxis] - self.years).argmin(axis=1)
            threshold = np.abs(self.grid[:-1] - policy[int(age)]).argmin()
            stop = age + 1 if following == math.inf else following
            table[int(age) - self.ages.start : int(stop) - self.ages.start] = threshold, *cells
        return table
