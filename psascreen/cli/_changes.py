"""The flags that were given, as changes to a study."""

import argparse
import contextlib
from pathlib import Path
from typing import Any

from psascreen._files import _toml
from psascreen._files._bytes import expanded
from psascreen.cli import _inspect
from psascreen.io._tables import merged, nested

_FORMAT_FLAGS = {  # and the files that each is for
    "encoding": ("model.psa", "model.other_death", "policy_list"),
    "sheet": ("model.psa", "model.other_death", "policy_list"),
    **dict.fromkeys(["decimal", "where", "missing"], ("model.psa", "model.other_death")),
}


def as_file(text: str) -> Path:
    return expanded(text).absolute()  # so that it is not taken as relative to a study


def study_changes(arguments: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The flags that were given, shaped as a study file; and the parameters set, by name."""
    given: dict[str, Any] = vars(arguments) | {
        "where": _inspect.rows_wanted(getattr(arguments, "where", None) or []) or None
    }
    keys = {
        name[1:]: value
        for name, value in given.items()
        if name.startswith("/") and value is not None
    }
    if arguments.command == "trials" and not arguments.study:
        keys.setdefault("model.preset", "us-growth")
    keys |= {f"model.psa.columns.{name}": heading for name, heading in given.get("columns") or ()}
    parameters = {}
    for name, text in given.get("set", ()):
        if name.endswith((".file", ".life_table")):
            keys[f"model.{name}"] = as_file(text)
        else:
            parameters[name] = toml_value(text)
    for flag, tables in _FORMAT_FLAGS.items():
        if given.get(flag) is not None:
            files = [
                table for table in tables if keys.keys() & {f"{table}.file", f"{table}.life_table"}
            ]
            if not files:
                raise ValueError(
                    f"--{flag} is for a file named on the command line, and there is none."
                )
            keys |= {f"{table}.{flag}": given[flag] for table in files}
    changes: dict[str, Any] = (
        {"policies": {text: text for text in given["policy"]}} if given.get("policy") else {}
    )
    # Files first: a file replaces the table that it is in.
    for path in sorted(keys, key=lambda path: not isinstance(keys[path], Path)):
        changes = merged(changes, nested(path, keys[path]))
    return changes, parameters


def toml_value(text: str) -> Any:
    try:
        return _toml.loads(f"value = {text}")["value"]
    except _toml.TooDeepError as error:
        raise ValueError(f"A value of --set cannot be read: {error}.") from None
    except ValueError:
        pass
    with contextlib.suppress(ValueError):
        return float(text)  # TOML does not take .5
    return text
