"""The docs say what the code does."""

import doctest
import re
from pathlib import Path

import pytest

from cachenet._model import columns
from cachenet._studies import planning, simulating

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, names)
    assert "cachenet" in names


def test_the_simulation_page_explains_every_key_of_a_summary(folder):
    page = (ROOT / "docs" / "simulation.md").read_text()
    assert [key for key in simulating.simulate(folder(), requests=9).summary if f"`{key}`" not in page] == []


@pytest.mark.parametrize("module", [planning, simulating])
def test_the_example_in_a_docstring_holds(module):
    assert doctest.testmod(module) == (0, 2)
