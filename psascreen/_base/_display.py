"""Lets a notebook ask a value for its page, without the value knowing who makes pages."""

from collections.abc import Callable

#: From a value to its HTML, or to None if its repr says it all. The package's top sets it.
render: Callable[[object], str | None]


class Displayed:
    def _repr_html_(self) -> str | None:
        return render(self)
