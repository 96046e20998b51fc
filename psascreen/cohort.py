"""The questions that a Model and a Population both answer."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from psascreen._base import _checks, _config
from psascreen._base._seeds import draw_key, seeded
from psascreen._base._types import FloatArray, RNGLike
from psascreen._base._value import Value
from psascreen._batch import Policies, as_thresholds, checked_thresholds, named
from psascreen._engine import _patients
from psascreen._engine._engine import Engine, Scorer, mean_and_se
from psascreen._engine._group import MEASURES
from psascreen.objective import QALYS, Objective
from psascreen.outcomes import Outcomes, SimulatedOutcomes
from psascreen.policy import Policy


class Cohort(Value, ABC):
    """The base of `Model` and `Population`: men of one age, followed for life.

    Several methods share these parameters.

    onset : (int, int), optional
        Restricts the results to men whose cancer begins at these ages, both included.
    follow_up : int, optional
        Counts only this many years from the first age.
    rng : int or numpy.random.Generator, optional
        One seed gives the same men for every policy, thread count and processor. A table
        keeps its seed in ``attrs["seed"]``, also when none was given.
    n_threads : int, optional
        By default, the cores that this process may use.
    """

    @property
    @abstractmethod
    def ages(self) -> range:
        """The ages at which a man can be alive."""

    @property
    @abstractmethod
    def _engine(self) -> Engine: ...

    @property
    @abstractmethod
    def _outcome_names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def _warn_if_thin(self, thresholds: FloatArray) -> None: ...

    @property
    def _group_names(self) -> tuple[str, ...]:
        return ()

    def evaluate(
        self, policy: Policy, *, onset: tuple[int, int] | None = None, follow_up: int | None = None
    ) -> Outcomes:
        """The exact expected outcomes of a policy."""
        engine, scope = self._restrict(onset, follow_up)
        self._warn_if_thin(thresholds := self._thresholds(policy))
        measures = engine.expected(thresholds)[0]
        return Outcomes(model=self, policy=policy, _measures=measures, **scope)

    def simulate(
        self,
        policy: Policy,
        n: int,
        *,
        onset: tuple[int, int] | None = None,
        follow_up: int | None = None,
        rng: RNGLike = None,
        n_threads: int | None = None,
    ) -> SimulatedOutcomes:
        """Estimate the outcomes of a policy from ``n`` simulated lives."""
        engine, scope = self._restrict(onset, follow_up)
        thresholds, n = self._thresholds(policy), _checks.whole("n", n, 1)
        n_threads = _config.thread_count(n_threads)
        generator, seed = seeded(rng)
        self._warn_if_thin(thresholds)
        measures, moments = engine.simulated(thresholds, n, draw_key(generator), n_threads)
        _, se = mean_and_se(moments[0, 0], moments[0, 1], n)
        return SimulatedOutcomes(
            model=self, policy=policy, _measures=measures[0], n=n, se=se, seed=seed, **scope
        )

    def patients(
        self,
        policy: Policy,
        n: int,
        *,
        onset: tuple[int, int] | None = None,
        follow_up: int | None = None,
        rng: RNGLike = None,
        n_threads: int | None = None,
    ) -> pd.DataFrame:
        """The men that `simulate` sees, a row each.

        The columns are each man's outcomes, and his ages at onset, first biopsy, detection,
        metastasis and death (NaN if never).
        """
        engine, _ = self._restrict(onset, follow_up)
        thresholds, n = self._thresholds(policy), _checks.whole("n", n, 1)
        n_threads = _config.thread_count(n_threads)
        generator, seed = seeded(rng)
        key = draw_key(generator)
        table = _patients.table(
            lambda worths: engine.each_man(thresholds, worths, n, key, n_threads)[0],
            engine.groups,
            self._outcome_names,
            self.ages[:follow_up],
            self._group_names,
        )
        table.attrs["seed"] = seed
        return table

    def compare(
        self,
        policies: Policies,
        n: int | None = None,
        *,
        onset: tuple[int, int] | None = None,
        follow_up: int | None = None,
        rng: RNGLike = None,
        n_threads: int | None = None,
    ) -> pd.DataFrame:
        """A row of outcomes for each policy, with the ``gain`` in QALYs over no screening.

        Exact by default. With ``n``, every policy is simulated on the same ``n`` men, and
        ``se`` and ``gain_se`` are the standard errors of ``qalys`` and ``gain``.
        """
        engine, _ = self._restrict(onset, follow_up)
        names, policies = named(policies)
        self._warn_if_thin(thresholds := as_thresholds(policies, self.ages))
        n_threads = _config.thread_count(n_threads)
        attrs = {}
        if n is None:
            if rng is not None:
                raise ValueError(
                    "rng has no effect on an exact comparison. Give n, or leave it out."
                )
            unscreened = np.full((1, len(self.ages)), np.inf)
            totals = engine.expected(np.vstack([unscreened, thresholds])).sum(axis=2)
            totals, extra = totals[1:], {"gain": totals[1:, 0] - totals[0, 0]}
        else:
            n = _checks.whole("n", n, 1)
            generator, attrs["seed"] = seeded(rng)
            measures, moments = engine.simulated(thresholds, n, draw_key(generator), n_threads)
            totals = measures.sum(axis=2)
            qalys, gain = (
                np.array([mean_and_se(total, squares, n) for total, squares in half]).T
                for half in (moments[:, :2], moments[:, 2:])
            )
            extra = {"gain": gain[0], "se": qalys[1], "gain_se": gain[1]}
        columns = {name: totals[:, MEASURES.index(name)] for name in self._outcome_names}
        index = pd.Index(names, name="policy", tupleize_cols=False)
        table = pd.DataFrame(columns | extra, index=index)
        table.attrs.update(attrs)
        return table

    def qalys(self, thresholds: ArrayLike, *, n_threads: int | None = None) -> FloatArray:
        """The exact QALYs of many policies, for outside optimisers.

        ``thresholds`` has a row for each policy and a column for each of `ages`, with inf
        for no test. Multiples of 0.05 up to 20 are evaluated far faster than other values.
        """
        return self.values(thresholds, objective=QALYS, n_threads=n_threads)

    def values(
        self, thresholds: ArrayLike, *, objective: Objective, n_threads: int | None = None
    ) -> FloatArray:
        """As `qalys`, for any objective."""
        checked = checked_thresholds(thresholds, self.ages)
        return self._scorer(objective).exact(checked, _config.thread_count(n_threads))

    def _scorer(self, objective: Objective) -> Scorer:
        for name in _checks.instance("objective", objective, Objective).weights:
            if name not in self._outcome_names:
                needed = "costs=Costs(...)" if name == "cost" else "a pathway with a second_test"
                raise ValueError(f"The objective weights {name!r}. Give the model {needed}.")
        return self._engine.scorer(objective)

    def _thresholds(self, policy: Policy) -> FloatArray:
        return _checks.instance("policy", policy, Policy).to_array(self.ages)[np.newaxis]

    def _restrict(self, onset: object, follow_up: object) -> tuple[Engine, dict[str, Any]]:
        engine, first_age = self._engine, self.ages[0]
        if onset is not None:
            ages = _checks.age_range("onset", onset, self.ages)
            onset = ages[0], ages[-1]
            affected = engine.given_onset(slice(ages.start - first_age, ages.stop - first_age))
            if affected is None:
                raise _checks.refuse("onset", onset, "ages at which some men get cancer")
            engine = affected
        if follow_up is not None:
            follow_up = _checks.whole("follow_up", follow_up, 1, len(self.ages))
            engine = engine.up_to(follow_up)
        return engine, {"onset": onset, "follow_up": follow_up}


def checked_cohort(model: object) -> Cohort:
    if not isinstance(model, Cohort):
        raise _checks.refuse("model", model, "a Model or a Population")
    return model
