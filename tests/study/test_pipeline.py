"""The real DAG on a tiny config."""

import json
import os
import re
import shutil
import subprocess
import sys
from base64 import b64encode
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

import geodrift
from geodrift.analysis.accuracy import evaluation_grid, wrmse
from geodrift.systems import named_system

FIRST_RUN = "runs/van-der-pol/sigma0.5_tau100_T30_seed1"


def test_the_table_has_a_row_for_each_fit_and_iteration(finished):
    table = finished.table("wrmse")
    assert list(table) == ["system", "method", "sigma", "tau", "T", "seed", "iteration", "wrmse"]
    assert table.groupby(["system", "method"]).size().to_dict() == {
        ("spring", "guided"): 1,
        ("van-der-pol", "full-path"): 1,
        ("van-der-pol", "geometric"): 6,
        ("van-der-pol", "guided"): 2,
    }
    by_iteration = table[table.method == "geometric"].groupby("iteration").wrmse.mean()
    assert table.wrmse.notna().all() and by_iteration[2] < by_iteration[0]


def test_the_workflow_and_the_library_give_the_same_fit(finished):
    system = named_system("van-der-pol")
    x = system.simulate(0.5, duration=30, seed=2)[::100]
    expected = wrmse(geodrift.fit(x, 1.0, sigma=0.5, seed=2).drift, system.drift, evaluation_grid(x))
    assert finished.table("wrmse").query("method == 'guided' and seed == 2").wrmse.item() == pytest.approx(
        expected, rel=1e-4
    )


def test_a_stage_file_says_how_it_was_made(finished):
    attrs = xr.load_dataset(finished.results / FIRST_RUN / "geometric/bridges2.nc").attrs
    assert (attrs["sigma"], attrs["tau"], attrs["seed"]) == (0.5, 100, 1)
    assert json.loads(attrs["settings"])["particles"] == 30
    assert json.loads(attrs["versions"])["numpy"] == np.__version__


@pytest.mark.parametrize(
    ("output", "variable"),
    [
        ("paths/spring/sigma0.5_T30_seed1.nc", "x"),
        (f"{FIRST_RUN}/guided/drift.nc", "drift_coefficients"),
        ("datasets/mine/fit.nc", "drift_coefficients"),
    ],
)
def test_the_first_line_of_a_log_runs_its_job_by_hand(finished, tmp_path, output, variable):
    folder = shutil.copytree(finished.folder, tmp_path / "copy")
    made = folder / "results/tiny" / output
    command = made.with_suffix(".log").read_text(encoding="utf-8").splitlines()[0]
    made.unlink()
    activated = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["bash", "-c", command], cwd=folder, env=activated, check=True, timeout=600)
    again, first = (xr.load_dataset(file)[variable] for file in (made, finished.results / output))
    np.testing.assert_allclose(again, first, atol=1e-9)


def test_no_fitting_job_is_told_the_true_drift(finished):
    fits = [*(finished.results / FIRST_RUN).glob("*/*.nc")]
    assert len(fits) == 6
    assert not any("equations" in xr.load_dataset(file).attrs["settings"] for file in fits)


def test_a_dataset_is_fitted_with_its_options_and_reported(finished):
    folder = finished.results / "datasets/mine"
    np.testing.assert_allclose(geodrift.load(folder / "fit.nc").noise_covariance, 0.25 * np.eye(2))
    assert "my data.csv" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_console_has_nothing_from_tensorflow(finished):
    assert "The results are in results/tiny." in finished.console
    assert not re.search("cuda|oneDNN|absl|tensorflow|Warning", finished.console, re.IGNORECASE)


def test_the_report_is_one_captioned_page(finished):
    finished.run("--report", "report.html")
    page = (finished.folder / "report.html").read_text(encoding="utf-8")
    assert "Wasserstein" in page and "verdict that its rule gives" in page
    assert "Two iterations improve" in (finished.results / "pages/claims.html").read_text(encoding="utf-8")
    opening = json.JSONDecoder().raw_decode(page.partition("var workflow_desc = ")[2])[0]
    figure = b64encode((finished.results / "figures/figure3.png").read_bytes()).decode()
    assert opening.index("<td>spring</td>") < opening.index(figure) < opening.index("Two iterations improve")
    assert not re.search(r'<(script|link)[^>]*(src|href)="http', page)


def test_a_finished_study_has_nothing_to_do(finished):
    assert finished.pending() == {}


def fitting(pending):
    return {
        rule: count
        for rule, count in pending.items()
        if rule not in ("aggregate", "claims", "pages", "draw", "opening")
    }


def test_a_new_interval_runs_only_its_own_cell_on_the_old_path(finished):
    grid = [*finished.config["grid"], {"sigma": [0.5], "tau": [80], "T": [30], "seeds": [1]}]
    pending = finished.pending(grid=grid)
    once = dict.fromkeys(["observe", "geodesics", "gaussian", "guided", "score"], 1)
    assert fitting(pending) == once | {"augment": 2, "maximise": 2}
    assert pending["aggregate"] == 1 and "draw" in pending


def test_a_further_iteration_keeps_the_earlier_ones(finished):
    pending = finished.pending(em=finished.config["em"] | {"iterations": 3})
    assert fitting(pending) == {"augment": 2, "maximise": 2, "score": 2}


def test_a_changed_setting_reruns_what_depends_on_it(finished):
    pending = finished.pending(em=finished.config["em"] | {"beta": 2})
    assert fitting(pending) == {"augment": 4, "maximise": 4, "score": 2, "distances": 1}


def test_edits_to_guided_and_to_a_figure_rerun_no_other_fit(finished, source):
    for file in ("geodrift/optimise/ascent.py", "geodrift_study/figures/style.py"):
        with (source / file).open("a") as module:
            module.write("\nassert True\n")
    pending = finished.pending(environment=os.environ | {"PYTHONPATH": str(source)})
    assert fitting(pending) == {"guided": 3, "score": 3, "fit_dataset": 1}
    assert pending["draw"] == len(finished.config["figures"])


def test_the_guide_shows_the_quick_studys_jobs_and_rules(workspace, project):
    quick = yaml.safe_load((project / "config/quick.yaml").read_text(encoding="utf-8"))
    guide, graph = (
        (project / "docs" / name).read_text(encoding="utf-8") for name in ("study.md", "rules.svg")
    )
    shown = {
        rule: int(count) for rule, count in re.findall(r"^(?!all|total)(\w+) +(\d+)$", guide, re.MULTILINE)
    }
    assert workspace.pending(**quick) == shown
    assert set(re.findall(r">(\w+)</text>", graph)) == {*shown, "all"}


def test_a_study_may_simulate_nothing(workspace):
    workspace.run("--cores", "1", grid=[])
    assert workspace.table("wrmse").empty
    assert "<h2>" not in (workspace.results / "pages/opening.html").read_text(encoding="utf-8")
