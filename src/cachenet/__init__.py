"""Size, fill and route cache networks, with a proof of how close the plan is to the best possible.

The names in `__all__` are the whole public interface. Each loads on first use, so that importing the
package and starting the command line stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cachenet._io.importing import import_scenario
    from cachenet._io.plan_folder import read_plan
    from cachenet._io.scenario_folder import read_scenario, write_scenario
    from cachenet._model.chunks import split_into_chunks
    from cachenet._model.errors import InputError
    from cachenet._model.evaluate import evaluate
    from cachenet._model.hybrid import hybrid_network
    from cachenet._model.plan import Paths, Placement, Plan, Routes
    from cachenet._model.scenario import Scenario
    from cachenet._model.spelling import reading
    from cachenet._planners.base import Options, Planner
    from cachenet._planners.consensus.optimizer import Consensus
    from cachenet._planners.registry import planners
    from cachenet._report.page import Report
    from cachenet._simulation.period import Period
    from cachenet._studies.adapting import adapt_partition
    from cachenet._studies.backtesting import backtest
    from cachenet._studies.backtesting.outcome import Backtest
    from cachenet._studies.checking import check
    from cachenet._studies.comparing import compare
    from cachenet._studies.comparison import Comparison
    from cachenet._studies.examples import example
    from cachenet._studies.exporting import export_nginx
    from cachenet._studies.forecasting import forecast
    from cachenet._studies.metrics import energy_metrics
    from cachenet._studies.partition import Partition
    from cachenet._studies.partitioning import partition
    from cachenet._studies.planning import plan
    from cachenet._studies.reporting import report
    from cachenet._studies.reproducing import reproduce
    from cachenet._studies.result import Result
    from cachenet._studies.simulating import simulate
    from cachenet._studies.simulation import Simulation
    from cachenet._studies.sweeping import Sweep, sweep

__version__ = "0.1.0"
__all__ = [
    "Backtest",
    "Comparison",
    "Consensus",
    "InputError",
    "Options",
    "Partition",
    "Paths",
    "Period",
    "Placement",
    "Plan",
    "Planner",
    "Report",
    "Result",
    "Routes",
    "Scenario",
    "Simulation",
    "Sweep",
    "adapt_partition",
    "backtest",
    "check",
    "compare",
    "energy_metrics",
    "evaluate",
    "example",
    "export_nginx",
    "forecast",
    "hybrid_network",
    "import_scenario",
    "partition",
    "plan",
    "planners",
    "read_plan",
    "read_scenario",
    "reading",
    "report",
    "reproduce",
    "simulate",
    "split_into_chunks",
    "sweep",
    "write_scenario",
]

_HOMES = {
    "_io.importing": ["import_scenario"],
    "_io.plan_folder": ["read_plan"],
    "_io.scenario_folder": ["read_scenario", "write_scenario"],
    "_model.chunks": ["split_into_chunks"],
    "_model.errors": ["InputError"],
    "_model.evaluate": ["evaluate"],
    "_model.hybrid": ["hybrid_network"],
    "_model.plan": ["Paths", "Placement", "Plan", "Routes"],
    "_model.scenario": ["Scenario"],
    "_model.spelling": ["reading"],
    "_planners.base": ["Options", "Planner"],
    "_planners.consensus.optimizer": ["Consensus"],
    "_planners.registry": ["planners"],
    "_report.page": ["Report"],
    "_simulation.period": ["Period"],
    "_studies.adapting": ["adapt_partition"],
    "_studies.backtesting": ["backtest"],
    "_studies.backtesting.outcome": ["Backtest"],
    "_studies.checking": ["check"],
    "_studies.comparing": ["compare"],
    "_studies.comparison": ["Comparison"],
    "_studies.examples": ["example"],
    "_studies.exporting": ["export_nginx"],
    "_studies.forecasting": ["forecast"],
    "_studies.metrics": ["energy_metrics"],
    "_studies.partition": ["Partition"],
    "_studies.partitioning": ["partition"],
    "_studies.planning": ["plan"],
    "_studies.reporting": ["report"],
    "_studies.reproducing": ["reproduce"],
    "_studies.result": ["Result"],
    "_studies.simulating": ["simulate"],
    "_studies.simulation": ["Simulation"],
    "_studies.sweeping": ["Sweep", "sweep"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"cachenet.{module}"), name)
        raise AttributeError(f"module 'cachenet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
