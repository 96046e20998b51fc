"""Runs the quadrature kernel on one set of types. Results are per man in the cohort."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import cast

import numpy as np

from psascreen._base import _config
from psascreen._base._progress import count
from psascreen._base._types import FloatArray
from psascreen._base._warnings import warn
from psascreen._interface._batch import Batch
from psascreen.growth import _rows as row
from psascreen.growth._courses import Courses, Worths
from psascreen.growth._inputs import Inputs
from psascreen.growth._integrate import N_GROUPS, TILE_SIZE, Integrator
from psascreen.growth._nodes import Types, are_too_coarse

_POLICIES_KEPT = 256


class Quadrature:
    def __init__(self, inputs: Inputs, rule: Callable[[Inputs], Types], courses: Courses) -> None:
        self.inputs, self._rule, self.courses = inputs, rule, courses
        self._left_alone: FloatArray | None = None
        self._rows: dict[bytes, FloatArray] = {}

    @cached_property
    def types(self) -> Types:
        return self._rule(self.inputs)

    @cached_property
    def _kernel(self) -> Integrator:
        inputs = self.inputs
        return Integrator(
            *self.types,
            inputs.alive,
            inputs.responses[inputs.entry :],
            inputs.chances,
            self.courses.n_facts,
            inputs.numbers,
        )

    def _caution(self, batch: Batch) -> None:
        if are_too_coarse(self.inputs) and (batch.thresholds < np.inf).any():
            warn(
                f"With noise={self.inputs.numbers['noise']:g}, which is far below real men's,"
                " counts of raised tests and biopsies can be off by a tenth or more unless"
                " they are simulated. Raise accuracy, and check with quadrature_error."
            )

    @contextmanager
    def _tracing(self) -> Iterator[FloatArray | None]:
        """Room for the unscreened lives, which the first run through the cancers adds up too."""
        if self._left_alone is not None:
            yield None
            return
        ends = np.zeros((N_GROUPS, len(self.inputs.growth), self.inputs.n_ages, row.N_ENDS))
        yield ends
        self._left_alone = self.courses.unscreened(ends.sum(axis=0))

    def _changes(self, policy: Batch, n_threads: int) -> FloatArray:
        with self._tracing() as ends:
            tally = self._kernel.follow(policy, ends, _config.instruction_set(), n_threads)
        count("policies", 1)
        return self.courses.rows(*tally)

    def _traced(self) -> FloatArray:
        if self._left_alone is None:
            self._changes(Batch.unscreened(range(self.inputs.n_ages)), 1)
        return cast(FloatArray, self._left_alone)

    @cached_property
    def share(self) -> float:
        """Of the men who do not die of another cause before entry, those in the cohort."""
        if self.types.onset.min() >= 0:
            return float(self.types.healthy[:, 0].sum())
        return float(self._traced()[row.UNDIAGNOSED, 0])

    @property
    def unscreened(self) -> FloatArray:
        """[row][age]."""
        return self._traced() / self.share

    def rows(self, policy: Batch, n_threads: int) -> FloatArray:
        """[row][age], for a batch of one."""
        if (policy.thresholds == np.inf).all():
            return self.unscreened
        self._caution(policy)
        if (rows := self._rows.get(key := policy.key(0))) is None:
            if len(self._rows) >= _POLICIES_KEPT:
                self._rows.clear()
            rows = self._rows[key] = self._changes(policy, n_threads) / self.share + self.unscreened
        return rows

    def stored(self, worths: Worths) -> FloatArray:
        """[tile][undiagnosed men, then each measure's worth of finding them][age][lane]."""
        shape = len(self.types.onset), 1 + len(worths.events), self.inputs.n_ages, TILE_SIZE
        self._kernel.store(worths, stored := np.zeros(shape), _config.instruction_set())
        return stored

    def gains(
        self, batch: Batch, worths: Worths, stored: FloatArray | None, n_threads: int
    ) -> FloatArray:
        """[policy][measure], over no screening."""
        gains, isa = np.zeros((len(batch), len(worths.events))), _config.instruction_set()
        self._caution(batch)
        counts = self.counts_biopsies(worths)
        with self._tracing() if stored is None and len(batch) else nullcontext() as ends:
            self._kernel.score(batch, worths, stored, counts, gains, ends, isa, n_threads)
        return gains / self.share

    def counts_biopsies(self, worths: Worths) -> bool:
        """Whether it matters if a man has had a biopsy before."""
        numbers, chances, events = self.inputs.numbers, self.inputs.chances, worths.events[0]
        return bool(
            len(worths.events) > 1
            or numbers["max_biopsies"]
            or numbers["repeat_threshold"]
            or (chances[:, row.FIRST_HIT] != chances[:, row.REPEAT_HIT]).any()
            or (events[row.FIRST_BIOPSIES] != events[row.REPEAT_BIOPSIES]).any()
            or events[row.FIRST_NEGATIVES].any()
        )
