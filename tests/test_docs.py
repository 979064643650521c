"""The docs say what the code does."""

import doctest
import gzip
import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import networks
import numpy as np
import polars as pl
import pytest

from cachenet._model import columns
from cachenet._planning import run as planning
from cachenet._simulation import run as simulating

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
GENERATED = runpy.run_path(ROOT / "docs" / "generate.py")["PAGES"]


def column_table(schemas):
    """The Markdown that docs/formats.md must hold for these tables."""
    lines = ["| File | Column | Meaning | If blank |", "|---|---|---|---|"]
    for schema in schemas:
        for column in schema.columns:
            file = f"`{schema.name}.csv`" if column is schema.columns[0] else ""
            default = f"{column.default:g}" if type(column.default) is float else str(column.default).lower()
            blank = "refused" if column.required else "unknown" if column.default is None else f"`{default}`"
            lines.append(f"| {file} | `{column.name}` | {column.meaning} | {blank} |")
    return "\n".join(lines)


@pytest.mark.parametrize("schemas", [columns.SCENARIO_TABLES, columns.PLAN_TABLES, columns.PARTITION_TABLES])
def test_the_formats_page_lists_the_declared_columns(schemas):
    assert column_table(schemas) in (ROOT / "docs" / "formats.md").read_text()


def test_the_formats_page_explains_every_key_of_a_summary(folder):
    page = (ROOT / "docs" / "formats.md").read_text()
    assert [key for key in planning.plan(folder()).summary if f"`{key}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
@pytest.mark.usefixtures("brief_search", "no_pictures")
def test_the_python_examples_run(page, tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, names)
    assert "cachenet" in names


@pytest.mark.parametrize("name", GENERATED)
def test_the_references_are_current(name):
    current = (ROOT / "docs" / name).read_text() == GENERATED[name]()
    assert current, "Run: python docs/generate.py"


@pytest.mark.parametrize(
    "page", [ROOT / "CONTRIBUTING.md", ROOT / "docs" / "architecture.md"], ids=lambda x: x.name
)
def test_the_files_that_a_contributor_is_sent_to_exist(page):
    files = [
        f"/{path.relative_to(ROOT).as_posix()}{'/' * path.is_dir()}"
        for folder in ("src", "tests", "docs")
        for path in (ROOT / folder).rglob("*")
    ]
    named = set(re.findall(r"`([\w/]+(?:\.pyi?|/))`", page.read_text())) - {"benchmarks/", "tests/"}
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


@pytest.fixture
def follow(cli, tmp_path, monkeypatch, no_pictures):
    """Runs a tutorial's shell blocks, and gives what each of our commands printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run_blocks(name):
        page, printed = (ROOT / "docs" / "tutorials" / name).read_text(), {}
        for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
            if not block.startswith("cachenet "):
                subprocess.run(["sh", "-ec", block], check=True)
                continue
            for line in block.splitlines():
                run = cli(*shlex.split(line)[1:])
                assert run.code == 0, run.err
                printed[line] = run.out
        return printed

    return run_blocks


def test_the_capacity_planning_guide_runs_with_the_readmes_commands(follow, in_process):
    printed = follow("capacity-planning.md")
    section = (ROOT / "README.md").read_text().partition("## From three")[2].partition("\n## ")[0]
    commands = re.findall(r"^    (cachenet .*)", section, re.MULTILINE)
    _, design, _, latency, _, _ = (printed[line] for line in commands)
    assert "It holds at peak with any one site down" in design
    assert re.search(r"^Within 30 ms: [\d,]+ EUR/month more", latency, re.MULTILINE)
    today, grown = (json.loads(Path(x, "summary.json").read_text()) for x in ("design", "growth"))
    assert today["costs"]["peaks"] > today["cost"] / 2
    assert today["servers"] < grown["years"][0]["servers"] < grown["years"][1]["servers"]
    assert all(Path("design", x).exists() for x in ("report.html", "purchases.xlsx"))


def test_the_operators_tutorial_runs_and_finds_what_it_says(follow):
    printed = {line.split()[1]: out for line, out in follow("operator.md").items()}
    assert printed["backtest"].startswith("Planning wins")
    assert "best reactive set-up" in printed["backtest"]
    assert "frankfurt" in pl.read_csv("plan/survival.csv")["failure"][0]
    assert Path("plan/report.html").exists()
    assert "fetch" in pl.read_csv("next-plan/changes.csv")["action"]


@pytest.mark.nginx
@pytest.mark.usefixtures("brief_search")
def test_the_readme_leads_from_a_log_to_a_running_plan(cli, tmp_path, monkeypatch):
    random, line = (
        np.random.default_rng(0),
        '10.0.0.{} - - [01/Mar/2026:0{}:{:02}:00 +0000] "GET /{} HTTP/1.1" 200 9000\n',
    )
    draws = zip(random.integers(99, size=3000), random.choice(500, 3000, p=networks.zipf(500)), strict=True)
    text = "".join(line.format(client, *divmod(i // 20, 60), item) for i, (client, item) in enumerate(draws))
    (tmp_path / "access.log.gz").write_bytes(gzip.compress(text.encode()))
    section = (ROOT / "README.md").read_text().partition("## From a log")[2].partition("\n## ")[0]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    printed = ""
    try:
        for command in re.findall(r"^    ([^#].*)", section, re.MULTILINE):
            if command.startswith("cachenet "):
                run = cli(*shlex.split(command)[1:])
                assert run.code == 0, run.err
            else:
                printed += subprocess.check_output(["sh", "-ec", command], text=True)
    finally:
        subprocess.run(["sh", "nginx/testbed.sh", "stop", "run"], capture_output=True)
    assert "X-Cachenet: " in printed
    assert (tmp_path / "next-plan" / "changes.csv").exists()


def test_the_simulation_page_explains_every_key_of_a_summary(folder):
    page = (ROOT / "docs" / "simulation.md").read_text()
    assert [key for key in simulating.simulate(folder(), requests=9).summary if f"`{key}`" not in page] == []


@pytest.mark.parametrize("module", [planning, simulating])
def test_the_example_in_a_docstring_holds(module):
    assert doctest.testmod(module) == (0, 2)
