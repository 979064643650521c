"""cachenet import"""

from pathlib import Path
from typing import Annotated

import typer

from cachenet._cli.output import AsJson, aligned, say, say_json, warn


def command(
    topology: Annotated[str, typer.Option(metavar="SOURCE", help="A GraphML file, or topohub:sndlib/geant.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Write the scenario here.")],
    log: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Common, Combined, CSV or TSV; may be gzipped.")
    ] = None,
    more_logs: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="More logs, after --log FILE.")
    ] = None,
    spread: Annotated[
        bool, typer.Option("--spread", help="Assume that clients are spread evenly over the nodes.")
    ] = False,
    origin: Annotated[
        str | None, typer.Option(metavar="NODE", help="Where all items live; else the most central node.")
    ] = None,
    cache_size: Annotated[
        str | None, typer.Option(metavar="SIZE", help="For every node: 10GB, or 5% of the catalog.")
    ] = None,
    chunk_size: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Split items into equal chunks: 100MB.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a scenario from a topology and request logs."""
    from cachenet._io.folders import require_replaceable
    from cachenet._io.importing import import_scenario

    require_replaceable(output, "scenario")
    logs = [*(log or []), *(more_logs or [])]
    imported = import_scenario(
        topology, logs, spread=spread, origin=origin, cache_size=cache_size, chunk_size=chunk_size
    )
    imported.write(output)
    summary = imported.summary
    for note in summary["notes"]:
        warn(note)
    if as_json:
        say_json(summary)
        return
    say(f"Read {summary['nodes']:,} nodes and {summary['links']:,} links.")
    if logs:
        size = imported.scenario.units.show_size(summary["bytes"])
        counts = f"{summary['requests']:,} requests for {summary['items']:,} items"
        say(f"Read {counts} ({size}), over {summary['duration']:,.0f} s.")
    if summary["skipped"]:
        say(f"Skipped {sum(summary['skipped'].values()):,} of {summary['rows']:,} rows:")
        say(*aligned((reason, f"{count:,}") for reason, count in summary["skipped"].items()))
    say(
        f"Wrote {output}. Next: "
        + (f"cachenet plan {output}" if logs else "fill in items.csv and demand.csv.")
    )
