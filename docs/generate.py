"""Write commands.md and api.md from the help texts and the docstrings.

Usage: python docs/generate.py
"""

import ast
import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import cachenet
from cachenet._cli.app import app

NOTICE = "<!-- Written by `python docs/generate.py`. Change the source, and run that again. -->"
COMMANDS = """# Command reference

Which commands are there, and what does each flag do? `cachenet COMMAND --help` prints the same.

    cachenet plan example:geant -o demo --json

`SCENARIO` is a [folder](formats.md) or `example:NAME`. With `--json`, a command prints one JSON value and
nothing else. Progress and warnings go to standard error.

| Exit code | Meaning |
|---|---|
| 0 | Done |
| 2 | Bad input or usage: one message with the file, row, cause and fix |
| 3 | No feasible plan, or `check` found a fault. The plan is still written, with `feasible: false` |
"""
API = """# API reference

What does the Python package offer? These are the names in `cachenet.__all__`, and the objects that
they return. [From Python](python.md) shows them in use.

    import cachenet
    result = cachenet.plan("example:abilene")

A `ScenarioSource` is a `Scenario`, a folder or `"example:NAME"`. `Floats`, `Ints` and `Flags` are NumPy
arrays, and `pl` is Polars.
"""
SECTIONS = {
    "_model": "Scenarios and plans",
    "_files": "Reading and writing",
    "_importing": "Importing",
    "_planning": "Planning",
    "_simulation": "Simulation",
    "_curve": "Miss-ratio curves",
    "_backtest": "Backtests and forecasts",
    "_experiments": "Experiments",
    "_export": "Export",
    "_pages": "Reports",
    "_papers": "From the papers",
    "_base": "Errors and text files",
}
MADE_BY_USERS = ("Consensus", "InputError")  # of the classes with a constructor; cachenet makes the others
WIDTH = 100


def _row(*cells: str) -> str:
    """A bar would end the cell, even in code, so alternatives become several pieces of code."""
    return f"| {' | '.join(' '.join(cell.split()).replace('|', '` or `') for cell in cells)} |"


def _leaves(command: Any, words: str = "", group: str = "") -> Iterator[tuple[str, str, Any]]:
    for name, below in command.commands.items():
        if hasattr(below, "commands"):
            yield from _leaves(below, f"{words}{name} ", below.rich_help_panel)
        else:
            yield group or below.rich_help_panel, words + name, below


def _spelling(param: Any) -> str:
    if param.param_type_name == "argument":
        name = param.metavar if param.required else f"[{param.metavar}]"
        return name.removesuffix("...") + "..." * (param.nargs != 1)
    names = ", ".join(sorted(param.opts, key=len) + param.secondary_opts)
    return names if param.is_flag else f"{names} {param.metavar}"


def _flag_table(params: list[Any]) -> Iterator[str]:
    groups: dict[str, list[Any]] = {"Arguments": []}
    for param in params:
        name = "Arguments" if param.param_type_name == "argument" else param.rich_help_panel or "Options"
        groups.setdefault(name, []).append(param)
    yield "| Group | Flag | Meaning |\n|---|---|---|"
    for group, members in groups.items():
        for param in members:
            shown = param.default not in (None, "", ()) and param.default is not False
            note = "Required." if param.required else f"Default: `{param.default}`." if shown else ""
            note = "On by default." if param.default is True else note
            yield _row(group if param is members[0] else "", f"`{_spelling(param)}`", f"{param.help} {note}")


def commands_page() -> str:
    root = typer.main.get_command(app)
    leaves = list(_leaves(root))
    groups = list(dict.fromkeys(group for group, _, _ in leaves))
    leaves.sort(key=lambda leaf: groups.index(leaf[0]))
    lines = [NOTICE, "", COMMANDS, "## All commands\n\n| Group | Command | What it does |\n|---|---|---|"]
    for group, name, command in leaves:
        lines.append(_row(group, f"[{name}](#{name.replace(' ', '-')})", command.help.partition("\n\n")[0]))
    lines += ["", "## Flags of cachenet itself", "", *_flag_table(root.params)]
    for _, name, command in leaves:
        text, _, example = inspect.cleandoc(command.help).partition("Example: ")
        arguments = [_spelling(x) for x in command.params if x.param_type_name == "argument"]
        usage = " ".join(["cachenet", name, *arguments, "[OPTIONS]"])
        lines += ["", f"## {name}", "", f"`{usage}`", "", text.strip(), "", f"    {example}", ""]
        lines += _flag_table(command.params)
    return "\n".join(lines) + "\n"


def _definition(thing: Any) -> Any:
    """From the source, so that annotations read as they were written, on any version of Python."""
    return ast.parse(inspect.getsource(inspect.unwrap(thing))).body[0]


def _signature(name: str, node: ast.FunctionDef) -> str:
    parts, depth = [""], 0
    for character in ast.unparse(node.args):
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    parts = [re.sub(r"(: .*?)=", r"\1 = ", x.strip(), count=1) for x in parts if x not in ("", "self", "cls")]
    returns = (
        "" if node.name == "__init__" else " -> " + ast.unparse(node.returns or ast.Constant(None)).strip("'")
    )
    line = f"{name}({', '.join(parts)}){returns}"
    return (
        line if len(line) <= WIDTH else "\n".join([f"{name}(", *(f"    {x}," for x in parts), f"){returns}"])
    )


def _docstring(node: Any) -> str:
    """A doctest becomes a block of code."""
    return re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", ast.get_docstring(node) or "")


def _function(name: str, node: ast.FunctionDef) -> list[str]:
    return [f"```py\n{_signature(name, node)}\n```", _docstring(node)]


def _class(name: str, kind: type) -> Iterator[str]:
    node = _definition(kind)
    methods = {x.name: x for x in node.body if isinstance(x, ast.FunctionDef)}
    if name in MADE_BY_USERS:
        yield _function(name, methods["__init__"])[0]
    yield _docstring(node)
    attributes = {
        ast.unparse(x.target): (ast.unparse(x.annotation), "")
        for owner in [*filter(dataclasses.is_dataclass, kind.__bases__), kind]
        for x in _definition(owner).body
        if isinstance(x, ast.AnnAssign)
    }
    if not dataclasses.is_dataclass(kind) and "__init__" in methods:
        for x in ast.walk(methods["__init__"]):
            if (
                isinstance(x, ast.Attribute)
                and isinstance(x.ctx, ast.Store)
                and ast.unparse(x.value) == "self"
            ):
                attributes.setdefault(x.attr, ("", ""))
    for key, field in getattr(kind, "model_fields", {}).items():
        attributes[key] = attributes[key][0], f"{field.description}. Default: `{field.default!r}`."
    for key, method in list(methods.items()):
        if any("property" in ast.unparse(x) for x in method.decorator_list):
            attributes[key] = ast.unparse(methods.pop(key).returns), _docstring(method)
    yield "\n".join(
        f"- `{key}{': ' * bool(annotation)}{annotation}` {' '.join(text.split())}".rstrip()
        for key, (annotation, text) in attributes.items()
        if not key.startswith(("_", "model_config"))
    )
    for key, method in methods.items():
        if not key.startswith("_"):
            yield from _function(f"{name}.{key}", method)


def api_page() -> str:
    things = {name: getattr(cachenet, name) for name in cachenet.__all__}
    for thing in list(things.values()):
        returned = inspect.signature(thing).return_annotation if inspect.isfunction(thing) else None
        if inspect.isclass(returned) and returned.__module__.startswith("cachenet."):
            things.setdefault(returned.__name__, returned)
    parts = (field.type for field in dataclasses.fields(cachenet.Scenario))
    things |= {x.__name__: x for x in parts if getattr(x, "__module__", "").endswith(".components")}
    by_folder: dict[str, list[str]] = {folder: [] for folder in SECTIONS}
    for name in sorted(things, key=lambda name: (inspect.isclass(things[name]), name)):
        by_folder.setdefault(things[name].__module__.split(".")[1], []).append(name)
    blocks = [NOTICE, API.strip()]
    for folder, names in by_folder.items():
        blocks += [f"## {SECTIONS.get(folder, folder.strip('_').capitalize())}"] * bool(names)
        for name in names:
            thing = things[name]
            blocks.append(f"### {name}")
            blocks += _class(name, thing) if inspect.isclass(thing) else _function(name, _definition(thing))
    return "\n\n".join(filter(None, blocks)) + "\n"


PAGES = {"commands.md": commands_page, "api.md": api_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), encoding="utf-8")
