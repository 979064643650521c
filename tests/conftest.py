import gc
import importlib.util
import json
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from cachenet._cli.app import main

SHARED = Path(__file__).resolve().parents[2] / "shared"
NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("shared") and not (SHARED / "cases").is_dir():
            item.add_marker(pytest.mark.skip(reason="../shared is absent"))
        if item.get_closest_marker("nginx") and not (NGINX and shutil.which("curl")):
            item.add_marker(pytest.mark.skip(reason="nginx or curl is not installed"))


def pytest_collection_finish():
    """The collector would otherwise search all that has been imported, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    return SHARED


@pytest.fixture(scope="session")
def outside_check():
    """The checker that shares no code with the product."""
    spec = importlib.util.spec_from_file_location("check_plan", SHARED / "tools" / "check_plan.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.check


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def folder(tmp_path):
    """Writes a scenario: origin - cache - user in a line, with any table replaced or added."""

    def write(**tables):
        files = {
            "nodes": "node,cache_capacity\norigin,\ncache,1\nuser,\n",
            "links": "source,target,cost\norigin,cache,10\ncache,user,1\n",
            "items": "item,origin\nhot,origin\ncold,origin\n",
            "demand": "node,item,rate\nuser,hot,3\nuser,cold,1\n",
        } | tables
        path = tmp_path / "scenario"
        path.mkdir(exist_ok=True)
        for name, text in files.items():
            if text is not None:
                file = path / ("scenario.toml" if name == "toml" else f"{name}.csv")
                file.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture(scope="module")
def tab():
    """One for all of a file's tests, because a new one costs more than drawing a page in it."""
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-software-rasterizer"]
        yield playwright.chromium.launch(executable_path=path, args=flags).new_page()


@pytest.fixture
def visit(tab):
    """Opens a file, and at the end requires that it complained of nothing and fetched nothing."""
    trouble = []
    listeners = {
        "console": lambda message: trouble.append(message.text),
        "pageerror": lambda error: trouble.append(error),
        "dialog": lambda dialog: trouble.append(dialog.message) or dialog.dismiss(),
        "request": lambda request: request.is_navigation_request() or trouble.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1300, "height": 1100})

    def go(file):
        tab.goto(file.as_uri())
        tab.wait_for_selector("body[data-drawn]")
        return tab

    yield go
    tab.mouse.move(0, 0)
    tab.goto("about:blank")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert trouble == []


@pytest.fixture
def in_process(monkeypatch):
    """Runs the tasks of a comparison here, which spares each a process that must load the kernels."""
    from cachenet._experiments import workers

    def run(_, tasks):
        return (workers._attempt(at, task.function, task.arguments) for at, task in enumerate(tasks))

    monkeypatch.setattr(workers.Processes, "run", run)


@pytest.fixture
def brief_search(monkeypatch):
    """The certified planner takes all its steps, with less annealing and a smaller tree.

    It is for tests of something other than how near the optimum the default effort comes.
    """
    from cachenet._planning.certified import annealing, proof

    monkeypatch.setattr(annealing, "_EFFORTS", tuple(steps / 20 for steps in annealing._EFFORTS))
    monkeypatch.setattr(proof, "_TREE_WORK", proof._TREE_WORK / 20)


@pytest.fixture
def no_pictures(monkeypatch):
    """A folder gets its tables and its page, but no SVG or PNG files, which take a process to draw."""
    from cachenet._pages import page

    render = page.render
    monkeypatch.setattr(
        page, "render", lambda jobs, *rest: render(jobs, *rest) if page.SCRIPT in jobs else {}
    )


@pytest.fixture
def one_worker(monkeypatch):
    """Tasks still go to another process, but only one has to start."""
    monkeypatch.setenv("CACHENET_THREADS", "1")
