"""Many policies as one array of thresholds, a row each."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from psascreen._base import _checks
from psascreen._base._types import FloatArray
from psascreen.policy import Policy

Policies: TypeAlias = Mapping[Any, Policy] | Iterable[Policy]


def named(policies: Policies) -> tuple[list[Any], list[Policy]]:
    """A mapping's keys, or else the policies' notation, and the policies."""
    if isinstance(policies, Policy | str) or not isinstance(policies, Iterable):
        raise _checks.refuse("policies", policies, "a list or a mapping of Policy objects")
    given = policies.values() if isinstance(policies, Mapping) else policies
    checked = [_checks.instance("Each of policies", policy, Policy) for policy in given]
    if not checked:
        raise ValueError("policies is empty. Give at least one Policy.")
    return list(policies if isinstance(policies, Mapping) else map(str, checked)), checked


def as_thresholds(policies: Policies, ages: range) -> FloatArray:
    return np.array([policy.to_array(ages) for policy in named(policies)[1]])


def checked_thresholds(thresholds: object, ages: range) -> FloatArray:
    array = _checks.floats("thresholds", thresholds)
    if array.ndim != 2 or array.shape[1] != len(ages):
        allowed = f"(k, {len(ages)}): a row for each policy, a column for each age"
        raise _checks.refuse("The shape of thresholds", array.shape, allowed)
    if array.size and not array.min() >= 0:
        row, column = np.argwhere(~(array >= 0))[0]
        _checks.threshold(f"thresholds[{row}, {column}]", array[row, column])
    return array
