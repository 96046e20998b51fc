"""Lets a notebook ask a value for its page, without the value knowing who makes pages."""

from collections.abc import Callable
from typing import ClassVar


class Displayed:
    #: From a value to its HTML, or to None if its repr says it all. The package's top sets it.
    _render: ClassVar[Callable[[object], str | None]]

    def _repr_html_(self) -> str | None:
        return Displayed._render(self)


def render_with(function: Callable[[object], str | None]) -> None:
    Displayed._render = function
