"""What a running planner is told (when to stop) and what it tells (how far it has got)."""

import contextlib
import itertools
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

_OVERTIME, _OVERTIME_SHARE = 20.0, 0.25  # seconds, or of the time limit if that is more


@dataclass(frozen=True)
class Progress:
    """`cost` is that of the best feasible plan so far, and `bound` the best lower bound.

    `estimated_gap` is a planner's guess, for when it has not yet made a plan of its present state.
    """

    stage: str
    seconds: float
    cost: float | None = None
    bound: float | None = None
    estimated_gap: float | None = None


class _SearchClock:
    """Seconds that stand still while a kernel compiles, which no time limit is meant for."""

    def __init__(self) -> None:
        self._pauses = 0
        # Seconds spent paused, and when the present pause began. One value, so that threads read it whole.
        self._paused: tuple[float, float | None] = (0.0, None)

    def __call__(self) -> float:
        lost, since = self._paused
        return (time.monotonic() if since is None else since) - lost

    def pause(self) -> None:
        """Pauses nest. Numba's own lock keeps those of different threads apart."""
        self._pauses += 1
        if self._pauses == 1:
            self._paused = (self._paused[0], time.monotonic())

    def resume(self) -> None:
        self._pauses -= 1
        if self._pauses == 0:
            self._paused = (time.monotonic() - self(), None)


search_clock = _SearchClock()


class Watch:
    """`timed_out` says that the time limit has cut some step short."""

    def __init__(
        self, time_limit: float | None = None, listener: Callable[[Progress], None] | None = None
    ) -> None:
        self._started, self._search_started = time.monotonic(), search_clock()
        self._limit = math.inf if time_limit is None else time_limit
        self._listener = listener
        self.interrupted = self.timed_out = False
        self._history: list[Progress] = []
        self._outer: Watch | None = None
        self._stopped = math.inf  # when the interrupt was first noticed

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._limit - (search_clock() - self._search_started))

    @property
    def share_used(self) -> float:
        """Of the time limit."""
        return (search_clock() - self._search_started) / self._limit if self._limit else 1.0

    def aside(self) -> "Watch":
        """One with the time that is left, for a search whose figures are not this one's."""

        def relay(progress: Progress) -> None:
            self.report(progress.stage)
            other.interrupted = self.interrupted

        other = Watch(self.seconds_left, relay)
        other._outer = self
        return other

    def should_stop(self, share: float = 1.0) -> bool:
        """Whether the user has interrupted, or this share of the time limit has passed."""
        if self.interrupted:
            self._stopped = min(self._stopped, search_clock())
            return True
        late = search_clock() - self._search_started >= share * self._limit
        if late:
            self.time_out()
        return late

    def overtime(self) -> "Watch":
        """One that stops somewhat later, for the steps without which there is no feasible plan."""
        return _Overtime(self)

    def time_out(self) -> None:
        if not self.interrupted:
            self.timed_out = True
            if self._outer:
                self._outer.time_out()

    def report(
        self,
        stage: str,
        cost: float | None = None,
        bound: float | None = None,
        estimated_gap: float | None = None,
    ) -> None:
        cost, bound, estimated_gap = (
            float(x) if x is not None and math.isfinite(x) else None for x in (cost, bound, estimated_gap)
        )
        self._history.append(Progress(stage, self.seconds, cost, bound, estimated_gap))
        if self._listener:
            self._listener(self._history[-1])


class _Overtime(Watch):
    def __init__(self, watch: Watch) -> None:
        super().__init__(None, lambda progress: watch.report(progress.stage))
        self._watch = watch

    @property
    def seconds_left(self) -> float:
        watch = self._watch
        late = watch._search_started + watch._limit + max(_OVERTIME, _OVERTIME_SHARE * watch._limit)
        return max(0.0, min(late, watch._stopped + _OVERTIME) - search_clock())

    def should_stop(self, share: float = 1.0) -> bool:
        return self._watch.should_stop() and self.seconds_left == 0


def changes(watch: Watch) -> list[tuple[Any, ...]]:
    """The stage, cost, bound and estimated gap, each time that a figure changed, whatever the time."""
    known = ((x.stage, x.cost, x.bound or None, x.estimated_gap) for x in watch._history if x.cost or x.bound)
    return [next(same) for _, same in itertools.groupby(known, lambda entry: entry[1:])]


@contextlib.contextmanager
def stopping_on_interrupt(watch: Watch) -> Iterator[None]:
    """The first Ctrl-C asks the planner to finish with what it has; the second raises as usual."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def interrupt(*_: object) -> None:
        watch.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
