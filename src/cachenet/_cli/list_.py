"""cachenet list"""

import textwrap

from cachenet._cli.output import AsJson, say, say_json


def command(as_json: AsJson = False) -> None:
    """List the planners, with their guarantees, sources and options."""
    from cachenet._planners.base import Options
    from cachenet._planners.registry import planners

    listed = [
        {key: getattr(planner, key) for key in ("name", "summary", "guarantee", "source", "fits")}
        | {"options": planner.options.model_json_schema()["properties"]}
        for planner in planners().values()
    ]
    if as_json:
        say_json({"planners": listed})
        return
    common = Options.model_json_schema()["properties"]
    for entry in listed:
        facts = [f"{key.capitalize()}: {entry[key]}" for key in ("guarantee", "fits", "source") if entry[key]]
        for key, option in entry["options"].items():
            if option != common.get(key):
                default = "" if option.get("default") is None else f" (default {option['default']})"
                facts.append(f"Option {key}{default}: {option.get('description', '')}")
        say(f"{entry['name']}: {entry['summary']}")
        say(*(textwrap.fill(fact, 100, initial_indent="  ", subsequent_indent="    ") for fact in facts), "")
    say(f"Every planner takes the options {', '.join(common)}.")
