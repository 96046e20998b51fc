"""The paper's Markov model (sections 4.1, 4.4 and 4.5): its inputs and their checks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from psascreen import presets
from psascreen._base import _checks
from psascreen._base._ages import AgeTable, ByAgeField, age_specific, describe_ages
from psascreen._base._types import FloatArray
from psascreen._base._value import FrozenMapping
from psascreen._base._warnings import warn
from psascreen._engine._engine import Engine
from psascreen._engine._group import Group
from psascreen._engine._valuation import TreatmentValues, outcome_weights
from psascreen.care import Costs, Pathway, Treatment
from psascreen.cohort import Cohort
from psascreen.objective import OUTCOMES
from psascreen.psa import THIN, PSABins

AGE_SPECIFIC = (
    "incidence",
    "other_death",
    "cancer_death",
    "metastasis_undetected",
    "metastasis_treated",
)
CONSTANTS = (
    "biopsy_sensitivity",
    "treatment_disutility",
    "metastasis_disutility",
    "biopsy_disutility",
    "discount_rate",
)
_MOST_FROM_THIN_BINS = 0.1
_IN_THE_PAPER = {
    **dict.fromkeys([*AGE_SPECIFIC[3:], *CONSTANTS[:4]], "Table 3"),
    **dict.fromkeys(["start_age", "max_age"], "section 5.1"),
    "discount_rate": "section 4.6",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model(Cohort):
    """Men's lives with and without prostate cancer, year by year.

    The first five probabilities are annual and may vary with age: give a number, an array
    with a value for each age, a Series indexed by age, or bands such as
    ``{"40-49": 0.001, "50+": 0.003}``. They read back as a number or a Series. The defaults
    are those of the paper's Table 3.

    Parameters
    ----------
    psa : PSABins
    incidence : float or by age
        Onset of cancer (the paper's w).
    other_death : float or by age
        Death from other causes (d).
    cancer_death : float or by age
        Death from metastatic cancer (z).
    metastasis_undetected, metastasis_treated : float or by age
        Metastasis before and after treatment (e and b).
    biopsy_sensitivity : float
        The chance that a biopsy finds a cancer that is there (f).
    treatment_disutility, metastasis_disutility : float
        QALYs lost in each year after treatment (epsilon) and with metastasis (gamma).
    biopsy_disutility : float
        QALYs lost at each biopsy (mu).
    start_age, max_age : int
        The first and last age lived.
    discount_rate : float
        Annual; QALYs and costs are discounted to ``start_age``.
    costs : Costs, optional
    pathway : Pathway
    treatments : mapping of name to Treatment, optional
        A mix in place of the single treatment.
    sources : mapping of parameter name to text, optional
        For `inputs`; "public: " or "fitted: " at the start gives the kind. `replace` drops the
        source of what it changes.

    Examples
    --------
    >>> from psascreen import Policy
    >>> model = Model.paper().replace(biopsy_disutility=0.1)
    >>> round(model.evaluate(Policy.parse("50-75: 4.0")).qalys, 1)
    38.4
    """

    psa: PSABins
    incidence: ByAgeField = ByAgeField()
    other_death: ByAgeField = ByAgeField()
    cancer_death: ByAgeField = ByAgeField()
    metastasis_undetected: ByAgeField = ByAgeField(0.069)
    metastasis_treated: ByAgeField = ByAgeField(0.006)
    biopsy_sensitivity: float = 0.8
    treatment_disutility: float = 0.145
    metastasis_disutility: float = 0.24
    biopsy_disutility: float = 0.05
    start_age: int = 40
    max_age: int = 100
    discount_rate: float = 0.0
    costs: Costs | None = None
    pathway: Pathway = field(default_factory=Pathway)
    treatments: Mapping[str, Treatment] | None = None
    sources: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _checks.instance("psa", self.psa, PSABins)
        _checks.instance("pathway", self.pathway, Pathway)
        if self.costs is not None:
            _checks.instance("costs", self.costs, Costs)
        self._set(start_age=_checks.age("start_age", self.start_age))
        self._set(
            max_age=_checks.whole("max_age", self.max_age, self.start_age, _checks.OLDEST_AGE)
        )
        self._set(
            **{name: age_specific(name, vars(self)[name], self.ages) for name in AGE_SPECIFIC}
        )
        self._set(**{name: _checks.probability(name, getattr(self, name)) for name in CONSTANTS})
        self._check_treatments()
        self._check_prices()
        if not isinstance(self.sources, Mapping):
            raise _checks.refuse("sources", self.sources, "a mapping of parameter name to text")
        _checks.known("a parameter of Model", self.sources, PARAMETERS)
        self._set(sources=FrozenMapping((k, str(text)) for k, text in self.sources.items()))
        if self.psa._initial_age not in (None, self.start_age):
            warn(
                f"The initial PSA pool was drawn for age {self.psa._initial_age}, but start_age is"
                f" {self.start_age}. Pass start_age={self.start_age} to from_records."
            )

    def _check_treatments(self) -> None:
        if self.treatments is None:
            return
        if not isinstance(self.treatments, Mapping) or not self.treatments:
            raise _checks.refuse("treatments", self.treatments, "a mapping of name to Treatment")
        mix = {
            str(name): _checks.instance(f"treatments[{name!r}]", treatment, Treatment)
            for name, treatment in self.treatments.items()
        }
        _checks.shares("treatments", [treatment.share for treatment in mix.values()])
        self._set(treatments=FrozenMapping(mix))
        for own, name, is_set in (
            ("metastasis", "metastasis_treated", self._differs_from_default("metastasis_treated")),
            (
                "disutility",
                "treatment_disutility",
                self._differs_from_default("treatment_disutility"),
            ),
            ("cost", "costs.treatment", self.costs and self.costs.treatment),
        ):
            if is_set and all(getattr(treatment, own) is not None for treatment in mix.values()):
                raise ValueError(
                    f"{name} would be ignored, because every treatment has its own {own}. Change"
                    f" the treatments, and leave {name} {'at 0' if own == 'cost' else 'out'}."
                )

    def _differs_from_default(self, name: str) -> bool:
        value = vars(self)[name]
        return isinstance(value, AgeTable) or bool(value != getattr(Model, name))

    def _check_prices(self) -> None:
        priced = {"second_test": self.pathway.second_test, **(self.treatments or {})}
        for name, item in priced.items():
            if self.costs is None and item and item.cost:
                raise ValueError(
                    f"{name} has a cost, but the model has none. Give costs=Costs(...)."
                )

    @classmethod
    def paper(cls) -> Self:
        """A reconstruction of the paper's model, fitted to its Tables 7 and 8.

        The paper's PSA records are not public, and it does not print w, d or z. The fit needs
        PSA that is far noisier from year to year than real men's, and has about 8% of
        unscreened men die of prostate cancer, against 3.3% in the US. See `inputs`.
        """
        return cls(**presets.paper())

    @classmethod
    def us(cls, group: str = "all") -> Self:
        """The paper's structure on public US figures, fitted to none of the paper's results.

        Parameters
        ----------
        group : {"all", "white", "black"}
        """
        return cls(**presets.us(group))

    def inputs(self) -> pd.DataFrame:
        """Each input's ``value`` in brief, its ``kind`` and its ``source``.

        The kinds are "paper" (printed in it), "public", "fitted" and "user".
        """
        rows = {}
        for name in PARAMETERS:
            if name in self.sources:
                kind, _, source = self.sources[name].partition(": ")
                if kind not in ("paper", "public", "fitted"):
                    kind, source = "user", self.sources[name]
            elif name in _IN_THE_PAPER and not self._differs_from_default(name):
                kind, source = "paper", f"Underwood et al. (2012), {_IN_THE_PAPER[name]}"
            elif vars(self)[name] in (None, Pathway()):
                continue
            else:
                kind, source = "user", ""
            rows[name] = self._describe(name), kind, source
        index = pd.Index(rows, name="parameter")
        return pd.DataFrame(list(rows.values()), index, ["value", "kind", "source"])

    def replace(self, **changes: Any) -> Self:
        """A model with some parameters changed."""
        _checks.known("a parameter of Model", changes, [*PARAMETERS, "sources"])
        kept = {name: vars(self)[name] for name in PARAMETERS}
        kept["sources"] = {name: text for name, text in self.sources.items() if name not in changes}
        return type(self)(**(kept | changes))

    @cached_property
    def ages(self) -> range:
        """The ages from ``start_age`` to ``max_age``."""
        return range(self.start_age, self.max_age + 1)

    def _by_age(self, name: str) -> FloatArray:
        value = vars(self)[name]
        return (
            value.at(self.ages) if isinstance(value, AgeTable) else np.full(len(self.ages), value)
        )

    @cached_property
    def _outcome_names(self) -> tuple[str, ...]:
        optional = {"cost": self.costs, "second_tests": self.pathway.second_test}
        return tuple(name for name in OUTCOMES if optional.get(name, True))

    def _warn_if_thin(self, thresholds: FloatArray) -> None:
        if (thin := self.psa._thin) is None:
            return
        group, leaning = self._engine.groups[0], np.zeros(2)
        for policy in thresholds:
            drawn = slice(1, np.flatnonzero(policy < np.inf).max(initial=0) + 1)
            men = group.states(policy[np.newaxis])[0, drawn].sum(axis=1).swapaxes(0, 1)
            from_thin = (men * thin[:, group.source[drawn] - 1]).sum(axis=(1, 2))
            leaning = np.maximum(leaning, from_thin / np.maximum(men.sum(axis=(1, 2)), 1e-300))
        if leaning.max() > _MOST_FROM_THIN_BINS:
            # In tenths, so that Python shows the warning once and not for every policy.
            warn(
                f"This result leans on bins of fewer than {THIN} values: they give about"
                f" {leaning.max().round(1):.0%} of the PSA values of men"
                f" {'with' if leaning.argmax() else 'without'} cancer. See counts(), and pool them"
                f" with min_count={THIN}."
            )

    def _treatment_values(self, given: Treatment) -> TreatmentValues:
        metastasis = self._by_age("metastasis_treated")
        return TreatmentValues(
            given.share,
            metastasis if given.metastasis is None else np.full_like(metastasis, given.metastasis),
            self.treatment_disutility if given.disutility is None else given.disutility,
            self.costs.treatment if self.costs and given.cost is None else given.cost or 0,
        )

    @cached_property
    def _engine(self) -> Engine:
        mix = self.treatments.values() if self.treatments else [Treatment(share=1)]
        treatments = list(map(self._treatment_values, mix))
        hazards = "other_death", "incidence", "other_death", "metastasis_undetected", "cancer_death"
        group = Group(
            pools=self.psa._pools,
            source=self.psa._sources(self.ages),
            hazards=np.array(list(map(self._by_age, hazards))),
            treated_metastasis=np.array([treatment.metastasis for treatment in treatments]),
            treatment_shares=np.array([treatment.share for treatment in treatments]),
            rules=self.pathway._rules(self.biopsy_sensitivity),
            weights=outcome_weights(
                len(self.ages),
                treatments=treatments,
                second_test=self.pathway.second_test,
                biopsy_disutility=self.biopsy_disutility,
                metastasis_disutility=self.metastasis_disutility,
                discount_rate=self.discount_rate,
                costs=self.costs,
            ),
        )
        return Engine([1.0], [group])

    def _arguments(self) -> dict[str, Any]:
        values = {name: vars(self)[name] for name in (*PARAMETERS, "sources")}
        return {k: v.as_mapping() if isinstance(v, AgeTable) else v for k, v in values.items()}

    def _content(self) -> dict[str, Any]:
        return {
            name: self._by_age(name) if name in AGE_SPECIFIC else getattr(self, name)
            for name in PARAMETERS
        }

    def _describe(self, name: str) -> str:
        value = vars(self)[name]
        if isinstance(value, AgeTable):
            first, last = value.at(self.ages)[[0, -1]]
            return f"{first:.3g} at {self.start_age} to {last:.3g} at {self.max_age}"
        if isinstance(value, PSABins):
            return value._headline()
        return f"{value:.4g}" if isinstance(value, float) else repr(value)

    def __repr__(self) -> str:
        unset = (None, Pathway())
        shown = (name for name in PARAMETERS if not name.endswith("_age"))
        lines = (
            f"  {name}: {self._describe(name)}" for name in shown if vars(self)[name] not in unset
        )
        return "\n".join([f"Model of {describe_ages(self.ages)}", *lines])


PARAMETERS = tuple(f.name for f in fields(Model) if f.name != "sources")
