"""Each item's requests in the next window, by a rule that is learned from the windows so far."""

from collections import deque

import numpy as np

from cachenet._algorithms.demand_smoothing import Counts
from cachenet._base.arrays import Floats, sum_by

_FIRST_WEIGHTS = np.array([0.5, 0.5, 0.0, 0.0])
_LESSONS = 8
_ROUNDS, _WORK = (20, 300), 1e8  # the rounds of a fit, and rounds times rows
FORGOTTEN = 1e-3  # of a request


class Popularity:
    """A weighted sum of four faded means, fitted by Poisson likelihood with items weighed by size.

    The means are of an item's requests; of the same with a short memory, which shows its trend; of the nodes
    that asked, which one client's repeats cannot raise; and of those beyond the first, which a new item that
    was asked for once lacks.
    """

    def __init__(self, size: Floats, decay: float) -> None:
        self._size, self._decay = size, decay ** np.array([1, 4, 0.5])
        self._sums, self._windows = np.zeros((3, len(size))), np.zeros(3)
        self._lessons: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=_LESSONS)
        self._weights = _FIRST_WEIGHTS

    def see(self, window: Counts) -> None:
        asked = sum_by(window.item, window.weight, len(self._size))
        known = np.flatnonzero(self._sums[0] > FORGOTTEN)
        if asked[known].any():
            self._lessons.append((self._means()[:, known], asked[known], self._size[known]))
            self._fit()
        askers = np.bincount(window.item, minlength=len(self._size))
        self._sums = self._sums * self._decay[:, None] + np.array([asked, asked, askers])
        self._windows = self._windows * self._decay + 1

    def expected(self) -> Floats:
        return self._weights @ self._means()

    def _means(self) -> Floats:
        return np.vstack([self._sums, np.maximum(self._sums[2] - 1, 0)]) / self._windows[[0, 1, 2, 2], None]

    def _fit(self) -> None:
        """By expectation maximization, which keeps the weights from going below 0."""
        means, asked, size = (np.concatenate(part, axis=-1) for part in zip(*self._lessons, strict=True))
        exposure = np.maximum(means @ size, 1e-300)
        weights = (means @ size > 0) * (size @ asked) / exposure / len(means)
        means, traffic = means[:, asked > 0], (size * asked)[asked > 0]
        for _ in range(int(np.clip(_WORK / len(traffic), *_ROUNDS))):
            weights *= means @ (traffic / (weights @ means)) / exposure
        self._weights = weights
