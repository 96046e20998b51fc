"""The courses that a cancer's grade can take, and the chance of each."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from psascreen._base._ordered import convolved
from psascreen._base._types import FloatArray, IntArray

Course = tuple[int, ...]  # grades, in turn

#: The yearly rates for which nodes are laid out. A model's own rate goes into the weights, and
#: between these bounds its share passes smoothly from one layout to the next.
_RATES = (0.07, 0.25, 0.6, 0.97)
_BETWEEN = ((0.1, 0.16), (0.36, 0.5), (0.75, 0.9))


def courses(upgrades: FloatArray) -> Iterator[Course]:
    """Those with an upgrade."""

    def after(course: Course) -> Iterator[Course]:
        for grade in np.flatnonzero(upgrades[course[-1]]).tolist():
            yield (*course, grade)
            yield from after((*course, grade))

    for first in np.flatnonzero(upgrades.any(axis=1)).tolist():
        yield from after((first,))


def count_courses(upgrades: FloatArray) -> int:
    counts = np.zeros(len(upgrades), int)
    for grade in np.flatnonzero(upgrades.any(axis=1))[::-1]:
        counts[grade] = (1 + counts[upgrades[grade] > 0]).sum()
    return int(counts.sum())


def layouts(upgrades: FloatArray, course: Course) -> Iterator[tuple[tuple[float, ...], float]]:
    """The rates that each is laid out for, and its share."""
    for chosen in itertools.product(*(_blend(upgrades[grade].sum()) for grade in course[:-1])):
        rates, shares = zip(*chosen, strict=True)
        yield rates, math.prod(shares)


def _blend(rate: float) -> list[tuple[float, float]]:
    low, high = np.transpose(_BETWEEN)
    x = ((rate - low) / (high - low)).clip(0, 1)
    shares = -np.diff([1, *(x * x * x * (10 + x * (6 * x - 15))), 0])
    return [(own, share) for own, share in zip(_RATES, shares.tolist(), strict=True) if share > 0]


class Chances:
    def __init__(self, upgrades: FloatArray, n_ages: int) -> None:
        self._upgrades, self._last = upgrades, n_ages - 2
        #: [grade][years]: of keeping it for so long
        self._keeps = np.ones((len(upgrades), n_ages))
        self._keeps[:, 1:] = (1 - upgrades.sum(axis=1, keepdims=True)).clip(0)
        self._keeps = self._keeps.cumprod(axis=1)

    def of_paths(self, grades: IntArray, begins: IntArray) -> FloatArray:
        """Both are [stage][path]."""
        chances: FloatArray = self._keeps[grades[-1], self._last - begins[-1]]
        for old, new, years in zip(grades, grades[1:], np.diff(begins, axis=0), strict=False):
            chances = chances * self._keeps[old, years - 1] * self._upgrades[old, new]
        return chances

    def of_course(self, course: IntArray, onsets: IntArray) -> FloatArray:
        """Whatever the ages of its upgrades."""
        by_years_left = self._keeps[course[-1]]
        for old, new in list(itertools.pairwise(course))[::-1]:
            leaves = np.append(0, self._keeps[old] * self._upgrades[old, new])
            by_years_left = convolved(by_years_left, leaves)
        chances: FloatArray = by_years_left[self._last - onsets]
        return chances
