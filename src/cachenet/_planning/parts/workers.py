"""Running a step for each part: in this process's threads, or on Dask workers that keep what they make.

Steps change nothing that they are given, so Dask makes again whatever a dead worker held.
"""

import collections
import contextlib
import copy
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from cachenet._base.cluster import Connection, connected
from cachenet._base.errors import InputError
from cachenet._base.kernels import thread_count
from cachenet._base.text_conventions import reading, text_conventions

R = TypeVar("R")
Held = Any  # a result that stays where it was made, and can be an argument of later steps
Calls = Iterable[tuple[Any, ...]]  # each part's arguments, which are taken only when its turn comes


@contextlib.contextmanager
def working(address: str | None) -> Iterator["Workers"]:
    if address:
        with connected(address) as cluster:
            yield _DaskWorkers(cluster)
        return
    pool = ThreadPoolExecutor(thread_count())
    try:
        yield Workers(pool)
    finally:
        pool.shutdown(cancel_futures=True)


class Workers:
    def __init__(self, pool: Any) -> None:
        self._pool, self._at_a_time = pool, thread_count()

    def ask(self, step: Callable[..., R], calls: Calls) -> Iterator[R]:
        """The results, in order."""
        return map(self._result, self._in_turn(step, calls, keeping=False))

    def keep(self, step: Callable[..., Any], calls: Calls) -> Iterator[Held]:
        return self.ask(step, calls)

    def _in_turn(self, step: Callable[..., Any], calls: Calls, keeping: bool) -> Iterator[Any]:
        running = collections.deque[Any]()
        for number, arguments in enumerate(calls):
            running.append(self._submit(number, step, arguments, keeping))
            if len(running) > self._at_a_time:
                yield running.popleft()
        while running:
            yield running.popleft()

    def _submit(
        self, number: int, step: Callable[..., Any], arguments: tuple[Any, ...], keeping: bool
    ) -> Any:
        return self._pool.submit(reading(*text_conventions())(step), *arguments)

    def _result(self, future: Any) -> Any:
        return future.result()


class _DaskWorkers(Workers):
    def __init__(self, cluster: Connection) -> None:
        super().__init__(cluster.client)
        with cluster.guarded():
            threads = cluster.client.nthreads()
        self._cluster, self._seats, self._at_a_time = cluster, sorted(threads), 2 * sum(threads.values())

    def keep(self, step: Callable[..., Any], calls: Calls) -> Iterator[Held]:
        for future in self._in_turn(step, calls, keeping=True):
            with self._cluster.guarded():
                made = self._pool.submit(bool, future, pure=False)
            self._result(made)
            yield future

    def _submit(
        self, number: int, step: Callable[..., Any], arguments: tuple[Any, ...], keeping: bool
    ) -> Any:
        from distributed import Future

        held = {place: x for place, x in enumerate(arguments) if isinstance(x, Future)}
        call = _Call(
            step, [None if place in held else x for place, x in enumerate(arguments)], list(held), keeping
        )
        seat = [self._seats[number % len(self._seats)]] if self._seats else None
        with self._cluster.guarded(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._pool.submit(
                _Call.run, call, *held.values(), workers=seat, allow_other_workers=bool(seat), pure=False
            )

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        outcome = next(self._cluster.completed([future]))[1]
        if isinstance(outcome, KilledWorker):
            raise InputError(
                "one part has killed several workers", "Give them more memory, or raise --parts."
            )
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome


class _Call:
    """Dask does not look inside it, where it would take a named tuple for a task."""

    def __init__(
        self, step: Callable[..., Any], arguments: list[Any], places: list[int], keeping: bool
    ) -> None:
        self._step, self._arguments, self._places, self._keeping = step, arguments, places, keeping
        self._conventions = text_conventions()

    def run(self, *held: "_Kept") -> Any:
        arguments = copy.deepcopy(self._arguments)  # arrays arrive read-only, which Numba would compile for
        for place, kept in zip(self._places, held, strict=True):
            arguments[place] = kept.value
        with reading(*self._conventions):
            result = self._step(*arguments)
        return _Kept(result) if self._keeping else result


class _Kept:
    """Its size tells Dask to bring steps to it, and not it to them."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __sizeof__(self) -> int:
        return _size(self.value)


def _size(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple):
        return sum(map(_size, value))
    return _size(tuple(vars(value).values())) if hasattr(value, "__dict__") else sys.getsizeof(value)
