"""Life after diagnosis, and death from other causes: what the quadrature kernel leaves out.

`Courses.rows` runs forward from the kernel's counts, and `Courses.worths` is its transpose. Ages
count from entry: t is the age at diagnosis, T the age at which the cancer presents or would have,
and a any age. A man's care depends on t and his survival on T. The two meet only in the early years
of care, so nothing here needs a table over both.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psascreen._base._ordered import product
from psascreen._base._types import FloatArray
from psascreen.growth import _rows as row
from psascreen.growth._inputs import Inputs


class Worths(NamedTuple):
    """As in ``c/quadrature/job.h``."""

    n_used: NDArray[np.int32]
    events: FloatArray
    facts: FloatArray
    ends: FloatArray


class Courses:
    def __init__(self, inputs: Inputs) -> None:
        self._layout, self._alive, self._n = inputs.layout, inputs.alive, inputs.n_ages
        n_grades, n_cares, n = self._layout.n_grades, self._layout.n_cares, self._n
        #: Years of a treatment that have a worth of their own. Care for metastasis has none.
        self._n_early = min(self._layout.n_years - 1, n)
        self._n_soon = max(self._n_early - 2, 0)  # presenting later, he outlives them all
        self.n_facts = row.SOON + self._n_soon

        #: [grade][stage][care]
        self._mix = np.zeros((n_grades, 2, n_cares))
        self._mix[:, row.LOCALISED, :-1] = inputs.treatment_shares
        self._mix[:, row.METASTATIC, -1] = 1
        self._uncured = np.array([[1 - inputs.cure], [1]])  # [stage when found][1]
        #: [grade][care][years from T]: dead of the cancer, were he to die of nothing else
        self._dead = np.zeros((n_grades, n_cares, n + 1))
        self._dead[..., 1:] = 1 - (1 - inputs.cancer_death[..., :n]).cumprod(axis=2)

    def _dead_after(self, n_starts: int, n_ends: int) -> FloatArray:
        """[grade][stage][start][care][end]: those in each care who are dead of the cancer."""
        dead = self._mix[..., np.newaxis] * self._dead[:, np.newaxis, :, :n_ends]
        padded = np.concatenate([np.zeros((*dead.shape[:-1], n_starts - 1)), dead], axis=-1)
        windows = np.lib.stride_tricks.sliding_window_view(padded, n_ends, axis=-1)
        return windows[..., ::-1, :].swapaxes(2, 3)

    @cached_property
    def _dead_by_age(self) -> FloatArray:
        """[grade, stage, T][care, a]."""
        return self._dead_after(self._n, self._n + 1).reshape(2 * len(self._mix) * self._n, -1)

    @cached_property
    def _dead_early(self) -> FloatArray:
        """[grade, T - t][treatment, a - t], for men found localised."""
        dead = self._dead_after(1 + self._n_soon, self._n_early)[:, row.LOCALISED, :, :-1]
        return dead.reshape(len(self._mix) * (1 + self._n_soon), -1)

    def unscreened(self, ends: FloatArray) -> FloatArray:
        """[row][age], from the kernel's [grade][age][end] for men left alone."""
        table = self._of_diagnoses(_presenting(ends), np.zeros((*ends.shape[:2], self.n_facts)), 0)
        table[row.UNDIAGNOSED] = ends[..., row.STILL_UNDIAGNOSED].sum(axis=0)
        table[row.METASTASES] = ends[..., row.SPREADS].sum(axis=0) * self._alive[1:]
        table[row.UNSCREENED] = table[row.COUNTERPARTS]
        return table

    def rows(self, events: FloatArray, facts: FloatArray, ends: FloatArray) -> FloatArray:
        """[row][age]: what screening changes, from the three arrays of the kernel's ``Tally``."""
        forestalled = _presenting(ends)  # [grade][stage at T][T]
        by_stage_found = np.zeros_like(forestalled)
        by_stage_found[:, row.METASTATIC, 1:] = ends[:, :-1, row.PRESENTS_AS_FOUND]
        by_stage_found[:, row.LOCALISED] = forestalled.sum(axis=1) - by_stage_found[:, 1]

        table = self._of_diagnoses(-forestalled, facts, by_stage_found)
        ahead = facts[..., row.STAGES].sum(axis=(0, 2)) - forestalled.sum(axis=(0, 1))
        table[row.EVENTS] = events
        table[row.UNDIAGNOSED] = -ahead.cumsum() * self._alive[:-1]
        table[row.METASTASES] = -ends[..., row.SPREADS].sum(axis=0) * self._alive[1:]
        table[row.OF_PROSPECTS] = facts[..., row.PROSPECTS].sum(axis=0).T
        return table

    def after_symptoms(self, rows: FloatArray) -> FloatArray:
        """The part of [row][age] that is diagnoses from symptoms, and the care that follows."""
        presented = self._layout.diagnoses(rows)[row.SYMPTOMS] / self._alive[:-1].clip(1e-300)
        table = self._of_diagnoses(presented, np.zeros((len(presented), self._n, self.n_facts)), 0)
        table[row.CANCER_DEATHS] = 0
        return table

    def _of_diagnoses(
        self, presented: FloatArray, facts: FloatArray, would_present: FloatArray | float
    ) -> FloatArray:
        """The rows that follow diagnosis. The first and last arguments are [grade][stage][T]."""
        layout, alive, n = self._layout, self._alive, self._n
        table, found = np.zeros((layout.n_rows, n)), facts[..., row.STAGES].swapaxes(1, 2)
        layout.diagnoses(table)[:] = np.array([presented, found]) * alive[:n]

        clocks = presented + self._uncured * would_present
        dead = product(clocks.reshape(1, -1), self._dead_by_age).reshape(-1, n + 1)  # [care][a]
        table[row.CANCER_DEATHS] = np.diff(dead.sum(axis=0)) * alive[1:]

        mix = self._mix.reshape(-1, layout.n_cares)
        begun = product(mix.T, (presented + found).reshape(-1, n))  # [care][t]
        soon = np.dstack([presented[:, row.LOCALISED], self._uncured[0] * facts[..., row.SOON :]])
        lost = product(soon.swapaxes(0, 1).reshape(n, -1), self._dead_early)
        early = begun[:-1, np.newaxis] - lost.T.reshape(-1, self._n_early, n)  # [care][a - t][t]
        care = layout.care(table)
        for year in range(self._n_early):
            care[:-1, year, year:] = early[:, year, : n - year]
        care[:, -1] = begun.cumsum(axis=1) - dead[:, :n] - care.sum(axis=1)
        care *= alive[:n]
        return table

    def worths(self, weights: FloatArray) -> Worths:
        """From [measure][row][age] weights."""
        layout, alive, n = self._layout, self._alive, self._n
        diagnoses = layout.diagnoses(weights) * alive[:n]  # [measure][route][grade][stage][t]
        cared, dying, dying_soon = self._after_diagnosis(weights)
        # From t until T he would have lived undiagnosed.
        undiagnosed = _from_then_on(weights[:, row.UNDIAGNOSED] * alive[:n])[:, None, None]

        facts = np.empty((len(weights), layout.n_grades, n, self.n_facts))
        facts[..., row.STAGES] = (diagnoses[:, row.SCREENING] + cared - undiagnosed).swapaxes(2, 3)
        facts[..., row.PROSPECTS] = weights[:, np.newaxis, row.OF_PROSPECTS].swapaxes(2, 3)
        facts[..., row.SOON :] = self._uncured[0] * dying_soon[..., 1:]

        # These two are [measure][grade][stage][T].
        clinical = diagnoses[:, row.SYMPTOMS] + cared + dying
        clinical[:, :, row.LOCALISED] += dying_soon[..., 0]
        screened = self._uncured * dying + undiagnosed
        ends = np.zeros((*facts.shape[:-1], row.N_ENDS))
        ends[..., row.SPREADS] = -weights[:, np.newaxis, row.METASTASES] * alive[1:]
        ends[:, :, :-1, row.PRESENTS] = (screened[:, :, :1] - clinical)[..., 1:].swapaxes(2, 3)
        ends[:, :, :-1, row.PRESENTS_AS_FOUND] = np.diff(screened, axis=2)[:, :, 0, 1:]

        n_used = np.dstack([_leading(facts), _leading(ends)]).astype(np.int32)
        return Worths(n_used, np.ascontiguousarray(weights[:, row.EVENTS]), facts, ends)

    def _after_diagnosis(self, weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A life in care without a cancer death, and what that death adds, in two parts.

        They are [measure][grade][stage][t], [measure][grade][stage][T], and for the early years of
        men found localised, [measure][grade][t][T - t].
        """
        layout, alive, n = self._layout, self._alive, self._n
        m, n_grades = len(weights), layout.n_grades
        care = layout.care(weights)
        late = care[:, :, -1] * alive[:n]  # [measure][care][a]
        excess = np.zeros((m, n, layout.n_cares - 1, self._n_early))  # [measure][t][care][a - t]
        for year in range(self._n_early):
            own = care[:, :-1, year, year:] * alive[year:n] - late[:, :-1, year:]
            excess[:, : n - year, :, year] = own.swapaxes(1, 2)

        whole = _from_then_on(late).swapaxes(1, 2).copy()  # [measure][t][care]
        whole[..., :-1] += excess.sum(axis=3)
        cared = product(whole.reshape(m * n, -1), self._mix.reshape(-1, layout.n_cares).T)

        death = (weights[:, row.CANCER_DEATHS] * alive[1:])[:, np.newaxis]
        if_dead = np.zeros((m, layout.n_cares, n + 1))  # by then
        if_dead[..., 1:] += death
        if_dead[..., :-1] -= death + late
        dying = product(self._dead_by_age, if_dead.reshape(m, -1).T).T
        dying_soon = -product(excess.reshape(m * n, -1), self._dead_early.T)
        return (
            cared.reshape(m, n, n_grades, 2).transpose(0, 2, 3, 1),
            dying.reshape(m, n_grades, 2, n),
            dying_soon.reshape(m, n, n_grades, -1).swapaxes(1, 2),
        )

    def by_presentation(self, worths: Worths) -> FloatArray:
        """[grade][stage when found][t][T]: a detection's worth in the first measure.

        The last T is never. The ends that do not depend on the stage when found are left out.
        """
        n, alive, facts, ends = self._n, self._alive, worths.facts[0], worths.ends[0]
        lead = np.arange(n + 1) - np.arange(n)[:, np.newaxis]  # [t][T]
        presents = np.append(alive[:n], 0)
        table = facts[..., row.STAGES].swapaxes(1, 2)[..., np.newaxis] + np.zeros(n + 1)
        prospects = alive[:n, np.newaxis] - alive, presents, presents * lead
        for worth, chance in zip(facts[..., row.PROSPECTS].T, prospects, strict=True):
            table += worth.T[:, np.newaxis, :, np.newaxis] * chance
        for years in range(1, 1 + self._n_soon):
            t = np.arange(n - years)
            table[:, row.LOCALISED, t, t + years] += facts[:, t, row.SOON + years - 1]
        table[:, row.METASTATIC, :, 1:] += ends[:, np.newaxis, :, row.PRESENTS_AS_FOUND]
        return np.ascontiguousarray(table * (lead > 0))


def _presenting(ends: FloatArray) -> FloatArray:
    """[grade][stage][T], from [grade][age][end]."""
    presenting = np.zeros((len(ends), 2, ends.shape[1]))
    presenting[..., 1:] = ends[:, :-1, row.PRESENTS].swapaxes(1, 2)
    return presenting


def _from_then_on(by_age: FloatArray) -> FloatArray:
    return by_age[..., ::-1].cumsum(axis=-1)[..., ::-1]


def _leading(worths: FloatArray) -> "NDArray[np.intp]":
    """[measure][grade]: the columns up to the last that is not all zero."""
    counts: NDArray[np.intp] = (worths.any(axis=2) * np.arange(1, worths.shape[3] + 1)).max(axis=2)
    return counts
