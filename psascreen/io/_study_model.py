"""The [model] and [groups] tables of a study file, as a model."""

import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from psascreen._base import _checks
from psascreen._base._value import Value, arguments_of
from psascreen._parametric import Parametric, age_specific_of, parameters_of
from psascreen.care import Costs, Pathway, SecondTest, Treatment
from psascreen.cohort import Cohort
from psascreen.growth.grade import Grade
from psascreen.growth.model import GrowthModel
from psascreen.growth.psa import PSAGrowth
from psascreen.io.life_table import read_life_table
from psascreen.io.lists import read_by_age
from psascreen.model import AGE_SPECIFIC, Model
from psascreen.population import Population
from psascreen.psa import PSABins

PRESETS: Mapping[str, Callable[[], Parametric]] = {
    "paper": Model.paper,
    "us": Model.us,
    "us-white": lambda: Model.us("white"),
    "us-black": lambda: Model.us("black"),
    "us-growth": GrowthModel.us,
    "us-growth-white": lambda: GrowthModel.us("white"),
    "us-growth-black": lambda: GrowthModel.us("black"),
}
_EVERY_PARAMETER = {*parameters_of(Model), *parameters_of(GrowthModel)} - {"entry_age"}
#: Tables by age or by year, which a later one replaces whole.
_CURVES = (
    *AGE_SPECIFIC,
    "utility",
    "attendance",
    "biopsy_uptake",
    "share",
    "local_survival",
    "distant_survival",
)
_BY_AGE_READERS: Mapping[str, Callable[..., Any]] = {
    "life_table": read_life_table,
    "file": read_by_age,
}

Locate = Callable[[object], Path]


def section(name: str, table: object, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise _checks.refuse(name, table, "a table")
    if keys is not None:
        _checks.known(f"a key of {name}", table, keys)
    return dict(table)


def called(name: str, function: Callable[..., Any], table: object, *first: object) -> Any:
    """``function`` with the table as its keyword arguments."""
    parameters = list(inspect.signature(function).parameters.values())[len(first) :]
    arguments = section(name, table, [parameter.name for parameter in parameters])
    if missing := [p.name for p in parameters if p.default is p.empty and p.name not in arguments]:
        raise ValueError(f"{name} needs {', '.join(missing)}.")
    return function(*first, **arguments)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, except that a new file replaces the old one's options."""
    result = dict(base)
    for key, value in changes.items():
        in_part = isinstance(value, dict) and not value.keys() & _BY_AGE_READERS.keys()
        in_part = in_part and not (key in _CURVES and not all(map(str.isidentifier, value)))
        result[key] = (
            merged(result[key], value) if in_part and isinstance(result.get(key), dict) else value
        )
    return result


def nested(path: str, value: Any) -> dict[str, Any]:
    """A dotted name and its value, as TOML reads them."""
    first, _, rest = path.partition(".")
    return {first: nested(rest, value) if rest else value}


def is_of_the_file(name: str, value: object, model: Mapping[str, Any]) -> bool:
    """Whether a name that is set says how the [model] table is read, or defines a whole part."""
    first, dot, _ = name.partition(".")
    reads_a_file = isinstance(table := model.get(first), dict) and table.keys() & _BY_AGE_READERS
    is_option = reads_a_file and not name.endswith((".scale", ".mean", ".sd", ".noise"))
    return bool(not dot or first == "sources" or is_option or isinstance(value, dict))


def cohort(model: object, groups: object, locate: Locate) -> Cohort:
    common = section("[model]", model)
    if groups is None:
        return _model(common, "model", locate)
    _check_keys("[model]", common, [*_parameters(Model), *_parameters(GrowthModel)])
    members = {}
    for name, table in section("[groups]", groups).items():
        own = section(f"[groups.{name}]", table)
        if "share" not in own:
            raise ValueError(f"[groups.{name}] needs share.")
        members[name] = own.pop("share"), _model(merged(common, own), f"groups.{name}", locate)
    return Population(members)


def _parameters(kind: type[Parametric]) -> list[str]:
    return [name for name in parameters_of(kind) if name != "entry_age"]  # a study has at_age


def _check_keys(where: str, table: Mapping[str, Any], parameters: list[str]) -> None:
    if others := [key for key in table if key not in parameters and key in _EVERY_PARAMETER]:
        raise ValueError(f"{others[0]} has no meaning with the preset of {where}. Leave it out.")
    _checks.known(f"a key of {where}", table, ["preset", *parameters])


def _model(table: dict[str, Any], where: str, locate: Locate) -> Parametric:
    preset = PRESETS[_checks.choice("preset", table.pop("preset", "paper"), PRESETS)]()
    stated = section(f"[{where}.sources]", table.pop("sources", {}))
    _check_keys(f"[{where}]", table, _parameters(type(preset)))
    sources: dict[str, str] = {}
    if "psa" in table:
        start_age = table.get("start_age", preset.start_age)
        table["psa"], path = _psa(f"[{where}.psa]", table["psa"], preset, start_age, locate)
        sources |= {"psa": path.name} if path else {}
    for name in age_specific_of(type(preset)):
        if isinstance(given := table.get(name), dict) and any(map(str.isidentifier, given)):
            table[name], path = _by_age(f"{where}.{name}", given, locate)
            sources[name] = path.name
    if "costs" in table:
        table["costs"] = called(f"[{where}.costs]", Costs, table["costs"])
    if "pathway" in table:
        table["pathway"] = pathway(f"{where}.pathway", table["pathway"], preset.pathway)
    for name, kind in {"treatments": Treatment, "grades": Grade}.items():
        if name in table:
            table[name] = _mix(f"{where}.{name}", kind, table[name], getattr(preset, name) or {})
    kept = {name: text for name, text in preset.sources.items() if name not in table}
    return preset.replace(**table, sources=kept | sources | stated)


def pathway(where: str, table: object, base: Pathway) -> Pathway:
    """``base``, with what the table changes."""
    given = section(f"[{where}]", table)
    if "second_test" in given:
        given["second_test"] = called(f"[{where}.second_test]", SecondTest, given["second_test"])
    changed: Pathway = called(f"[{where}]", Pathway, arguments_of(base) | given)
    return changed


def _psa(
    where: str, table: object, preset: Parametric, start_age: int, locate: Locate
) -> tuple[PSABins | PSAGrowth, Path | None]:
    options = section(where, table)
    if isinstance(preset, GrowthModel) and "file" not in options:
        numbers = {name: getattr(preset.psa, name) for name in ("level", "slope", "noise")}
        _checks.known(f"a key of {where}", options, ["file", *numbers])
        level_age = None if "level" in options else preset.psa.start_age
        return PSAGrowth(**numbers | options, start_age=level_age), None
    reader = PSAGrowth.from_records if isinstance(preset, GrowthModel) else PSABins.from_records
    _checks.known(
        f"a key of {where}", options, ["file", *list(inspect.signature(reader).parameters)[1:]]
    )
    if "file" not in options:
        raise ValueError(f"{where} needs file, the PSA records.")
    path = locate(options.pop("file"))
    options.setdefault("start_age", start_age)
    return reader(path, **options), path


def _by_age(where: str, table: Mapping[str, Any], locate: Locate) -> tuple[Any, Path]:
    key = next((key for key in _BY_AGE_READERS if key in table), None)
    if key is None:
        hints = (_checks.suggestion(word, _BY_AGE_READERS) for word in table)
        raise ValueError(f"{where} needs ages, file or life_table.{max(hints)}")
    path, options = locate(table[key]), {k: v for k, v in table.items() if k != key}
    return called(where, _BY_AGE_READERS[key], options, path), path


def _mix(
    where: str, kind: type[Value], table: object, preset: Mapping[str, Value]
) -> dict[str, Any]:
    """If each has a share they replace the preset's; else they change those of their names."""
    given = {
        name: section(f"[{where}.{name}]", own)
        for name, own in section(f"[{where}]", table).items()
    }
    if not all("share" in own for own in given.values()):
        given |= {name: arguments_of(own) | given.get(name, {}) for name, own in preset.items()}
        given = {name: given[name] for name in (*preset, *given)}
    return {name: called(f"[{where}.{name}]", kind, own) for name, own in given.items()}
