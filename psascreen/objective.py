"""What a search maximises."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from psascreen._base import _checks
from psascreen._base._value import FrozenMapping, Value

#: The outcomes that add up over men and ages, and so can be weighted.
OUTCOMES = (
    "qalys",
    "life_years",
    "cancer_deaths",
    "tests",
    "biopsies",
    "detected",
    "negative_biopsies",
    "metastatic_cases",
    "deaths_averted",
    "overdiagnosed",
    "second_tests",
    "cost",
)


@dataclass(frozen=True, eq=False)
class Objective(Value):
    """A weighted sum of outcomes per man.

    Parameters
    ----------
    weights : mapping of outcome name to weight

    Examples
    --------
    QALYs, with each biopsy counted as a further 0.01 lost:

    >>> Objective({"qalys": 1, "biopsies": -0.01})
    Objective(weights={'qalys': 1.0, 'biopsies': -0.01})
    """

    weights: Mapping[str, float]

    def __post_init__(self) -> None:
        if not isinstance(self.weights, Mapping):
            raise _checks.refuse("weights", self.weights, "a mapping of outcome name to weight")
        _checks.known("an outcome that an objective can weight", self.weights, OUTCOMES)
        weights = {
            name: _checks.finite(f"The weight of {name}", self.weights[name])
            for name in OUTCOMES
            if name in self.weights
        }
        if not any(weights.values()):
            raise _checks.refuse("weights", self.weights, "a mapping with a weight that is not 0")
        self._set(weights=FrozenMapping(weights))

    @classmethod
    def net_benefit(cls, willingness_to_pay: float) -> Self:
        """Net monetary benefit: ``willingness_to_pay`` for each QALY, less the cost."""
        price = _checks.non_negative("willingness_to_pay", willingness_to_pay)
        return cls({"qalys": price, "cost": -1})

    @cached_property
    def _qaly(self) -> float:
        """One QALY in this objective's units, so that tolerances can stay in QALYs."""
        return abs(self.weights.get("qalys", 0)) or 1.0

    @cached_property
    def _key(self) -> tuple[tuple[str, float], ...]:
        return tuple(self.weights.items())

    def __hash__(self) -> int:
        return hash(self._key)


QALYS = Objective({"qalys": 1})
