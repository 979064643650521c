"""Telling that a scenario's demand is not the one that a plan was made for."""

import math
from typing import Any

import polars as pl

from cachenet._base.arrays import Floats
from cachenet._base.checksums import checksums
from cachenet._model.scenario import Scenario


def demand_record(scenario: Scenario) -> dict[str, Any]:
    """The summary's `demand`. Its checksum weighs each rate by the names, so no order of rows changes it."""
    demand = scenario.demand
    weight = (
        _weights(scenario.items.name, b"item")[demand.item]
        * _weights(scenario.nodes.name, b"node")[demand.node]
    )
    return {
        "requests": len(demand),
        "rate": float(demand.rate.sum()),
        "checksum": float((weight * demand.rate).sum()),
    }


def _weights(names: pl.Series, salt: bytes) -> Floats:
    return 0.5 + checksums(names, salt) / 2**33


def demand_differs(actual: dict[str, Any], summary: dict[str, Any]) -> bool | None:
    """From the `actual` record. None for a summary that does not record its demand."""
    recorded = summary.get("demand")
    if not isinstance(recorded, dict) or not isinstance(recorded.get("checksum"), float):
        return None
    return recorded.get("requests") != actual["requests"] or not math.isclose(
        recorded["checksum"], actual["checksum"], rel_tol=1e-12
    )
