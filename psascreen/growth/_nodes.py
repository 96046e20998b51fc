"""The types that the quadrature sums over, and their weights.

Each onset age and grade is a stratum, with a small lattice over growth and over two mixtures of
level and slope. The lattice drifts from age to age, so that neighbouring strata's errors cancel.
How many nodes a stratum has depends only on the ages and the accuracy, so outcomes are smooth in
every other parameter. The constants here set only how fast the sums converge.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psascreen._base._types import FloatArray, IntArray
from psascreen.growth._inputs import Inputs
from psascreen.growth._integrate import TILE_SIZE, exp
from psascreen.growth._lattices import GOLDEN, lattice, nodes_above, normal_nodes

WEIGHT, LEVEL, SLOPE, GROWTH = range(4)  # traits, as in job.h

_CANCER_TYPES, _HEALTHY_TYPES = 14_000, 512  # at an accuracy of 1
_OTHER_CANCER_TYPES, _OTHER_HEALTHY_TYPES = 3000, 240
_FEW_CANCER_TYPES, _FEW_HEALTHY_TYPES = 800, 96
_IMPORTANCE = (65, 80), (1, 0.2)  # by onset age: late cancers seldom meet a test, or matter
_YEARS_TO_DETECTION = 10  # typical; the first mixture is log PSA this long after onset
_TILT = 1.25  # of the nodes toward the high levels that men with cancer have
_SPREADS = {"healthy": 0.75, "first mixture": 0.9, "second mixture": 0.62, "growth": 0.7}


class Types(NamedTuple):
    """As in ``c/quadrature/job.h``."""

    onset: NDArray[np.int32]  # [tile]
    grade: NDArray[np.int32]  # [tile]
    traits: FloatArray  # [tile][trait][lane]
    healthy: FloatArray  # [healthy tile][age][lane]


def count_types(inputs: Inputs) -> int:
    """About how many the usual ones are."""
    strata = len(inputs.other_death) * len(inputs.growth)
    return max((_CANCER_TYPES + _HEALTHY_TYPES) * inputs.accuracy, TILE_SIZE * strata)


def are_too_coarse(inputs: Inputs) -> bool:
    """Whether a threshold is sharper than the healthy types are close.

    Just short of that, a rare count such as the biopsies from one high threshold is off by 5%.
    """
    spread = math.hypot(inputs.level[1], inputs.slope[1] * _YEARS_TO_DETECTION)
    return (inputs.numbers["noise"] + spread / 50) * math.sqrt(inputs.accuracy) < 0.19 * spread


def usual_types(inputs: Inputs) -> Types:
    accuracy = inputs.accuracy
    return _types(inputs, _CANCER_TYPES * accuracy, _HEALTHY_TYPES * accuracy, TILE_SIZE)


def other_types(inputs: Inputs) -> Types:
    """Fewer than the usual ones, and in other places."""
    accuracy = inputs.accuracy
    return _types(
        inputs, _OTHER_CANCER_TYPES * accuracy, _OTHER_HEALTHY_TYPES * accuracy, TILE_SIZE, 0.5
    )


def few_types(inputs: Inputs) -> Types:
    """Good to a few per cent. Lanes that they do not fill have no weight."""
    return _types(inputs, _FEW_CANCER_TYPES, _FEW_HEALTHY_TYPES, 1)


def log_psa(types: Types, ages: range) -> FloatArray:
    """[tile][age][lane], without noise."""
    age, traits = np.array(ages)[:, np.newaxis], types.traits[:, :, np.newaxis]
    grown = np.maximum(age - types.onset[:, np.newaxis, np.newaxis] - 0.5, 0)
    values: FloatArray = traits[:, LEVEL] + traits[:, SLOPE] * age + traits[:, GROWTH] * grown
    return values


def _types(inputs: Inputs, n_cancer: int, n_healthy: int, multiple: int, shift: float = 1) -> Types:
    n_all, n_grades = len(inputs.other_death), len(inputs.growth)
    healthy_traits, spared = _healthy_nodes(inputs, n_healthy)
    onsets = spared[:-1] - spared[1:]  # [age][node]

    first, stop = inputs.onset_window or (0, n_all)
    ages = range(first, min(stop, n_all - 1))  # a cancer from the last transition does nothing
    healthy_tiles = n_healthy // TILE_SIZE
    traits, onset, grade = healthy_traits, np.full(healthy_tiles, n_all), np.zeros(healthy_tiles)
    if ages:
        design = _design(inputs.start_age, ages, n_grades, n_cancer, multiple, shift)
        shares = (
            onsets.sum(axis=1)[design.onsets] * inputs.grade_shares[design.onsets, design.grades]
        )
        tiles = -(-design.counts // TILE_SIZE)  # [stratum]
        nodes = _padded(_cancer_nodes(inputs, design, shares), design.counts, tiles * TILE_SIZE)
        traits = np.hstack([traits, nodes])
        onset = np.append(onset, design.onsets.repeat(tiles))
        grade = np.append(grade, design.grades.repeat(tiles))
    return Types(
        (onset - inputs.entry).astype(np.int32),
        grade.astype(np.int32),
        _tiled(traits),
        _tiled(_without_cancer(inputs, spared, onsets)),
    )


def _padded(nodes: FloatArray, counts: IntArray, room: IntArray) -> FloatArray:
    """Each stratum's nodes, followed by ones without weight until they fill its room."""
    if (spare := room - counts).any():
        return np.insert(nodes, counts.cumsum().repeat(spare), 0, axis=1)
    return nodes


def _tiled(values: FloatArray) -> FloatArray:
    """[tile][row][lane] from [row][node]."""
    return np.ascontiguousarray(values.reshape(len(values), -1, TILE_SIZE).swapaxes(0, 1))


def _counts(ages: IntArray, total: float, multiple: int) -> IntArray:
    importance = np.interp(ages, *_IMPORTANCE)
    wanted = np.maximum(importance / importance.sum() * total / multiple, 1)
    # Four sizes at most, because each needs a search for its lattice.
    step = max(round(wanted.max(initial=1) / 4), 1)
    steps: IntArray = np.maximum(np.rint(wanted / step), 1).astype(np.int64)
    return steps * int(multiple * step)


def _risk(inputs: Inputs, z: FloatArray) -> FloatArray:
    return exp(inputs.level_risk * (z - inputs.level_risk / 2))


def _traits(
    inputs: Inputs, weight: FloatArray, z: FloatArray, z_slope: FloatArray, growth: FloatArray
) -> FloatArray:
    """[trait][node], with the level that of entry."""
    slope = inputs.slope[0] + inputs.slope[1] * z_slope
    level = inputs.level[0] + inputs.level[1] * z + slope * inputs.entry
    return np.array([weight, level, slope, growth])


def _healthy_nodes(inputs: Inputs, n: int) -> tuple[FloatArray, FloatArray]:
    """[trait][node], and [age, and one more][node]: the men without cancer, were none to die."""
    points, _ = lattice(n, 2, drifting=False)
    (z, z_slope), weights = normal_nodes(points + 0.5 / n, _SPREADS["healthy"])
    weight = weights[0] * weights[1] / (weights[0] * weights[1]).sum()
    spared = weight * exp(-np.outer(np.append(0, inputs.onset_hazard.cumsum()), _risk(inputs, z)))
    return _traits(inputs, weight, z, z_slope, np.zeros(n)), spared


def _without_cancer(inputs: Inputs, spared: FloatArray, onsets: FloatArray) -> FloatArray:
    """[age from entry][node]: the cohort's men who are alive and have no cancer yet."""
    entry, alive = inputs.entry, inputs.alive[:, np.newaxis]
    if inputs.onset_window is None:
        return spared[entry:-1] * alive[:-1]
    first, stop = inputs.onset_window
    members = onsets[entry:] * alive[1:]
    members[: first - entry] = members[stop - entry :] = 0
    return members[::-1].cumsum(axis=0)[::-1]


def _cancer_nodes(inputs: Inputs, design: "_Design", shares: FloatArray) -> FloatArray:
    """[trait][node]. Each stratum's weights sum to its share."""
    onsets, grades, counts = design.onsets, design.grades, design.counts
    earlier = np.append(0, inputs.onset_hazard.cumsum())[onsets]  # the hazard before each onset
    z, z_slope, tilt = _levels_and_slopes(inputs, design, earlier)
    risk = _risk(inputs, z)
    weight = design.weights * exp(tilt - risk * earlier.repeat(counts))
    weight *= 1 - exp(risk * -inputs.onset_hazard[onsets].repeat(counts))

    mean, sd = inputs.growth[grades].T
    lowest = -mean / np.maximum(sd, 1e-100)
    z_growth, growth_weight = nodes_above(design.growth_points, lowest, counts, _SPREADS["growth"])
    weight = weight * growth_weight + 1e-100  # so that every stratum can take its share
    weight *= (shares / np.add.reduceat(weight, counts.cumsum() - counts)).repeat(counts)
    growth = np.maximum(mean.repeat(counts) + sd.repeat(counts) * z_growth, 0)
    return _traits(inputs, weight, z, z_slope, growth)


def _levels_and_slopes(
    inputs: Inputs, design: "_Design", earlier: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Both standardised, and the logarithm of the weight that makes up for their tilt."""
    from_level = inputs.level[1] + 1e-9
    from_slope = inputs.slope[1] * (design.onsets + _YEARS_TO_DETECTION)
    length, k = np.sqrt(from_level * from_level + from_slope * from_slope), inputs.level_risk
    by_stratum = from_level / length, from_slope / length, _TILT * k / (1 + earlier * (1 + k * k))
    cosine, sine, shift = (values.repeat(design.counts) for values in by_stratum)
    first, second = design.mixtures
    z = cosine * first - sine * second
    return z + shift, sine * first + cosine * second, -shift * (z + shift / 2)


class _Design(NamedTuple):
    """What does not depend on a model's numbers, so that its draws share it."""

    onsets: IntArray  # [stratum]
    grades: IntArray
    counts: IntArray
    mixtures: FloatArray  # [first or second][node], standard normal
    weights: FloatArray  # [node], for those
    growth_points: FloatArray  # [node]


@functools.lru_cache(maxsize=4)
def _design(
    start_age: int, onsets: range, n_grades: int, n_nodes: int, multiple: int, shift: float
) -> _Design:
    ages = np.array(onsets)
    counts = _counts(start_age + ages, n_nodes / n_grades, multiple).repeat(n_grades)
    onset, grade = ages.repeat(n_grades), np.tile(np.arange(n_grades), len(ages))
    lattices = [lattice(n, 3, drifting=True) for n in counts.tolist()]
    points, drifts = (np.hstack(part) for part in zip(*lattices, strict=True))
    apart = np.outer(GOLDEN * np.sqrt([2, 3, 5]), shift + grade)  # lest the grades' errors agree
    points = (points + (drifts * onset).repeat(counts, axis=1) + apart.repeat(counts, axis=1)) % 1
    first, first_weight = normal_nodes(points[0], _SPREADS["first mixture"])
    second, second_weight = normal_nodes(points[2], _SPREADS["second mixture"])
    mixtures = np.array([first, second])
    return _Design(onset, grade, counts, mixtures, first_weight * second_weight, points[1])
