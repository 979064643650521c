"""Scenario folders."""

import dataclasses
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from cachenet._base.errors import InputError, did_you_mean
from cachenet._base.fork import require_unforked
from cachenet._files.safe_writing import replacing
from cachenet._files.tables import find_table, read_table, read_toml, require_folder, require_table
from cachenet._model import columns
from cachenet._model.build import units_from
from cachenet._model.input_table import Table
from cachenet._model.requirements import Requirements
from cachenet._model.scenario import Scenario, scenario_of, with_budget

_SETTINGS = {
    "format": int,
    "name": str,
    "units": dict,
    "budget": (int, float, str),
    "design": dict,
    "import": dict,
}
ScenarioSource = Scenario | str | os.PathLike[str]


def open_scenario(source: ScenarioSource) -> Scenario:
    """A scenario as it is, from its folder, or by a name such as `example:geant`."""
    require_unforked()
    if isinstance(source, Scenario):
        # A replan's scenario remembers what the caches held, which is no part of the next question about it.
        return dataclasses.replace(source, moves=None) if source.moves else source
    if isinstance(source, str) and source.startswith("example:"):
        from cachenet._files.examples import example

        return example(source.removeprefix("example:"))
    return read_scenario(source)


def read_scenario(folder: str | os.PathLike[str]) -> Scenario:
    """Read and check a scenario folder."""
    scenario, budget = without_budget(Path(folder), read_table)
    return with_stated_budget(scenario, budget, Path(folder))


def table_paths(folder: Path) -> dict[str, Path]:
    require_folder(folder, "scenario")
    paths = {
        schema.name: require_table(folder, schema.name)
        for schema in columns.SCENARIO_TABLES
        if schema not in columns.OPTIONAL_TABLES
    }
    return paths | {x.name: path for x in columns.OPTIONAL_TABLES if (path := find_table(folder, x.name))}


def without_budget(folder: Path, read: Callable[[Path, columns.Schema], Table]) -> tuple[Scenario, Any]:
    """The scenario whose tables `read` gives, and the budget that its settings state."""
    require_folder(folder, "scenario")
    settings_path = folder / "scenario.toml"
    settings = _read_settings(settings_path)
    paths = table_paths(folder)
    shown = {key: settings[key] for key in ("show_flows_in",) if key in settings}
    units = units_from(settings.get("units", {}) | shown, settings_path)
    scenario = scenario_of(
        {x.name: read(paths[x.name], x) for x in columns.SCENARIO_TABLES if x.name in paths},
        settings.get("name") or (folder.stem if folder.is_file() else folder.resolve().name),
        units,
        Requirements().changed(settings.get("design", {}), settings_path),
    )
    if (query := settings.get("import", {}).get("query", "keep")) not in ("keep", "strip"):
        raise InputError(f"query cannot be {query!r}", 'Write "keep" or "strip".', file=settings_path)
    return dataclasses.replace(scenario, queries_stripped=query == "strip"), settings.get("budget")


def with_stated_budget(
    scenario: Scenario, budget: Any, folder: Path, pinned: float | None = None
) -> Scenario:
    try:
        return with_budget(scenario, budget, pinned)
    except InputError as error:
        raise InputError(error.cause, error.fix, file=folder / "scenario.toml") from None


def write_scenario(scenario: Scenario, folder: str | os.PathLike[str]) -> None:
    """Write a scenario folder. An existing folder is replaced only if cachenet wrote it."""
    with replacing(Path(folder), "scenario") as draft:
        write_scenario_files(scenario, draft)


def write_scenario_files(scenario: Scenario, folder: Path) -> None:
    for name, frame in scenario.tables().items():
        if name != columns.PINS.name or frame.height:
            write_csv(frame, folder / f"{name}.csv")
    lines = [f"format = {columns.FORMAT}", f"name = {_quoted(scenario.name)}"]
    if math.isfinite(scenario.budget):
        lines.append(f"budget = {scenario.budget!r}")
    units = {key: f"{key} = {_quoted(unit)}" for key, unit in vars(scenario.units).items() if unit}
    if shown := units.pop("show_flows_in", None):  # older versions would refuse it under [units]
        lines.append(shown)
    lines += ["", "[units]", *units.values()]
    if design := scenario.requirements.model_dump(exclude_unset=True, exclude_none=True):
        lines += ["", "[design]", *(f"{key} = {json.dumps(value)}" for key, value in design.items())]
    if scenario.queries_stripped:
        lines += ["", "[import]", 'query = "strip"']
    (folder / "scenario.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_csv(frame: pl.DataFrame, path: Path, header: bool = True) -> None:
    with path.open("wb") as file:  # given a path, Polars would read it as a URL or a pattern
        frame.write_csv(file, include_header=header)


def check_format(version: object, source: Path) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format is {version!r}", f"Write the number {columns.FORMAT}.", file=source)
    if version > columns.FORMAT:
        cause = f"format {version} is newer than the {columns.FORMAT} that this version reads"
        raise InputError(cause, "Upgrade cachenet.", file=source)


def _quoted(text: str) -> str:
    """JSON's string escapes are TOML's, except that TOML also escapes DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _read_settings(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    settings = read_toml(path)
    check_format(settings.get("format", columns.FORMAT), path)
    for key, value in settings.items():
        known = [name for name in _SETTINGS if name not in ("design", "import") or isinstance(value, dict)]
        if key not in _SETTINGS and (hint := did_you_mean(key, known)):
            raise InputError(f"unknown setting {key!r}", hint, file=path)
        if key in ("size", "time", "cost"):
            raise InputError(f"{key} stands outside [units]", "Put the line [units] above it.", file=path)
        if key in Requirements.model_fields:
            raise InputError(f"{key} stands outside [design]", "Put the line [design] above it.", file=path)
        if not isinstance(value, _SETTINGS.get(key, object)):  # type: ignore[arg-type]
            raise InputError(f"{key} cannot be {value!r}", "See the formats page of the docs.", file=path)
    return settings
