"""Running a simulation's replications."""

import os
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cachenet._io.plan_folder import read_plan
from cachenet._model.jit import in_parallel
from cachenet._model.options import parse
from cachenet._model.plan import Plan
from cachenet._simulation.control import Period
from cachenet._simulation.run import Run
from cachenet._simulation.settings import Settings
from cachenet._simulation.setup import Setup
from cachenet._studies.planning import ScenarioSource, open_scenario
from cachenet._studies.result import Result
from cachenet._studies.simulation import Outcome, Simulation


def simulate(
    scenario: ScenarioSource,
    *,
    plan: Plan | Result | str | os.PathLike[str] | None = None,
    trace: Any = None,
    failures: Any = None,
    controller: Callable[[Period], None] | None = None,
    progress: Callable[[int], None] | None = None,
    **settings: Any,
) -> Simulation:
    """Replay requests under a plan, or under reactive caching by `strategy` and `policy`.

    The requests are `trace` (a file or a table), else Poisson draws from the scenario's demand. `failures`
    is a file or a table too. `controller` is called at the end of each `period`, and `progress` with the
    count of requests so far. The other settings are the flags of `cachenet simulate`, with underscores.

    >>> simulation = simulate("example:abilene", strategy="lcd", policy="sieve", requests=10_000)
    >>> 0 < simulation.hit_ratio < simulation.summary["best_hit_ratio"]
    True
    """
    options = parse(
        Settings, {key: value for key, value in settings.items() if value is not None}, "simulate"
    )
    problem = open_scenario(scenario)
    if isinstance(plan, str | os.PathLike):
        plan = read_plan(problem, plan)
    started, stopped = time.monotonic(), threading.Event()
    setup = Setup(
        problem, options, plan.plan if isinstance(plan, Result) else plan, trace, failures, controller
    )
    replayed = [0] * options.replications

    def replicate(task: tuple[int, np.random.SeedSequence]) -> Outcome | None:
        if stopped.is_set():
            return None
        run = Run(setup, task[1])

        def report() -> None:
            replayed[task[0]] = run.replayed
            if progress:
                progress(sum(replayed))

        run.replay(report, stopped)
        return (
            None
            if stopped.is_set()
            else Outcome(run.total, run.marks, run.network.workload.notes, run.network.displaced)
        )

    tasks = enumerate(np.random.SeedSequence(options.seed).spawn(options.replications))
    try:
        # Users' code gains nothing from threads, and may itself plan, which needs the pool.
        outcomes = list(map(replicate, tasks)) if setup.calls_python else in_parallel(replicate, tasks)
    finally:
        stopped.set()
    return Simulation(setup, [outcome for outcome in outcomes if outcome], time.monotonic() - started)
