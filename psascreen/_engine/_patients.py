"""A table of simulated men.

The kernel reports one number per man: his life, weighted as asked. Weighting a flow by age
gives the age at which he passed through it, so every column comes from the same code that
`simulate` runs.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from psascreen._base._types import FloatArray
from psascreen._engine import _flows as flow
from psascreen._engine._group import MEASURES, Group

_EVENT_AGES: dict[str, int | slice | list[int]] = {
    "onset_age": flow.ONSETS,
    "biopsy_age": flow.FIRST_BIOPSIES,
    "detection_age": flow.DETECTED,
    "metastasis_age": flow.METASTASES,
    "death_age": [flow.CANCER_DEATHS, flow.OTHER_DEATHS],
}
_AMOUNTS = ("qalys", "cost")  # the other outcomes are counts


def table(
    simulate: Callable[[list[FloatArray]], FloatArray],
    groups: Sequence[Group],
    outcomes: Sequence[str],
    ages: range,
    group_names: Sequence[str],
) -> pd.DataFrame:
    def worth(group: Group, rows: int | slice | list[int], by_age: Sequence[int]) -> FloatArray:
        weights = np.zeros(group.weights.shape[1:])
        weights[rows, : len(by_age)] = by_age
        return weights

    columns: dict[str, Any] = {}
    if group_names:
        numbers = simulate([worth(group, flow.ALIVE, [i]) for i, group in enumerate(groups)])
        names = [group_names[group.number] for group in groups]
        columns["group"] = pd.Categorical.from_codes(numbers.astype(int), pd.Index(names))
    for name in outcomes:
        values = simulate([group.weights[MEASURES.index(name)] for group in groups])
        columns[name] = values if name in _AMOUNTS else values.astype(np.int64)
    for name, rows in _EVENT_AGES.items():
        year = simulate([worth(group, rows, range(1, len(ages) + 1)) for group in groups])
        columns[name] = np.where(year > 0, year + (ages[0] - 1), np.nan)
    return pd.DataFrame(columns).rename_axis("man")
