"""The growth model, as a group that the engine can ask."""

import dataclasses
from collections.abc import Hashable
from functools import cached_property
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np

from psascreen._base._ordered import weighed
from psascreen._base._types import BoolArray, FloatArray, Key
from psascreen._interface._batch import Batch
from psascreen._interface._engine import BackwardStep, Scorer
from psascreen._interface._kernel_sampler import GroupSampler
from psascreen._interface._mixture import Group, Span
from psascreen._interface._patients import patient_columns
from psascreen.adaptive import Delays
from psascreen.growth import _nodes, _readings, _sampling
from psascreen.growth._backward import GrowthStep
from psascreen.growth._courses import Courses, Worths
from psascreen.growth._inputs import Inputs
from psascreen.growth._quadrature import Quadrature
from psascreen.growth._valuation import SUMS
from psascreen.objective import Objective

#: Models that differ only in what things are worth share one, for as long as any of them lives.
_QUADRATURES: "WeakValueDictionary[Hashable, Quadrature]" = WeakValueDictionary()


def _quadrature_for(inputs: Inputs) -> Quadrature:
    if (known := _QUADRATURES.get(key := inputs.key())) is None:
        known = _QUADRATURES[key] = Quadrature(inputs, _nodes.usual_types, Courses(inputs))
    return known


class GrowthGroup(Group):
    def __init__(
        self,
        inputs: Inputs | Quadrature,
        weights: FloatArray,
        measures: tuple[str, ...],
        outcomes: tuple[str, ...],
    ) -> None:
        """``weights`` is [measure][row][age from the model's start]."""
        self._quadrature = _quadrature_for(inputs) if isinstance(inputs, Inputs) else inputs
        self._inputs, self._weights = self._quadrature.inputs, weights
        self._from_entry = weights[..., self._inputs.entry :]
        self.measures, self.outcomes = measures, outcomes
        self.footprint = _nodes.count_types(self._inputs) * self._inputs.n_ages * 16

    @property
    def reached(self) -> float:
        if not self._inputs.entry:
            return 1.0
        spared = np.prod(1 - self._inputs.other_death[: self._inputs.entry])
        return float(spared * self._quadrature.share)

    def by_age(self, batch: Batch, n_threads: int) -> FloatArray:
        tables = [self._quadrature.rows(batch[i : i + 1], n_threads) for i in range(len(batch))]
        return weighed(self._from_entry, np.array(tables))

    def after_symptoms(self, batch: Batch, n_threads: int) -> FloatArray:
        tables = (self._quadrature.rows(batch[i : i + 1], n_threads) for i in range(len(batch)))
        parts = np.array(list(map(self._quadrature.courses.after_symptoms, tables)))
        return weighed(self._from_entry, parts)

    @cached_property
    def _worths(self) -> Worths:
        needed = [name not in SUMS for name in self.measures]
        return self._quadrature.courses.worths(self._from_entry[needed])

    def totals(self, batch: Batch, n_threads: int) -> FloatArray:
        found = self._quadrature.gains(batch, self._worths, None, n_threads)
        gains = dict(
            zip((name for name in self.measures if name not in SUMS), found.T, strict=True)
        )
        for name, parts in SUMS.items():
            gains[name] = np.sum([sign * gains[part] for part, sign in parts.items()], axis=0)
        unscreened = weighed(self._from_entry, self._quadrature.unscreened[np.newaxis])[0]
        totals: FloatArray = np.column_stack([gains[name] for name in self.measures])
        totals += unscreened.sum(axis=1)
        return totals

    def _worth(self, objective: Objective) -> FloatArray:
        """[row][age from the model's start]."""
        worth = np.zeros(self._weights.shape[1:])
        for name, weight in objective.weights.items():
            worth += weight * self._weights[self.measures.index(name)]
        return worth

    def scorer(self, objective: Objective) -> "GrowthScorer":
        quadrature, worth = self._quadrature, self._worth(objective)[:, self._inputs.entry :]
        baseline = float((worth * quadrature.unscreened).sum())
        return GrowthScorer(quadrature, quadrature.courses.worths(worth[np.newaxis]), baseline)

    def sampler(self, objective: Objective, span: Span, *, reduced: bool) -> GroupSampler:
        if reduced:
            return _sampling.expected_gains(self._quadrature, span, self.scorer(objective).worths)
        return _sampling.whole_lives(self._quadrature, span, self._weights, self._worth(objective))

    def patients(
        self, batch: Batch, span: Span, key: Key, n: int, n_threads: int
    ) -> tuple[BoolArray, dict[str, Any]]:
        def each_man(worth: FloatArray) -> FloatArray:
            sampler = _sampling.whole_lives(self._quadrature, span, self._weights, worth)
            return sampler.each_man(batch, key, n, n_threads)

        weights = {name: self._weights[self.measures.index(name)] for name in self.outcomes}
        events = _sampling.event_rows(self._inputs)
        columns = patient_columns(each_man, weights, events, self._inputs.start_age)
        return columns["life_years"] > 0, columns

    def given_onset(self, positions: range) -> tuple[float, Self]:
        window = self._inputs.entry + positions.start, self._inputs.entry + positions.stop
        affected = _quadrature_for(dataclasses.replace(self._inputs, onset_window=window))
        group = type(self)(affected, self._weights, self.measures, self.outcomes)
        return affected.share / self._quadrature.share, group

    def up_to(self, years: int) -> Self:
        counted = np.arange(self._weights.shape[2]) < self._inputs.entry + years
        return type(self)(self._quadrature, self._weights * counted, self.measures, self.outcomes)

    def psa_shares(self, positions: range, share: float) -> tuple[FloatArray, FloatArray]:
        values, shares = _readings.distribution(self._quadrature, positions)
        return values, share * shares


class GrowthScorer(Scorer):
    steps_exactly = False

    def __init__(self, quadrature: Quadrature, worths: Worths, baseline: float) -> None:
        self._quadrature, self.worths, self.baseline = quadrature, worths, baseline
        parts = worths.events, worths.ends, quadrature.courses.by_presentation(worths)
        self.scale = float(max(np.abs(part).max() for part in parts))
        inputs = quadrature.inputs
        misses = bool((inputs.responses[inputs.entry :, 0] < 1).any())
        self.delays = Delays(misses, frozenset([int(inputs.numbers["wait"])]))

    def for_searching(self) -> Scorer:
        inputs, courses = self._quadrature.inputs, self._quadrature.courses
        other = Quadrature(inputs, _nodes.other_types, courses)
        return GrowthScorer(other, self.worths, self.baseline)

    @cached_property
    def _stored(self) -> FloatArray:
        return self._quadrature.stored(self.worths)

    def gains(self, batch: Batch, n_threads: int) -> FloatArray:
        return self._quadrature.gains(batch, self.worths, self._stored, n_threads)[:, 0]

    def backward_step(self, grid: FloatArray) -> BackwardStep:
        return GrowthStep(self._quadrature, self.worths, grid)
