"""How a command declares its flags, and the arguments and flags that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from cachenet._base.errors import InputError

INPUT, LIMITS, SEARCH, RUN, OUTPUT = "Input", "Limits", "Search", "Run", "Output"


class _PlainHelp:
    """Help without Python's types: Typer would print `--json <bool>` and `{SCENARIO} <str>`."""

    def get_params(self, ctx: Any) -> list[Any]:
        params: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if param.param_type_name == "argument" or param.is_flag:
                param.display_type_rich = lambda ctx: None
        return params

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]  # type: ignore[misc]


class Command(_PlainHelp, TyperCommand):
    pass


class OptionalReportFile(Command):
    """Typer has no option whose value may be left out, so a bare --report is given an empty one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        named = [word.lower().endswith((".html", ".htm")) for word in [*args[1:], ""]]
        bare = [word == "--report" and not file for word, file in zip(args, named, strict=False)]
        return super().parse_args(
            ctx, [f"{word}=" if x else word for word, x in zip(args, bare, strict=True)]
        )


class Group(_PlainHelp, TyperGroup):
    pass


def flag(group: str, metavar: str | None, help: str, *names: str, **more: Any) -> Any:
    """`group` is its heading in the help, and `metavar` names its value, if it takes one."""
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=group, **more)


def output_flag(help: str, metavar: str = "DIR") -> Any:
    return flag(OUTPUT, metavar, help, "-o", "--output")


def report_page(report: str | None, output: Path | None) -> Path | None:
    """The file that --report names, or else the one in the output folder."""
    from cachenet._files.safe_writing import require_suffix

    if report is None:
        return None
    require_suffix(page := Path(report) if report else (output or Path()) / "report.html", ".html", ".htm")
    return page


def share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise typer.BadParameter("write a share such as 0.25 or 25%.") from None


def methods(given: list[str] | None) -> list[Any]:
    """Names, and the objects of those that are written as module:name."""
    from cachenet._base.plugins import from_command_line

    return [from_command_line(text) for text in given or ()]


def pairs(values: list[str] | None, flag: str, form: str) -> dict[str, str]:
    """The values of a flag that is repeated, each written as a key, an equals sign and a value."""
    parts = [value.partition("=") for value in values or ()]
    for key, equals, _ in parts:
        if not equals:
            raise InputError(f"{flag} {key} has no value", f"Write {flag} {form}.")
    return {key.strip(): value for key, _, value in parts}


def set_options(values: list[str] | None) -> dict[str, Any]:
    return {key.replace("-", "_"): value for key, value in pairs(values, "--set", "KEY=VALUE").items()}


ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A folder, or example:NAME.")]
PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="A folder that `plan -o` wrote.")]
Trace = Annotated[Path, flag(INPUT, "FILE", "Past requests: a table time,node,item.")]
Budget = Annotated[str | None, flag(LIMITS, "SIZE", "All storage together: 2TB, or 30% of the catalog.")]
Caching = Annotated[str | None, flag(LIMITS, "whole|fractional", "Whole copies by default.")]
Routing = Annotated[str | None, flag(LIMITS, "split|single-path", "Split over paths by default.")]
Gap = Annotated[float | None, flag(SEARCH, "GAP", "Stop once proved this near the best; 0.005 by default.")]
Seed = Annotated[int | None, flag(SEARCH, "N", "The same seed gives the same plan; 0 by default.")]
Cluster = Annotated[str | None, flag(RUN, "ADDRESS", "A Dask scheduler to share the work with.")]
Survive = Annotated[bool, flag(OUTPUT, None, "Also try each single link or cache failure.", "--survive")]
SurviveSites = Annotated[
    bool, flag(OUTPUT, None, "As --survive, and each whole site too.", "--survive-sites")
]
AsJson = Annotated[bool, flag(OUTPUT, None, "Print one JSON value and nothing else.", "--json")]


_OWN = "A name, or module:name for your own. Repeat it."
Strategies = Annotated[list[str] | None, flag("Methods", "NAME", f"A caching strategy. {_OWN}", "--strategy")]
Policies = Annotated[list[str] | None, flag("Methods", "NAME", f"An eviction policy. {_OWN}", "--policy")]
Controllers = Annotated[
    list[str] | None, flag("Methods", "NAME", f"An online controller. {_OWN}", "--controller")
]
