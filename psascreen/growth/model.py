"""The growth model: its inputs and their checks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from psascreen._base import _checks
from psascreen._base._ages import ByAgeField
from psascreen._base._fields import WORTH
from psascreen._base._help import explained
from psascreen._base._types import FloatArray
from psascreen._base._warnings import warn
from psascreen._interface._batch import Choices, named
from psascreen._parametric import Parametric, named_values
from psascreen.care import (
    ByGrade,
    Costs,
    Pathway,
    Treatment,
    by_grade,
    discount_factors,
    discount_rates,
    limit_was_left_out,
    responses_of,
)
from psascreen.growth import _us, _valuation
from psascreen.growth._group import GrowthGroup, quadrature_for
from psascreen.growth._inputs import Inputs, Screening, Way
from psascreen.growth._integrate import exp, log
from psascreen.growth.grade import Grade, shares_by_age, yearly_hazards
from psascreen.growth.psa import PSAGrowth

_HAZARDS = ("metastasis", "presentation", "presentation_metastatic")
_HIGHEST_ACCURACY = 256
_FINER = 8  # times the types, to estimate the error
_STRONGEST_LEVEL_RISK = 3
_CERTAIN = 1e9  # the hazard that stands for a probability of 1


@explained
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GrowthModel(Parametric):
    """Men with a lasting PSA level, and cancers that may never matter or may present with symptoms.

    The structure follows the Fred Hutchinson model (Gulati et al. 2010), in yearly steps.
    `evaluate`, `compare`, `qalys` and `values` use quadrature, so they have no sampling error.
    What may vary with age is given as in `Model`.

    Parameters
    ----------
    psa : PSAGrowth
        How PSA differs between men, and rises with age.
    grades : mapping of name to Grade
        The kinds of cancer.
    incidence : float or by age
        The annual probability of onset, for a man of average risk.
    other_death : float or by age
        The annual probability of death from other causes.
    metastasis, presentation, presentation_metastatic : float
        Yearly hazards for each ng/mL of a man's PSA: that his undiagnosed cancer spreads, and that
        it causes symptoms while localised and once it has spread.
    level_risk : float
        The log hazard ratio of onset for each SD of his PSA level.
    cure : float
        The chance that a man found by screening while localised never dies of the cancer.
    treatments : mapping of name to Treatment, optional
        For cancers found localised, by either route. By default there is neither benefit nor harm.
    biopsy_sensitivity : float, or a mapping by grade
        The chance that a biopsy finds a cancer that is there.
    utility : float or by age
        What a year in full health is worth.
    test_disutility, biopsy_disutility, cancer_death_disutility : float
        QALYs lost once, at each PSA test, at each biopsy, and at a death from the cancer.
    metastasis_disutility : float
        The share of each year's utility that a man found with metastasis loses.
    start_age, max_age, entry_age, discount_rate, costs, sources
        As in `Model`.
    pathway : Pathway
        By default, no limit on biopsies. Change it with ``model.pathway.replace(...)``.
    accuracy : int
        Multiplies the quadrature's nodes, and the time that it takes. See `quadrature_error`.

    Examples
    --------
    >>> from psascreen import Policy
    >>> outcomes = GrowthModel.us().evaluate(Policy.parse("55-69 (every 4 years): 3.0"))
    >>> outcomes.overdiagnosed > outcomes.deaths_averted > 0
    True
    """

    psa: PSAGrowth
    grades: Mapping[str, Grade]
    incidence: ByAgeField = ByAgeField()
    other_death: ByAgeField = ByAgeField()
    metastasis: float
    presentation: float
    presentation_metastatic: float
    level_risk: float = 0.0
    cure: float = 0.0
    treatments: Mapping[str, Treatment] | None = None
    biopsy_sensitivity: ByGrade = 0.8
    utility: ByAgeField = ByAgeField(1.0, metadata=WORTH)
    test_disutility: float = field(default=0.0, metadata=WORTH)
    biopsy_disutility: float = field(default=0.006, metadata=WORTH)
    metastasis_disutility: float = field(default=0.2, metadata=WORTH)
    cancer_death_disutility: float = field(default=1.3, metadata=WORTH)
    start_age: int = 40
    max_age: int = 100
    entry_age: int | None = None
    discount_rate: float = field(default=0.0, metadata=WORTH)
    costs: Costs | None = field(default=None, metadata=WORTH)
    pathway: Pathway = field(default_factory=lambda: Pathway(max_biopsies=None))
    accuracy: int = 1
    sources: Mapping[str, str] = field(default_factory=dict)

    _AGE_SPECIFIC = ("incidence", "other_death", "utility")
    _PROBABILITIES = (
        *("cure", "discount_rate"),
        *("test_disutility", "biopsy_disutility", "metastasis_disutility"),
    )

    def __post_init__(self) -> None:
        _checks.instance("psa", self.psa, PSAGrowth)
        self._check_shared_fields()
        for name in (*_HAZARDS, "cancer_death_disutility"):
            self._set(**{name: _checks.non_negative(name, getattr(self, name))})
        self._set(
            level_risk=_checks.finite("level_risk", self.level_risk),
            grades=named_values("grades", self.grades, Grade),
            biopsy_sensitivity=by_grade("biopsy_sensitivity", self.biopsy_sensitivity),
            accuracy=_checks.whole("accuracy", self.accuracy, 1, _HIGHEST_ACCURACY),
        )
        if abs(self.level_risk) > (most := _STRONGEST_LEVEL_RISK):
            raise _checks.refuse("level_risk", self.level_risk, f"a number from -{most} to {most}")
        if taken := self.grades.keys() & {"localised", "metastatic"}:
            raise ValueError(
                f"A grade cannot be named {min(taken)!r}, which is a stage. Rename it."
            )
        self._check_treatments()
        self._grade_shares()
        self._chances()
        self._warn_unless_psa_is_for(self.psa.start_age, "")
        if limit_was_left_out(self.pathway):
            self._set(pathway=self.pathway.replace(max_biopsies=1))  # so that it is said once
            warn(
                "This Pathway leaves out max_biopsies, so it allows each man one biopsy, where a"
                " GrowthModel's own has no limit. To keep that, use model.pathway.replace(...); to"
                " have the limit, say max_biopsies=1."
            )

    def _check_treatments(self) -> None:
        for name, treatment in (self.treatments or {}).items():
            if treatment.metastasis is not None:
                raise ValueError(
                    f"The metastasis of {name!r} has no meaning in a GrowthModel. Give its"
                    " hazard_ratio for cancer death."
                )
        for grade, shares in zip(self.grades, self._treatment_shares(), strict=True):
            _checks.shares(f"treatments for the grade {grade!r}", shares)
        if (
            self.costs
            and self.costs.treatment
            and all(t.cost is not None for t in self._mix.values())
        ):
            raise ValueError(
                "costs.treatment would be ignored, because every treatment has its own cost. Change"
                " the treatments, and leave costs.treatment at 0."
            )

    @classmethod
    def us(cls, group: str = "all") -> Self:
        """US men, fitted to registry and cohort figures and to no screening trial.

        See `inputs` for each number's source.

        Parameters
        ----------
        group : {"all", "white", "black"}
            Which US men.
        """
        return cls(**_us.preset(group))

    def quadrature_error(self, policies: Choices, *, n_threads: int | None = None) -> pd.DataFrame:
        """An estimate of the error in each cell of `compare`: its excess over a finer rule's."""
        given = dict(zip(*named(policies), strict=True))
        if self.accuracy * 2 > _HIGHEST_ACCURACY:
            raise _checks.refuse(
                "accuracy", self.accuracy, f"at most {_HIGHEST_ACCURACY // 2} for this"
            )
        finer = self.replace(accuracy=min(_FINER * self.accuracy, _HIGHEST_ACCURACY))
        return self.compare(given, n_threads=n_threads) - finer.compare(given, n_threads=n_threads)

    @property
    def _mix(self) -> Mapping[str, Treatment]:
        return self.treatments or {"none": Treatment(share=1)}

    def _for_each_grade(self, name: str, given: ByGrade) -> list[float]:
        if not isinstance(given, Mapping):
            return [given] * len(self.grades)
        _checks.known(f"a grade of this model, in {name}", given, self.grades)
        if missing := [grade for grade in self.grades if grade not in given]:
            raise ValueError(
                f"{name} has no value for the grade {missing[0]!r}. Give one for each."
            )
        return [given[grade] for grade in self.grades]

    def _treatment_shares(self) -> FloatArray:
        mix = self._mix.items()
        return np.column_stack(
            [self._for_each_grade(f"The share of {n!r}", t.share) for n, t in mix]
        )

    def _grade_shares(self) -> FloatArray:
        ages, grades = self._all_ages, self.grades.items()
        shares = np.column_stack([shares_by_age(n, g, ages) for n, g in grades])
        worst = int(np.abs(shares.sum(axis=1) - 1).argmax())
        _checks.shares(f"grades at age {ages[worst]}", shares[worst])
        return shares

    def _chances(self) -> FloatArray:
        second, repeat = self.pathway.second_test, self.pathway.repeat_sensitivity
        first = self._for_each_grade("biopsy_sensitivity", self.biopsy_sensitivity)
        with_cancer = [
            self._for_each_grade("second_test.sensitivity", second.sensitivity if second else 1.0),
            first,
            first if repeat is None else self._for_each_grade("repeat_sensitivity", repeat),
        ]
        return np.vstack(
            [[1 - second.specificity if second else 1, 0, 0], np.column_stack(with_cancer)]
        )

    def _cancer_death(self) -> FloatArray:
        n_years = len(self._all_ages)
        ratios = [1 if t.hazard_ratio is None else t.hazard_ratio for t in self._mix.values()]
        hazards = [
            [
                *np.outer(ratios, yearly_hazards(grade.local_survival, n_years)),
                yearly_hazards(grade.distant_survival, n_years),
            ]
            for grade in self.grades.values()
        ]
        return 1 - exp(np.negative(hazards))

    def _inputs(self) -> Inputs:
        n_grades, n_ages = len(self.grades), len(self._all_ages)
        return Inputs(
            start_age=self.start_age,
            entry=self.ages[0] - self.start_age,
            accuracy=self.accuracy,
            level=self.psa.level,
            slope=self.psa.slope,
            noise=self.psa.noise,
            level_risk=self.level_risk,
            other_death=self._by_age("other_death"),
            onset_hazard=np.minimum(-log(1 - self._by_age("incidence")), _CERTAIN),
            grade_shares=self._grade_shares(),
            growth=np.array([grade.growth for grade in self.grades.values()]),
            upgrades=np.zeros((n_grades, n_grades)),
            **{name: getattr(self, name) for name in _HAZARDS},
            metastasis_ratios=np.ones(n_grades),
            treatment_shares=self._treatment_shares()[:, np.newaxis].repeat(n_ages, axis=1),
            is_watching=np.zeros(len(self._mix), bool),
            switches=np.zeros((n_grades, n_ages, 0)),
            cancer_death=self._cancer_death(),
            cure=self.cure,
            n_years=_valuation.yearly_values(list(self._mix.values()), self.costs).shape[2],
            screening=self._screening(),
        )

    def _screening(self) -> Screening:
        pathway, chances = self.pathway, self._chances()
        n_tests = int(pathway.second_test is not None)
        way = Way(
            first_event=0,
            entry=0,
            responses=responses_of(pathway, self._all_ages),
            confirms=False,
            positives=chances[:, :n_tests],
            loadings=(0.0,) * n_tests,
            leanings=(-1,) * n_tests,
            hits=chances[:, 1:],
            undergrading=0.0,
        )
        return Screening(
            ways=(way,),
            leanings=(),
            max_biopsies=pathway.max_biopsies or 0,
            wait=pathway.repeat_wait,
            repeat_threshold=pathway.repeat_threshold or 0,
            ever_attends=1 - pathway.never_attend,
            ever_uses=0.0,
            displaces=0.0,
            usual_thresholds=np.full(len(self._all_ages), np.inf),
        )

    def _size(self) -> tuple[int, int]:
        n, n_grades, n_cares = len(self._all_ages), len(self.grades), len(self._mix) + 1
        lists = (x for own in self._mix.values() for x in (own.disutility, own.cost))
        n_rows = 20 + 4 * n_grades + n_cares * max(2, *map(np.size, lists))  # type: ignore[arg-type]
        weights, deaths = (20 + n_grades) * n_rows * n, 2 * n_grades * n_cares * n * n
        return 8 * (4 * weights + 2 * deaths) + 1_500_000 * self.accuracy, n_rows

    def _build_group(self) -> GrowthGroup:
        inputs, measures = self._inputs(), _valuation.measures_for(self.grades)
        quadrature = quadrature_for(inputs)
        weights = _valuation.outcome_weights(
            quadrature.courses.layout,
            grades=list(self.grades),
            utility=self._by_age("utility"),
            treatments=list(self._mix.values()),
            second_test=self.pathway.second_test,
            test_disutility=self.test_disutility,
            biopsy_disutility=self.biopsy_disutility,
            metastasis_disutility=self.metastasis_disutility,
            cancer_death_disutility=self.cancer_death_disutility,
            costs=self.costs,
        )
        rates = dict(
            zip(("qalys", "cost"), discount_rates(self.discount_rate, self.costs), strict=True)
        )
        by_measure = np.array([rates.get(name, 0.0) for name in measures])
        factors = discount_factors(by_measure, weights.shape[2], inputs.entry)
        outcomes = self._reported(_valuation.outcomes_for(self.grades))
        weights *= factors[:, np.newaxis]
        valuation = _valuation.Valuation(weights, measures, outcomes, _valuation.SUMS)
        return GrowthGroup(quadrature, valuation)

    def _describe(self, name: str) -> str:
        if name in ("grades", "treatments"):
            return ", ".join(getattr(self, name))
        return super()._describe(name)

    def _is_set(self, name: str) -> bool:
        return vars(self)[name] is not None


def us_with(group: str, fitted: Mapping[str, float]) -> GrowthModel:
    """`GrowthModel.us`, with other values for some of its fitted numbers."""
    return GrowthModel(**_us.preset(group) | _us.refitted(group, fitted))
