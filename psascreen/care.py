"""What happens around a PSA test, and what it costs. The defaults are the paper's."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self, TypeAlias

import numpy as np

from psascreen._base import _checks, _routing
from psascreen._base._ages import ByAge, at_each_age, kept_by_age
from psascreen._base._fields import BY_AGE, CHANCE, WORTH, unless
from psascreen._base._types import FloatArray
from psascreen._base._value import FrozenMapping, Value
from psascreen._base._warnings import warn

MOST_BIOPSIES = 20
LONGEST_WAIT = 20

#: One probability, or in a GrowthModel one for each grade's name.
ByGrade: TypeAlias = float | Mapping[str, float]


def by_grade(name: str, given: Any) -> ByGrade:
    if not isinstance(given, Mapping):
        return _checks.probability(name, given)
    return FrozenMapping(
        (str(grade), _checks.probability(f"{name}[{grade!r}]", value))
        for grade, value in given.items()
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class SecondTest(Value):
    """A test between a raised PSA and the biopsy, such as MRI or a biomarker.

    A man with a negative result returns to screening. Results in different years are
    independent given his cancer status.

    Parameters
    ----------
    sensitivity : float, or in a GrowthModel a mapping by grade
        The chance that it is positive in a man with cancer.
    specificity : float
        The chance that it is negative in a man without.
    disutility : float
        QALYs lost at each test.
    cost : float
        Needs a model with ``costs``.
    """

    sensitivity: ByGrade = field(metadata=CHANCE)
    specificity: float = field(metadata=CHANCE)
    disutility: float = field(default=0.0, metadata=WORTH)
    cost: float = field(default=0.0, metadata=WORTH)

    def __post_init__(self) -> None:
        self._set(sensitivity=by_grade("second_test.sensitivity", self.sensitivity))
        for name in ("specificity", "disutility"):
            self._set(**{name: _checks.probability(f"second_test.{name}", getattr(self, name))})
        self._set(cost=_checks.non_negative("second_test.cost", self.cost))


class _LeftOut(int):
    """The paper's limit of one biopsy, where nobody asked for it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


_ONE_BIOPSY = _LeftOut(1)
_REPEATS = ("repeat_wait", "repeat_threshold", "repeat_sensitivity")


def _without_repeats(name: str, settings: Mapping[str, Any]) -> str | None:
    if settings["max_biopsies"] != 1:
        return None
    return (
        f"{name} is for repeat biopsies, but max_biopsies is 1. Raise max_biopsies or leave"
        f" {name} out."
    )


_FOR_REPEATS = unless(_without_repeats)


@dataclass(frozen=True, kw_only=True, eq=False)
class Pathway(Value):
    """How men respond to screening, and what follows a raised PSA or a negative biopsy.

    Parameters
    ----------
    attendance : float or by age
        The chance that an invitation is attended, independently each time.
    never_attend : float
        The share of men who attend none. ``attendance`` is for the others.
    biopsy_uptake : float or by age
        The chance that a referral is taken up. A man who declines stays in screening.
    second_test : SecondTest, optional
        Such as MRI, between a raised PSA and the biopsy.
    max_biopsies : int or None
        Screening goes on after a negative biopsy until this many have been done. None is no
        limit, as in a `GrowthModel`'s own pathway; change that with `replace` to keep it so.
    repeat_wait : int
        Years without a test after a negative biopsy; at 0 testing resumes the next year.
    repeat_threshold : float, optional
        After a negative biopsy, PSA must exceed this as well as the policy's threshold.
    repeat_sensitivity : float, or in a GrowthModel a mapping by grade, optional
        The sensitivity of each biopsy after the first, if not the model's.
    """

    attendance: ByAge = field(default=1.0, metadata=BY_AGE)
    never_attend: float = field(default=0.0, metadata=CHANCE)
    biopsy_uptake: ByAge = field(default=1.0, metadata=BY_AGE)
    second_test: SecondTest | None = None
    max_biopsies: int | None = _ONE_BIOPSY
    repeat_wait: int = field(default=0, metadata=_FOR_REPEATS)
    repeat_threshold: float | None = field(default=None, metadata=CHANCE | _FOR_REPEATS)
    repeat_sensitivity: ByGrade | None = field(default=None, metadata=CHANCE | _FOR_REPEATS)

    def __post_init__(self) -> None:
        for name in ("attendance", "biopsy_uptake"):
            self._set(**{name: kept_by_age(name, getattr(self, name))})
        most = None if self.max_biopsies == math.inf else self.max_biopsies  # TOML has no None
        self._set(
            never_attend=_checks.probability("never_attend", self.never_attend),
            max_biopsies=most
            if most is None or most is _ONE_BIOPSY
            else _checks.whole("max_biopsies", most, 1, MOST_BIOPSIES),
            repeat_wait=_checks.whole("repeat_wait", self.repeat_wait, 0, LONGEST_WAIT),
        )
        if self.second_test is not None:
            _checks.instance("second_test", self.second_test, SecondTest)
        if (threshold := self.repeat_threshold) is not None:
            self._set(repeat_threshold=_checks.non_negative("repeat_threshold", threshold))
        if (sensitivity := self.repeat_sensitivity) is not None:
            self._set(repeat_sensitivity=by_grade("repeat_sensitivity", sensitivity))
        for name in _REPEATS:
            reason = _without_repeats(name, vars(self))
            if reason and getattr(self, name) != getattr(Pathway, name):
                raise ValueError(reason)

    def replace(self, **changes: Any) -> Self:
        """A pathway with some settings changed, and the rest kept.

        Parameters
        ----------
        **changes
            New values, under the names that the class takes, or dotted ones such as
            ``**{"second_test.cost": 200}``.

        Examples
        --------
        >>> Pathway(max_biopsies=None).replace(attendance=0.8)
        Pathway(attendance=0.8, max_biopsies=None)
        """
        return _routing.replaced(self, changes)

    def __repr__(self) -> str:
        changed = (f for f in fields(self) if getattr(self, f.name) != f.default)
        return f"Pathway({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in changed)})"


def limit_was_left_out(pathway: Pathway) -> bool:
    return pathway.max_biopsies is _ONE_BIOPSY


def responses_of(pathway: Pathway, ages: range) -> FloatArray:
    """[age][attends, accepts a biopsy]."""
    names = "attendance", "biopsy_uptake"
    return np.column_stack([at_each_age(name, getattr(pathway, name), ages) for name in names])


@dataclass(frozen=True, kw_only=True, eq=False)
class Treatment(Value):
    """One treatment in a mix. What is left out is taken from the model.

    Parameters
    ----------
    share : float, or in a GrowthModel a mapping by grade
        The share of men with localised cancer who get it.
    metastasis : float, optional
        In a `Model`, the annual probability of metastasis, in place of ``metastasis_treated``.
    hazard_ratio : float, optional
        In a `GrowthModel`, what it multiplies the hazard of cancer death by; by default 1.
    disutility : float or list, optional
        QALYs lost each year, in place of a `Model`'s ``treatment_disutility``. In a `GrowthModel`
        it is 0 by default. A list is by year since diagnosis, and its last value continues.
    cost : float or list, optional
        In place of ``costs.treatment``. A list is the cost in each year since diagnosis, in place
        of ``costs.treated_year`` too; its last value continues.
    """

    share: ByGrade = field(metadata=CHANCE)
    metastasis: float | None = field(default=None, metadata=CHANCE)
    hazard_ratio: float | None = field(default=None, metadata=CHANCE)
    disutility: float | Sequence[float] | None = field(default=None, metadata=WORTH)
    cost: float | Sequence[float] | None = field(default=None, metadata=WORTH)

    def __post_init__(self) -> None:
        self._set(share=by_grade("A treatment's share", self.share))
        checks: dict[str, Callable[[str, Any], object]] = {
            "metastasis": _checks.probability,
            "hazard_ratio": _checks.non_negative,
            "disutility": by_year,
            "cost": functools.partial(by_year, check=_checks.non_negative),
        }
        for name, check in checks.items():
            if (value := getattr(self, name)) is not None:
                self._set(**{name: check(f"A treatment's {name}", value)})

    def __repr__(self) -> str:
        given = ((name, value) for name, value in self._arguments().items() if value is not None)
        return f"Treatment({', '.join(f'{name}={value!r}' for name, value in given)})"


def by_year(
    name: str, given: Any, check: Callable[[str, object], float] = _checks.probability
) -> float | tuple[float, ...]:
    if not (isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1):
        return check(name, given)
    _checks.whole(f"The number of years in {name.lower()}", len(given), 1, _checks.OLDEST_AGE)
    return tuple(check(f"{name} in year {i + 1}", x) for i, x in enumerate(given))


def yearly(
    lists: Iterable[float | Sequence[float]], least: int = 1, shape: tuple[int, ...] = ()
) -> FloatArray:
    """[list][year since diagnosis], each continued to the length of the longest.

    Each value may be an array of this ``shape``.
    """
    rows = [own if isinstance(own, Sequence) else [own] for own in lists]
    table = np.empty((len(rows), max(least, *map(len, rows)), *shape))
    for line, row in zip(table, rows, strict=True):
        for year, value in enumerate(row):
            line[year:] = value
    return table


@dataclass(frozen=True, kw_only=True, eq=False)
class Costs(Value):
    """Prices, in any one currency. None has a default.

    Parameters
    ----------
    test, biopsy : float
        Each PSA test and each biopsy.
    treatment : float
        Once, in the year of detection.
    treated_year : float
        Each later year that a treated man lives without metastasis.
    metastatic_year : float
        Each year with metastasis.
    cancer_death : float
        Once, at a death from prostate cancer.
    discount_rate : float, optional
        The annual rate for costs, if not the model's.
    """

    test: float
    biopsy: float
    treatment: float
    treated_year: float
    metastatic_year: float
    cancer_death: float
    discount_rate: float | None = None

    def __post_init__(self) -> None:
        for name, value in self._arguments().items():
            if name != "discount_rate":
                self._set(**{name: _checks.non_negative(f"costs.{name}", value)})
            elif value is not None:
                self._set(discount_rate=_checks.probability("costs.discount_rate", value))
                warn_of_a_factor("costs.discount_rate", value)


def warn_of_a_factor(name: str, rate: float) -> None:
    if rate > 0.5:
        warn(
            f"{name}={rate:g} discounts by {rate:.0%} a year. If it is a discount factor, the rate"
            f" is {1 / rate - 1:.3g}."
        )


def discount_rates(rate: float, costs: Costs | None) -> tuple[float, float]:
    """Of QALYs and of costs."""
    return rate, rate if costs is None or costs.discount_rate is None else costs.discount_rate


def discount_factors(rates: FloatArray, n_ages: int, entry: int) -> FloatArray:
    """[...][age]: 0 before age number ``entry``, to which each rate discounts."""
    ages = np.arange(n_ages)
    # Products round alike on every processor; NumPy's powers do not.
    factors: FloatArray = np.where(ages > entry, 1 / (1 + rates[..., np.newaxis]), 1).cumprod(-1)
    return factors * (ages >= entry)
