import re
import shlex
import subprocess
import sys

import pytest
import typer

import cachenet
from cachenet._cli.app import app

SUMMARY_KEYS = """format planner options seed feasible fractions cost routing_cost storage_cost seconds gap
cost_without_caches max_link_utilisation hit_ratio byte_hit_ratio certified_bound lower_bound"""


def test_the_summary_has_every_key_of_the_contract(cli, folder):
    assert set(SUMMARY_KEYS.split()) <= set(cli("plan", folder(), "--json").json)


def test_the_summary_tells_a_planner_what_to_do(cli):
    out = cli("plan", "example:geant").out
    for words in ("of the best possible", "No caches", "Popular items", "of requests", "Busiest links"):
        assert words in out
    assert "cache at il1.il" in out
    assert "bandwidth on" in out


@pytest.mark.usefixtures("brief_search")
def test_each_example_copies_to_a_folder_that_plans_the_same(cli, tmp_path):
    for name in [entry["name"] for entry in cli("example", "--json").json]:
        assert cli("example", name, tmp_path / name).code == 0
        assert (
            cachenet.plan(tmp_path / name, "greedy").cost == cachenet.plan(f"example:{name}", "greedy").cost
        )


def test_list_describes_each_planner(cli):
    listed = {entry["name"]: entry for entry in cli("list", "--json").json["planners"]}
    assert {"certified", "exact", "greedy", "popular", "none"} <= set(listed)
    assert "cluster" in listed["certified"]["options"]
    assert "Guarantee" in cli("list").out


def test_control_characters_in_names_never_reach_the_terminal(cli, folder):
    name = "\x1b[2J[bold]"
    run = cli(
        "plan",
        folder(nodes=f"node\norigin\nuser\n{name}\n", links=f"source,target\norigin,{name}\n{name},user\n"),
    )
    assert "\\x1b[2J[bold]" in run.out
    assert "\x1b" not in run.out


def commands(command, words=()):
    yield words, command
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, (*words, name))


COMMANDS = dict(commands(typer.main.get_command(app)))


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_help_names_values_in_words_and_not_as_python_types(cli, words):
    run = cli(*words, "--help")
    assert run.code == 0
    assert re.findall(r"<\w.*?>|\{[A-Z].*?\}|\[\[", run.out) == []


@pytest.mark.parametrize("words", [x for x in COMMANDS if not hasattr(COMMANDS[x], "commands")], ids=" ".join)
def test_a_command_groups_its_flags_and_has_an_example_that_parses(words):
    command = COMMANDS[words]
    flags = [param for param in command.params if param.param_type_name == "option"]
    assert [flag.name for flag in flags if not (flag.help and flag.rich_help_panel)] == []
    example = shlex.split(command.help.partition("Example: cachenet ")[2])
    assert tuple(example[: len(words)]) == words
    command.make_context("cachenet", example[len(words) :])


def test_help_loads_no_heavy_library():
    code = "import sys, cachenet._cli.app; print({'numpy', 'numba', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("name", cachenet.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(cachenet, name).__doc__
