"""Selecting the best of several policies (the paper's section 4.6)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psascreen import _ranking
from psascreen._base import _checks, _config
from psascreen._base._seeds import draw_key, seeded
from psascreen._base._types import FloatArray, IntArray, Key, RNGLike
from psascreen._base._value import Value, read_only
from psascreen._batch import Policies, as_thresholds, named
from psascreen._engine._engine import Scorer
from psascreen.cohort import Cohort, checked_cohort
from psascreen.objective import QALYS, Objective
from psascreen.policy import Policy

Sampler: TypeAlias = Callable[[int, int, "np.random.Generator"], ArrayLike]

_MOST_AT_ONCE = 1_000_000  # observations asked of a user's sampler
_LARGEST_FIRST_STAGE = 10**8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Selection(Value):
    """What a selector found.

    Attributes
    ----------
    best : int
        The position of the selected policy.
    means : ndarray
        Each policy's estimated objective. The winner's is biased upward by its winning.
    sample_sizes : ndarray
        The men behind each estimate; 0 if it is exact.
    model, policies, selector, objective, seed
        What was asked. A selector of your own may leave them out.
    """

    best: int
    means: FloatArray
    sample_sizes: IntArray
    model: Cohort | None = None
    policies: tuple[Policy, ...] | None = None
    selector: "Selector | None" = None
    objective: Objective | None = None
    seed: int | None = None

    _not_compared = ("seed",)

    def __post_init__(self) -> None:
        means, sizes = _checks.floats("means", self.means), np.asarray(self.sample_sizes, np.int64)
        if means.ndim != 1 or not np.isfinite(means).all():
            raise _checks.refuse("means", self.means, "a finite number for each policy")
        if sizes.shape != means.shape:
            raise _checks.refuse("sample_sizes", self.sample_sizes, "a count for each of means")
        best = _checks.whole("best", self.best, 0, len(means) - 1)
        self._set(best=best, means=read_only(means), sample_sizes=read_only(sizes))

    def __repr__(self) -> str:
        return (
            f"Selection(best={self.best} of {len(self.means)}, mean={self.means[self.best]:.6g},"
            f" men={self.sample_sizes.sum():,})"
        )


class Selector(Protocol):
    """What `GeneticAlgorithm` needs of a selector; write your own to this."""

    def select(
        self,
        model: Cohort,
        policies: Sequence[Policy],
        *,
        objective: Objective = ...,
        rng: RNGLike = None,
        n_threads: int | None = None,
    ) -> Selection:
        """Pick the policy with the greatest ``objective``, drawing only from ``rng``."""
        ...


class KernelSelector(Value, ABC):
    """A selector that works on arrays of thresholds, which spares a search the Policy objects."""

    def select(
        self,
        model: Cohort,
        policies: Policies,
        *,
        objective: Objective = QALYS,
        rng: RNGLike = None,
        n_threads: int | None = None,
    ) -> Selection:
        """Pick the policy with the greatest ``objective``."""
        scorer = checked_cohort(model)._scorer(objective)
        policies = tuple(named(policies)[1])
        self._check_count(len(policies))
        thresholds = as_thresholds(policies, model.ages)
        n_threads = _config.thread_count(n_threads)
        generator, seed = seeded(rng)
        means, sizes = self._estimate(scorer, thresholds, draw_key(generator), n_threads)
        return Selection(
            best=int(means.argmax()),
            means=means,
            sample_sizes=sizes,
            model=model,
            policies=policies,
            selector=self,
            objective=objective,
            seed=seed,
        )

    def _check_count(self, k: int) -> None:
        """Refuse a number of policies that the settings do not suit."""

    @abstractmethod
    def _estimate(
        self, scorer: Scorer, thresholds: FloatArray, key: Key, n_threads: int
    ) -> tuple[FloatArray, IntArray]: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class _IndifferenceZone(KernelSelector):
    pcs: float = 0.7
    delta: float = 0.01
    n0: int = 1000

    def __post_init__(self) -> None:
        self._set(
            pcs=_checks.fraction("pcs", self.pcs),
            delta=_checks.positive("delta", self.delta),
            n0=_checks.whole("n0", self.n0, 2, _LARGEST_FIRST_STAGE),
        )

    def _check_count(self, k: int) -> None:
        if k > 1 and self.pcs <= 1 / k:
            allowed = f"above 1/k = {1 / k:.3g}, which a blind choice among {k} achieves"
            raise _checks.refuse("pcs", self.pcs, allowed)


@dataclass(frozen=True, kw_only=True, eq=False)
class RinottSelector(_IndifferenceZone):
    """Rinott's (1978) two-stage procedure, on an independent stream for each policy.

    If the best policy leads by ``delta`` or more, it is selected with probability at least
    ``pcs``.

    Parameters
    ----------
    pcs : float
        The probability of correct selection, P(CS).
    delta : float
        The smallest difference that matters, in QALYs. For an objective that weights QALYs
        it is multiplied by their weight; for any other it is in the objective's units.
    n0 : int
        Men in the first stage, which estimates each policy's variance.
    variance_reduction : bool
        Observe each man's expected gain over no screening, which has the same mean and far
        less variance. False observes his QALYs, as the paper does.
    """

    variance_reduction: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(variance_reduction=_checks.flag("variance_reduction", self.variance_reduction))

    def constant(self, k: int) -> float:
        """Rinott's h for ``k`` policies.

        Examples
        --------
        >>> round(RinottSelector(pcs=0.95, n0=20).constant(10), 3)
        3.875
        """
        self._check_count(k := _checks.whole("k", k, 2))
        return _ranking.rinott_constant(k, self.pcs, self.n0)

    def select_from(self, sampler: Sampler, k: int, *, rng: RNGLike = None) -> Selection:
        """Run the procedure on ``k`` systems of your own.

        ``sampler(i, n, rng)`` returns ``n`` independent observations of system ``i``.
        """
        self._check_count(k := _checks.whole("k", k, 1))
        generator, seed = seeded(rng)
        observer = _Observer(sampler, k, draw_key(generator))
        means, sizes = _ranking.two_stages(
            observer.draw, k, pcs=self.pcs, delta=self.delta, n0=self.n0
        )
        means = means + observer.origins
        return Selection(
            best=int(means.argmax()), means=means, sample_sizes=sizes, selector=self, seed=seed
        )

    def _estimate(
        self, scorer: Scorer, thresholds: FloatArray, key: Key, n_threads: int
    ) -> tuple[FloatArray, IntArray]:
        reduced = self.variance_reduction

        def draw(after: int, sizes: IntArray) -> FloatArray:
            return scorer.sums_apart(
                thresholds, key, after, sizes, n_threads, variance_reduction=reduced
            )

        delta = self.delta * scorer.objective._qaly
        means, sizes = _ranking.two_stages(
            draw, len(thresholds), pcs=self.pcs, delta=delta, n0=self.n0
        )
        return means + scorer.baseline if reduced else means, sizes


class _Observer:
    """Sums a user's observations, less each system's first so that squares keep their precision."""

    def __init__(self, sampler: Sampler, k: int, key: Key) -> None:
        if not callable(sampler):
            raise _checks.refuse("sampler", sampler, "a function of (i, n, rng)")
        self._sampler = sampler
        self._streams = np.random.default_rng(key).spawn(k)
        self.origins = np.zeros(k)

    def draw(self, after: int, sizes: IntArray) -> FloatArray:
        sums = np.zeros((len(sizes), 2))
        for i, size in enumerate(sizes.tolist()):
            for done in range(0, size, _MOST_AT_ONCE):
                n = min(size - done, _MOST_AT_ONCE)
                name = f"The result of sampler({i}, {n}, rng)"
                values = _checks.floats(name, self._sampler(i, n, self._streams[i]))
                if values.shape != (n,) or not np.isfinite(values).all():
                    raise _checks.refuse(name, values, f"{n} finite numbers")
                if not after + done:
                    self.origins[i] = values[0]
                values = values - self.origins[i]
                sums[i] += values.sum(), (values * values).sum()
        return sums


@dataclass(frozen=True, kw_only=True, eq=False)
class PairedSelector(_IndifferenceZone):
    """Kim and Nelson's (2001) fully sequential procedure, with all policies on the same men.

    It has the guarantee and the parameters of `RinottSelector`. A policy leaves as soon as
    it is clearly beaten, and similar policies are told apart cheaply because their noise
    cancels. It always uses variance reduction.
    """

    def _estimate(
        self, scorer: Scorer, thresholds: FloatArray, key: Key, n_threads: int
    ) -> tuple[FloatArray, IntArray]:
        rows = [row.tobytes() for row in thresholds]
        first_seen, copy_of = np.unique([rows.index(row) for row in rows], return_inverse=True)
        distinct = thresholds[first_seen]

        def draw(after: int, which: IntArray, n: int) -> FloatArray:
            return scorer.gains_together(distinct[which], key, after, n, n_threads)

        means, sizes = _ranking.fully_sequential(
            draw,
            len(distinct),
            pcs=self.pcs,
            delta=self.delta * scorer.objective._qaly,
            n0=self.n0,
            largest=scorer.largest_gain,
        )
        return means[copy_of] + scorer.baseline, sizes[copy_of]


@dataclass(frozen=True, eq=False)
class ExactSelector(KernelSelector):
    """Selects on exact values, so it is always right and simulates nobody."""

    def _estimate(
        self, scorer: Scorer, thresholds: FloatArray, key: Key, n_threads: int
    ) -> tuple[FloatArray, IntArray]:
        return scorer.exact(thresholds, n_threads), np.zeros(len(thresholds), np.int64)
