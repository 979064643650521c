"""The papers' studies, and their verdicts on methods that are broken."""

import sys

import numpy as np
import polars as pl
import pytest

from cachenet._backtest import forecast_methods
from cachenet._experiments import workers
from cachenet._experiments.reproduce.run import studies
from cachenet._experiments.reproduce.study import StudyRunner
from cachenet._experiments.run_store import RunStore


@pytest.mark.parametrize("name", studies())
@pytest.mark.usefixtures("brief_search")
def test_a_quick_study_writes_its_claims_tables_and_figures(cli, tmp_path, name, monkeypatch, in_process):
    monkeypatch.setattr(forecast_methods, "_MOST_WINDOWS", 7 * 24)  # a fit's time is cubic in them
    found = cli("reproduce", name, "--quick", "-o", tmp_path / "out", "--json").json
    assert found["claims"] == pl.read_csv(tmp_path / "out" / "claims.csv").to_dicts()
    assert "holds" in [claim["verdict"] for claim in found["claims"]]
    assert not [note for note in found["notes"] if "failed" in note]
    assert len(list((tmp_path / "out").glob("*.svg"))) == len(list((tmp_path / "out").glob("*.png"))) > 1
    assert all(
        (claim["pass_mark"] == "none") == (claim["verdict"] == "not settled") for claim in found["claims"]
    )
    assert_broken_methods_fail(name, tmp_path / "out", found["claims"], monkeypatch)


def assert_broken_methods_fail(name, folder, claims, monkeypatch):
    """The saved runs again, as if each method had given the opposite of its figures, or random ones."""
    study, random = studies()[name], np.random.default_rng(0)
    for module in [x for key, x in sys.modules.items() if key.startswith(study.run.__module__)]:
        for drawing in {"curves", "bars", "heatmap", "price_charts", "_blocks"} & vars(module).keys():
            monkeypatch.setattr(module, drawing, lambda *_, **__: {})
    figures = {
        "cost",
        "congestion",
        "occupancy",
        "rounds",
        "delay",
        "measured",
        "size",
        "start",
        "end",
        "ntc",
    }
    figures |= {"joint", "share", "slice", "hit_rate", "price_error", "updated", "flow", "achr-0", "achr-1"}

    def broken(value, opposite):
        if isinstance(value, list):
            return [broken(x, opposite) for x in value]
        return value if value is None else 1 / (value + 1e-3) if opposite else scale * random.lognormal(2, 2)

    class Broken(RunStore):
        opposite = True

        def run(self, tasks):
            return [
                done._replace(
                    value=[
                        {key: broken(x, self.opposite) if key in figures else x for key, x in row.items()}
                        for row in done.value
                    ]
                )
                for done in super().run(tasks)
            ]

    standing = {claim["published"] for claim in claims if claim["verdict"] == "holds"}
    with workers.Processes(1) as pool:
        store = Broken(folder, "study", pool, None)
        for attempt in range(21):
            store.opposite, scale = attempt == 0, 1e9 if attempt == 1 else 1  # far above any bound
            standing -= {x.published for x in study.run(StudyRunner(store, True, {})).claims if not x.holds}
            if not standing:
                break
    assert standing == set()
