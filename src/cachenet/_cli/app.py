"""The commands, and what becomes of an error."""

import logging
import sys
from typing import Annotated

import typer

import cachenet
from cachenet._cli import (
    check,
    compare,
    example,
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
from cachenet._cli.output import BAD_INPUT, warn
from cachenet._model.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command("plan", cls=plan.OptionalReportFile)(plan.command)
app.command("check")(check.command)
app.command("simulate")(simulate.command)
app.command("metrics")(metrics.command)
app.command("compare")(compare.command)
app.command("report")(report.command)
app.command("sweep")(sweep.command)
app.command("reproduce")(reproduce.command)
app.command("partition")(partition.command)
app.command("import")(import_.command)
app.command("forecast")(forecast.command)
app.command("example")(example.command)
app.command("list")(list_.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cachenet {cachenet.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Size, fill and route cache networks, with a proof of how close the plan is to the best possible."""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


def main(arguments: list[str] | None = None) -> None:
    logger, notices = logging.getLogger("cachenet"), _Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(notices)
    try:
        app(arguments, prog_name="cachenet")
    except (InputError, OSError, MemoryError) as error:
        warn(f"error: {error if str(error) else 'there is not enough memory for this input.'}")
        sys.exit(BAD_INPUT)
    finally:
        logger.removeHandler(notices)
