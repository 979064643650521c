"""The commands, and what becomes of an error."""

import gc
import logging
import sys
from typing import Annotated

import typer

import cachenet
from cachenet._base.errors import InputError
from cachenet._cli import (
    backtest,
    check,
    compare,
    curve,
    design,
    example,
    export,
    forecast,
    import_,
    list_,
    metrics,
    partition,
    plan,
    report,
    reproduce,
    simulate,
    sweep,
)
from cachenet._cli.flags import Command, Group, OptionalReportFile, flag
from cachenet._cli.output import BAD_INPUT, flush_streams, open_closed_streams, say, warn

_PREPARE, _PLAN, _TEST, _STUDY = "Make a scenario", "Plan and deploy", "Test on traffic", "Study"
_TEXT = "Reading text files, with any command"

app = typer.Typer(cls=Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command("example", cls=Command, rich_help_panel=_PREPARE)(example.command)
app.command("import", cls=Command, rich_help_panel=_PREPARE)(import_.command)
app.command("forecast", cls=Command, rich_help_panel=_PREPARE)(forecast.command)
app.command("design", cls=OptionalReportFile, rich_help_panel=_PLAN)(design.command)
app.command("plan", cls=OptionalReportFile, rich_help_panel=_PLAN)(plan.command)
app.command("check", cls=Command, rich_help_panel=_PLAN)(check.command)
app.command("report", cls=Command, rich_help_panel=_PLAN)(report.command)
app.add_typer(export.app, name="export", rich_help_panel=_PLAN)
app.command("curve", cls=Command, rich_help_panel=_TEST)(curve.command)
app.command("simulate", cls=Command, rich_help_panel=_TEST)(simulate.command)
app.command("backtest", cls=Command, rich_help_panel=_TEST)(backtest.command)
app.command("compare", cls=Command, rich_help_panel=_STUDY)(compare.command)
app.command("sweep", cls=Command, rich_help_panel=_STUDY)(sweep.command)
app.command("reproduce", cls=Command, rich_help_panel=_STUDY)(reproduce.command)
app.command("partition", cls=Command, rich_help_panel=_STUDY)(partition.command)
app.command("metrics", cls=Command, rich_help_panel=_STUDY)(metrics.command)
app.command("list", cls=Command, rich_help_panel=_STUDY)(list_.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"cachenet {cachenet.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
    encoding: Annotated[str | None, flag(_TEXT, "NAME", "For files that are not Unicode: cp1250.")] = None,
    decimal: Annotated[str | None, flag(_TEXT, "point|comma", "Settles what 1,234 means.")] = None,
    dates: Annotated[str | None, flag(_TEXT, "dmy|mdy", "Settles what 03/04/2026 means.")] = None,
) -> None:
    """Size, fill and route cache networks, with a proof of how close the plan is to the best possible.

    Example: cachenet plan example:geant
    """
    if encoding or decimal or dates:
        context.with_resource(cachenet.reading(encoding, decimal, dates))


def _shared_flags_first(arguments: list[str]) -> list[str]:
    """So that they may also stand after the command."""
    shared, rest, words = list[str](), list[str](), iter(arguments)
    for word in words:
        if word.partition("=")[0] in ("--encoding", "--decimal", "--dates"):
            shared += [word] if "=" in word else [word, next(words, "")]
        else:
            rest.append(word)
    return shared + rest


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


def main(arguments: list[str] | None = None) -> None:
    open_closed_streams()
    logger, notices = logging.getLogger("cachenet"), _Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(notices)
    try:
        app(_shared_flags_first(sys.argv[1:] if arguments is None else arguments), prog_name="cachenet")
    except (InputError, OSError, MemoryError) as error:
        warn(f"error: {error if str(error) else 'there is not enough memory for this input.'}")
        sys.exit(BAD_INPUT)
    finally:
        logger.removeHandler(notices)
        flush_streams()
        if arguments is None:  # the process is ending, and need not search its libraries for garbage first
            gc.freeze()
