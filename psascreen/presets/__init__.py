"""The bundled inputs, as plain values that Model takes."""

import functools
import json
from importlib import resources
from typing import Any

from psascreen.presets import _paper


@functools.cache
def _figures(name: str) -> dict[str, Any]:
    figures: dict[str, Any] = json.loads(resources.files(__name__).joinpath(f"{name}.json").read_text())
    return figures


@functools.cache
def paper() -> dict[str, Any]:
    figures = _figures("paper")
    return _paper.inputs(figures["fitted"], figures["background_death"])
