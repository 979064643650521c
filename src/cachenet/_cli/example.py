"""cachenet example"""

from pathlib import Path
from typing import Annotated

import typer

from cachenet._cli.output import AsJson, aligned, say, say_json
from cachenet._model.errors import InputError


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Leave out to list the examples.")
    ] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Write the example here.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the bundled examples, or write one as a scenario folder."""
    from cachenet._io.scenario_folder import write_scenario
    from cachenet._studies.examples import EXAMPLES, example

    if name is None:
        if as_json:
            say_json([{"name": key, "summary": entry.summary} for key, entry in EXAMPLES.items()])
        else:
            say(*aligned((key, entry.summary) for key, entry in EXAMPLES.items()))
            say(
                "", "Plan one with `cachenet plan example:NAME`, or copy it with `cachenet example NAME DIR`."
            )
        return
    scenario = example(name)
    if folder is None:
        raise InputError("there is no folder to write the example to", f"Run: cachenet example {name} DIR")
    write_scenario(scenario, folder)
    if as_json:
        say_json({"name": name, "folder": str(folder)})
    else:
        say(f"Wrote {folder}. Next: cachenet plan {folder}")
