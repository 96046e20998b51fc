"""What the plots share: colours, and an Axes to draw on."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from psascreen import _extras

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"
)  # fmt: skip
GREY = "#8C8C8C"
SIZE = (7.2, 4.0)
_LONGEST_LABEL = 40


def require_matplotlib(module: str = "matplotlib") -> Any:
    return _extras.require(module, extra="plot", needed_for="Plotting")


def prepared(ax: "Axes | None", xlabel: str, ylabel: str) -> "Axes":
    if ax is None:
        ax = require_matplotlib("matplotlib.pyplot").subplots(figsize=SIZE, layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E8E8E8")
    return ax


def styles() -> Iterator[dict[str, Any]]:
    """Series differ in their dashes too, so that they survive grey print."""
    colours = itertools.cycle([BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK])
    dashes = itertools.cycle(["-", "--", "-.", ":"])
    return (
        {"color": colour, "linestyle": dash} for colour, dash in zip(colours, dashes, strict=False)
    )


def literal(name: object) -> str:
    """A user's text, which matplotlib would otherwise typeset between dollar signs."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    short = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "\u2026"
    # A legend skips labels that begin with an underscore.
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def name_rows(ax: "Axes", names: Iterable[object]) -> None:
    labels = list(map(literal, names))
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.grid(False, axis="y")


def name_points(
    ax: "Axes", names: Iterable[object], xs: Iterable[float], ys: Iterable[float]
) -> None:
    """Points that all but coincide share one label."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    spots: list[tuple[float, float, list[str]]] = []
    for name, x, y in zip(names, xs, ys, strict=True):
        near = (
            s
            for s in spots
            if abs(s[0] - x) < (right - left) / 40 and abs(s[1] - y) < (top - bottom) / 30
        )
        if (spot := next(near, None)) is None:
            spots.append(spot := (x, y, []))
        spot[2].append(literal(name))
    for x, y, labels in spots:
        side = -1 if x > left + 0.8 * (right - left) else 1
        ax.annotate(
            ", ".join(labels),
            (x, y),
            xytext=(6 * side, -9),
            textcoords="offset points",
            fontsize=8,
            ha="left" if side > 0 else "right",
        )
