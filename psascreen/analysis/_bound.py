"""An upper bound on the gain of every policy.

Going backward, keep a set of vectors such that the value vector of every possible continuation
lies at or below one of them, entry by entry.

* Pulling back keeps this true, because each entry of this year's vector is a constant plus a
  sum of next year's entries with weights (probabilities) that are not negative.
* So does replacing any vectors by their entrywise maximum, which is how the set stays small.

Shares of men are not negative either, so at the first age the best of the set bounds every
policy. Which vectors are merged decides only how tight the bound is, never whether it holds.
"""

import numpy as np

from psascreen._base._types import FloatArray, IntArray
from psascreen.analysis._recursion import Recursion

_ENTRIES = 1_800_000  # of candidate vectors at one age; sets the time and the memory
_WITNESSES = 256
_FEW = 64  # vectors that are not worth merging
_TOLERANCE = 2e6  # times the size of a tie: how much a merge may raise one of the best vectors
_SLACK = 0.45  # a poorer vector may also be raised by this share of its distance from the best
_ROUNDING = 1e4  # times the size of a tie: far more than the arithmetic can lose


def upper_bound(system: Recursion, window: range, best: IntArray, most: int | None = None) -> float:
    """``best`` is a good policy, near which the bound is made tight; ``most`` caps the set."""
    most = most or max(_ENTRIES // (len(system.grid) * system.n_states), 1)
    witnesses = _witnesses(system, window, best)
    states = system.states(witnesses)
    values = np.zeros((1, system.n_states))
    for age in reversed(range(window.stop)):
        values = system.pull_back(age, values, may_test=age in window).reshape(-1, system.n_states)
        if age > window.start and len(values) > min(_FEW, most):
            so_far = system.gains(
                np.where(np.arange(system.n_ages) < age, witnesses, system.no_test)
            )
            values = _merged(values, states[age], so_far, most, _TOLERANCE * system.tie)
    return float((values @ states[0, 0]).max()) + rounding_margin(system)


def rounding_margin(system: Recursion) -> float:
    return _ROUNDING * system.tie


def _witnesses(system: Recursion, window: range, best: IntArray) -> IntArray:
    """Variants of the best policy. Their states show where a merge would do harm."""
    rng = np.random.default_rng(0)
    no_test, n_ages = system.no_test, system.n_ages
    policies = np.tile(best, (_WITNESSES, 1))
    for number, policy in enumerate(policies[1:]):
        first, last = np.sort(rng.integers(window.start, window.stop, 2))
        match number % 4:
            case 0:
                changed = rng.random(n_ages) < rng.random() / 2
                policy[changed] = rng.integers(no_test + 1, size=changed.sum())
            case 1:
                shifted = best + rng.integers(-3, 6) + rng.integers(-1, 2, n_ages)
                policy[:] = np.where(best < no_test, shifted.clip(0, no_test), best)
            case 2:
                policy[first : last + 1] = no_test
            case 3:
                policy[last : last + rng.integers(1, 10)] = rng.integers(no_test + 1)
    policies[:, : window.start] = policies[:, window.stop :] = no_test
    return policies


def _merged(
    values: FloatArray, states: FloatArray, so_far: FloatArray, most: int, tolerance: float
) -> FloatArray:
    """The entrywise maxima of at most ``most`` clusters that hold all of ``values``.

    Starts from one cluster, and halves those whose maximum promises too much.
    """
    probes, offsets = states.T.astype(np.float32), (so_far - so_far.max()).astype(np.float32)

    def promise(vectors: FloatArray) -> FloatArray:
        """The most that each gives when it follows a witness's earlier ages."""
        parts = np.array_split(vectors.astype(np.float32), 1 + len(vectors) // 512)
        return np.concatenate(
            [(part @ probes + offsets).max(axis=1) for part in parts], dtype=float
        )

    own, mass = promise(values), states.mean(axis=0)
    top, starts = own.max(), np.array([0])
    settled: list[FloatArray] = []
    while True:
        highest = np.maximum.reduceat(values, starts)
        widths = highest - np.minimum.reduceat(values, starts)
        best = np.maximum.reduceat(own, starts)
        excess = (promise(highest) - best) / (tolerance + _SLACK * (top - best))
        split = (excess > 1) & (widths @ mass > tolerance)
        room = most - sum(map(len, settled)) - len(starts)
        if split.sum() > room:
            split &= excess > np.sort(excess[split])[::-1][room]
        settled.append(highest[~split])
        if not split.any():
            return np.concatenate(settled)

        cluster = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(values)))
        rows = np.flatnonzero(split[cluster])
        cluster = cluster[rows]
        axis = (widths * mass).argmax(axis=1)[cluster]
        half = 2 * cluster + (
            values[rows, axis] > highest[cluster, axis] - widths[cluster, axis] / 2
        )
        order = np.argsort(half, kind="stable")
        values, own = values[rows[order]], own[rows[order]]
        starts = np.flatnonzero(np.diff(half[order], prepend=-1))
