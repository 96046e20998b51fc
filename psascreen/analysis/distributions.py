"""Distributions for uncertain parameters, from figures as papers report them."""

import math
from statistics import NormalDist
from typing import Any

from psascreen._base import _checks

FAMILIES = ("beta", "gamma", "lognormal", "normal")


def distribution(
    family: str, *, mean: float, interval: tuple[float, float], level: float = 0.95
) -> Any:
    """The ``scipy.stats`` distribution with this mean whose central interval is closest.

    Parameters
    ----------
    family : {"beta", "gamma", "lognormal", "normal"}
        Beta suits probabilities and disutilities; gamma, costs; lognormal, multipliers.
    mean : float
        Matched exactly.
    interval : (float, float)
        Matched by least squares: with the mean fixed, one parameter is left for two ends.
    level : float
        The probability within the interval.

    Examples
    --------
    >>> beta = distribution("beta", mean=0.8, interval=(0.64, 0.92))
    >>> [round(float(x), 2) for x in (beta.mean(), *beta.interval(0.95))]
    [0.8, 0.64, 0.92]
    """
    from scipy import optimize, stats

    _checks.choice("family", family, FAMILIES)
    check = {"beta": _checks.probability, "normal": _checks.finite}.get(
        family, _checks.non_negative
    )
    mean, level = check(f"The mean of a {family}", mean), _checks.fraction("level", level)
    ends = _checks.pair("interval", interval, "low, high")
    low, high = (check(f"Each end of a {family}'s interval", end) for end in ends)
    if not low < mean < high:
        raise _checks.refuse("interval", interval, f"a low and a high end around the mean {mean}")

    def with_sd(log_sd: float) -> Any:
        variance = math.exp(2 * log_sd)
        if family == "beta":
            size = mean * (1 - mean) / variance - 1
            return stats.beta(mean * size, (1 - mean) * size)
        if family == "gamma":
            return stats.gamma(mean**2 / variance, scale=variance / mean)
        if family == "lognormal":
            spread = math.log1p(variance / mean**2)
            return stats.lognorm(math.sqrt(spread), scale=mean * math.exp(-spread / 2))
        return stats.norm(mean, math.sqrt(variance))

    def miss(log_sd: float) -> float:
        ends = with_sd(log_sd).interval(level)
        return math.hypot(ends[0] - low, ends[1] - high) ** 2 / (high - low) ** 2

    widest = math.log((high - low) / NormalDist().inv_cdf((1 + level) / 2))  # twice a normal's
    if family == "beta":
        widest = min(widest, math.log(0.99 * mean * (1 - mean)) / 2)
    fit = optimize.minimize_scalar(miss, bounds=(widest - 4, widest), options={"xatol": 1e-9})
    return with_sd(fit.x)
