"""What a policy leads to, per man."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from psascreen._base import _checks
from psascreen._base._types import FloatArray
from psascreen._base._value import Value, read_only
from psascreen._engine._group import MEASURES
from psascreen.policy import Policy

if TYPE_CHECKING:
    from psascreen.cohort import Cohort


_ROUNDING = 1e-15


def ratios(totals: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """The outcomes that are one measure over another."""

    def divide(amount: FloatArray | float, by: str, undefined: float) -> FloatArray:
        return np.where(
            totals[by] > _ROUNDING, amount / np.maximum(totals[by], _ROUNDING), undefined
        )

    return {
        "lead_time": divide(totals["lead_years"], "progressive", np.nan),
        "number_needed_to_screen": divide(1, "deaths_averted", np.inf),
        "number_needed_to_treat": divide(totals["detected"], "deaths_averted", np.inf),
    }


class _Total:
    """An outcome summed over the ages."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._row = MEASURES.index(name.removeprefix("_"))

    def __get__(self, outcomes: "Outcomes | None", owner: type) -> float:
        if outcomes is None:
            return self  # type: ignore[return-value]
        return float(outcomes._measures[self._row].sum())


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Outcomes(Value):
    """Expected outcomes per man in the cohort, as `Model.evaluate` returns them.

    Attributes
    ----------
    qalys : float
        Quality-adjusted life years, discounted at the model's rate.
    life_years : float
    cancer_deaths : float
    tests, second_tests, biopsies : float
    detected : float
        Cancers found by biopsy, and so treated.
    negative_biopsies : float
        Biopsies that found nothing, missed cancers included.
    metastatic_cases : float
    deaths_averted : float
        Cancer deaths without screening, less those with it.
    overdiagnosed : float
        Men detected who, left alone, would have died of another cause before metastasis.
    model, policy, onset, follow_up
        What was asked.
    """

    model: "Cohort"
    policy: Policy
    onset: tuple[int, int] | None
    follow_up: int | None
    _measures: FloatArray

    qalys = _Total()
    life_years = _Total()
    cancer_deaths = _Total()
    tests = _Total()
    second_tests = _Total()
    biopsies = _Total()
    detected = _Total()
    negative_biopsies = _Total()
    metastatic_cases = _Total()
    deaths_averted = _Total()
    overdiagnosed = _Total()
    _cost = _Total()

    def __post_init__(self) -> None:
        self._set(_measures=read_only(self._measures))

    def _arguments(self) -> dict[str, Any]:
        # By name, so that a saved file does not depend on the order of the measures.
        by_name = dict(zip(MEASURES, self._measures, strict=True))
        return super()._arguments() | {"measures": by_name}

    @classmethod
    def _restore(cls, arguments: dict[str, Any]) -> Self:
        measures = np.array([arguments["measures"][name] for name in MEASURES], dtype=float)
        return super()._restore(arguments | {"measures": measures})

    @property
    def cost(self) -> float:
        """The discounted cost; NaN if the model has no ``costs``."""
        return self._cost if "cost" in self.model._outcome_names else math.nan

    @property
    def lead_time(self) -> float:
        """Mean years from detection to the metastasis it forestalls; NaN if there is none."""
        return self._ratio("lead_time")

    @property
    def number_needed_to_screen(self) -> float:
        """Men in the cohort for each death averted; inf if none is."""
        return self._ratio("number_needed_to_screen")

    @property
    def number_needed_to_treat(self) -> float:
        """Men detected and treated for each death averted; inf if none is."""
        return self._ratio("number_needed_to_treat")

    def _ratio(self, name: str) -> float:
        return float(ratios(dict(zip(MEASURES, self._measures.sum(axis=1), strict=True)))[name])

    def by_age(self) -> pd.DataFrame:
        """The outcomes at each age, per man in the cohort; the columns sum to the totals."""
        index = pd.RangeIndex(self.model.ages, name="age")
        table = pd.DataFrame(self._measures.T, index=index, columns=list(MEASURES), copy=True)
        return table[list(self.model._outcome_names)].iloc[: self.follow_up]

    def _details(self) -> list[str]:
        return [f"{name}={getattr(self, name):.6g}" for name in MEASURES[:6]]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._details())})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulatedOutcomes(Outcomes):
    """The means over simulated men, as `Model.simulate` returns them.

    Attributes
    ----------
    n : int
        Men simulated.
    se : float
        The standard error of ``qalys``.
    seed : int or None
        Repeats the result as ``rng``. None if ``rng`` was a NumPy object.
    """

    n: int
    se: float
    seed: int | None

    _not_compared = ("seed",)

    def ci(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the expected QALYs."""
        margin = self.se * NormalDist().inv_cdf((1 + _checks.fraction("level", level)) / 2)
        return self.qalys - margin, self.qalys + margin

    def _details(self) -> list[str]:
        return [*super()._details(), f"se={self.se:.2g}", f"n={self.n}"]
