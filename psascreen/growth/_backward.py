"""Screening run backward, on a few types. It suggests policies, which the full rule then values.

A state is a level (the biopsy history, as in the five-state chain) and a type. Its share is of that
type's men, were none to die or present; the men themselves are in the worths.
"""

from collections.abc import Iterator

import numpy as np

from psascreen._base._interrupts import uninterrupted
from psascreen._base._types import FloatArray
from psascreen._interface._batch import Batch
from psascreen._interface._engine import BackwardStep
from psascreen.growth import _nodes
from psascreen.growth import _rows as row
from psascreen.growth._courses import Worths
from psascreen.growth._integrate import log
from psascreen.growth._quadrature import Quadrature

_MOST_COUNTED = 3  # biopsies; a higher limit is so seldom reached that it is taken as none


class GrowthStep(BackwardStep):
    def __init__(self, usual: Quadrature, worths: Worths, grid: FloatArray) -> None:
        self._inputs = inputs = usual.inputs
        self._grid, self._worth, numbers = grid, worths.events[0], inputs.numbers
        few = Quadrature(inputs, _nodes.few_types, usual.courses)
        types = few.types
        used = types.traits[:, _nodes.WEIGHT] > 0  # [tile][lane]
        stored = few.stored(worths).transpose(1, 2, 0, 3)[:, :, used] / few.share
        self._men, self._found = stored  # each [age][type]
        self._log_psa = _nodes.log_psa(types, range(inputs.n_ages)).swapaxes(0, 1)[:, used]
        tile = np.nonzero(used)[0]
        self._onset, self._grade = types.onset[tile], types.grade[tile]

        most, wait = int(numbers["max_biopsies"]), int(numbers["wait"])
        self._loops = not 0 < most <= _MOST_COUNTED
        repeats = int(few.counts_biopsies(worths) or wait > 0) if self._loops else most - 1
        levels = np.arange(1 + repeats * (wait + 1))
        self._kind = np.minimum(levels, 1)  # [level]: 0 for a first biopsy, 1 for a repeat
        self._waiting = (levels % (wait + 1) > 0)[:, np.newaxis]
        self._after_last = min(1, len(levels) - 1)
        self.n_states = len(levels) * len(tile)

    def _raised(self, age: int, thresholds: FloatArray) -> FloatArray:
        """[threshold][level][type]: the chance of attending and having a raised PSA."""
        with uninterrupted():
            from scipy.special import ndtr

        numbers = self._inputs.numbers
        again = np.maximum(thresholds, numbers["repeat_threshold"])
        limits = log(np.column_stack([thresholds, again]))[:, : self._kind[-1] + 1, np.newaxis]
        raised = ndtr((self._log_psa[age] - limits) / max(numbers["noise"], 1e-9))
        attends = self._inputs.responses[self._inputs.entry + age, 0]
        chance: FloatArray = raised[:, self._kind] * (attends * ~self._waiting)
        return chance

    def _chances(self, age: int) -> tuple[FloatArray, FloatArray]:
        """That a raised PSA leads to a biopsy, [type]; and that it finds cancer, [level][type]."""
        chances = self._inputs.chances[np.where(age > self._onset, 1 + self._grade, 0)].T
        accepts = self._inputs.responses[self._inputs.entry + age, 1]
        return accepts * chances[row.SECOND_POSITIVE], chances[row.FIRST_HIT + self._kind]

    def states(self, batch: Batch) -> FloatArray:
        return np.stack(list(self._forward(batch)), axis=1).reshape(len(batch), -1, self.n_states)

    def _forward(self, batch: Batch) -> Iterator[FloatArray]:
        men = np.zeros((len(batch), len(self._kind), len(self._onset)))  # [policy][level][type]
        men[:, 0] = self._inputs.numbers["ever_attends"]
        for age, thresholds in enumerate(batch.thresholds.T):
            yield men
            goes_on, hit = self._chances(age)
            distinct, which = np.unique(thresholds, return_inverse=True)
            biopsied = men * (self._raised(age, distinct) * goes_on)[which]
            moving_up = biopsied * (1 - hit) + men * self._waiting
            men = men * ~self._waiting - biopsied
            men[:, 1:] += moving_up[:, :-1]
            men[:, self._after_last] += self._loops * moving_up[:, -1]

    def pull_back(self, age: int, values: FloatArray, *, may_test: bool) -> FloatArray:
        stays = values.reshape(len(values), len(self._kind), -1)  # [vector][level][type]
        beyond = self._loops * stays[:, [self._after_last]]
        moves_up = np.concatenate([stays[:, 1:], beyond], axis=1)
        untested = np.where(self._waiting, moves_up, stays)
        if not may_test:
            return untested.reshape(1, len(values), -1)

        worth, men, kind = self._worth[:, age], self._men[age], self._kind[:, np.newaxis]
        goes_on, hit = self._chances(age)
        negative = moves_up + worth[row.FIRST_NEGATIVES] * (1 - kind) * men
        biopsied = worth[row.BIOPSIES][kind] * men + hit * self._found[age] + (1 - hit) * negative
        if_raised = worth[row.POSITIVE_TESTS] * men + goes_on * (biopsied - stays)
        attends = self._inputs.responses[self._inputs.entry + age, 0]

        pulled: FloatArray = self._raised(age, self._grid)[:, np.newaxis] * if_raised
        pulled[:-1] += untested + attends * worth[row.TESTS] * men * ~self._waiting
        pulled[-1] = untested
        return pulled.reshape(len(pulled), len(values), -1)
