"""How well PSA tells men with cancer from men without, under a model (the paper's Figure 1)."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psascreen._base import _checks
from psascreen._base._types import FloatArray
from psascreen._base._value import TableField, Value
from psascreen.cohort import Cohort, checked_cohort
from psascreen.population import members
from psascreen.psa import Bin


def psa_distribution(model: Cohort, *, ages: tuple[int, int] | None = None) -> pd.DataFrame:
    """The exact distribution of PSA among unscreened men without metastasis.

    Parameters
    ----------
    ages : (int, int), optional
        The first and last age to pool; by default all.

    Returns
    -------
    DataFrame
        By PSA value, the shares of man-years with ``no_cancer`` and with ``cancer``. The whole
        table sums to 1.
    """
    every_age = checked_cohort(model).ages
    window = every_age if ages is None else _checks.age_range("ages", ages, every_age)
    values, weights = [], []
    for share, member in members(model):
        group, bins = member._engine.groups[0], member.psa
        states = group.states(np.full((1, len(every_age)), np.inf), everyone_attends=True)[0]
        draws: dict[Bin, FloatArray] = defaultdict(lambda: np.zeros(2))
        for t in range(window[0] - every_age[0], window[-1] - every_age[0] + 1):
            stays, onset, undetected = group.health[t]
            for (cancer, interval), men in np.ndenumerate(states[t, 0]):
                now = (0, undetected) if cancer else (stays, onset)
                draws[cancer, group.source[t] - 1, interval] += share * men * np.array(now)
        for (cancer, band, interval), men in draws.items():
            if men.any():
                values.append(
                    pool := bins.initial if band < 0 else bins._pool((cancer, band, interval))
                )
                weights.append(np.broadcast_to(men / len(pool), (len(pool), 2)))
    if not values:
        raise _checks.refuse("ages", ages, "ages at which some men are alive without metastasis")
    table = pd.DataFrame(np.concatenate(weights), columns=["no_cancer", "cancer"])
    table = table.groupby(np.concatenate(values)).sum().rename_axis("psa")
    return table / float(table.to_numpy().sum())


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ROC(Value):
    """A receiver operating characteristic.

    Attributes
    ----------
    curve : DataFrame
        ``sensitivity`` and ``specificity`` by threshold, from -inf.
    auc : float
        The chance that a man with cancer has the higher PSA of a pair; ties count half.
    model, ages
        What was asked.
    """

    curve: TableField = TableField()
    auc: float
    model: Cohort
    ages: tuple[int, int] | None

    def __repr__(self) -> str:
        return f"ROC(auc={self.auc:.4f})"


def roc(model: Cohort, *, ages: tuple[int, int] | None = None) -> ROC:
    """The accuracy of one PSA test in the men of `psa_distribution`."""
    shares = psa_distribution(model, ages=ages)
    if not shares.sum().all():
        raise ValueError("An ROC curve needs men with and without cancer. Choose other ages.")
    cumulative = np.vstack([[0, 0], shares.to_numpy().cumsum(axis=0)])
    specificity, missed = (cumulative / cumulative[-1]).T
    curve = pd.DataFrame(
        {"sensitivity": 1 - missed, "specificity": specificity},
        index=pd.Index([-np.inf, *shares.index], name="threshold"),
    )
    auc = float((np.diff(missed) * (specificity[1:] + specificity[:-1]) / 2).sum())
    return ROC(curve=curve, auc=auc, model=model, ages=None if ages is None else (ages[0], ages[1]))
