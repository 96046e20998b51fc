"""Model parameters by dotted name, such as "costs.biopsy" or "incidence.scale"."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from psascreen._base import _checks
from psascreen._base._ages import AgeTable
from psascreen.cohort import Cohort
from psascreen.model import AGE_SPECIFIC, PARAMETERS, Model
from psascreen.population import Population, members


def with_values(model: Cohort, values: Mapping[str, Any]) -> Cohort:
    """The model with these parameters set; in a population, every group's."""
    if isinstance(model, Population):
        groups = model.groups.items()
        return Population({name: (share, _changed(m, values)) for name, (share, m) in groups})
    return _changed(members(model)[0][1], values)


def _changed(model: Model, values: Mapping[str, Any]) -> Model:
    changes = {}
    for name, parts in _by_first_part(values).items():
        _checks.known("a parameter of Model", [name], PARAMETERS)
        if name in AGE_SPECIFIC and "" not in parts:
            _checks.known(f"a part of {name}", parts, ["scale"])
            factor, base = _checks.non_negative(f"{name}.scale", parts["scale"]), vars(model)[name]
            changes[name] = (
                AgeTable(base.values * factor) if isinstance(base, AgeTable) else base * factor
            )
        else:
            changes[name] = _assigned(
                name, getattr(model, name) if "" not in parts else None, parts
            )
    return model.replace(**changes)


def _by_first_part(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """{"a.b": 1, "c": 2} becomes {"a": {"b": 1}, "c": {"": 2}}."""
    grouped: dict[str, dict[str, Any]] = {}
    for path, value in values.items():
        first, _, rest = _checks.instance("A parameter's name", path, str).partition(".")
        grouped.setdefault(first, {})[rest] = value
    return grouped


def _assigned(path: str, owner: Any, parts: Mapping[str, Any]) -> Any:
    if "" in parts:
        if len(parts) > 1:
            raise ValueError(f"{path} is set both as a whole and in part. Keep one.")
        return parts[""]
    if not (isinstance(owner, Mapping) or dataclasses.is_dataclass(owner)):
        raise ValueError(
            f"{path}.{next(iter(parts))} cannot be set: the model's {path} is {owner!r}."
        )
    current = dict(owner) if isinstance(owner, Mapping) else owner._arguments()  # type: ignore[union-attr]
    for name, inner in _by_first_part(parts).items():
        _checks.known(f"a part of {path}", [name], current)
        current[name] = _assigned(f"{path}.{name}", current[name], inner)
    return current if isinstance(owner, Mapping) else type(owner)(**current)  # type: ignore[misc]
