"""Measurement error, and the variants of the search for where geodesics help, through the real DAG."""

import json

import numpy as np
import pytest
import xarray as xr

from geodrift.analysis.accuracy import evaluation_grid, wrmse
from geodrift.output.storage.drifts import drift_from_dataset
from geodrift.systems import named_system
from geodrift_study.figures import gains, robustness
from geodrift_study.job import Job

RUN = "runs/van-der-pol/sigma0.5_tau100_T30_seed1"
CELL = {"sigma": [0.5], "tau": [100], "T": [30]}
FROM_ZERO = {"method": "geometric", "first_drift": "zero", "iterations": 1}
STUDY = {
    "seeds": [1],
    "grid": [
        CELL | {"measurement_error": [0, 0.1, 0.2], "methods": ["gaussian", "told-exact"]},
        CELL | {"methods": ["wide", "none"]},
    ],
    "variants": {
        "told-exact": {"method": "guided", "reading_error": 0, "finds_angles": False},
        "wide": FROM_ZERO | {"beta": 20, "metric_bandwidth": 0.5},
        "none": FROM_ZERO | {"beta": 0},
    },
    "figures": ["robustness", "gains", "methods"],
    "claims": ["geodesics-help"],
}


@pytest.fixture(scope="module")
def study(new_workspace):
    workspace = new_workspace(STUDY)
    workspace.run("--cores", "2")
    return workspace


def opened(study, file):
    return xr.load_dataset(study.results / file)


def drawn(study, monkeypatch, module, table):
    figures = []
    monkeypatch.setattr(module, "save", lambda _, figure: figures.append(figure))
    module.run(Job("", {"methods": {}}, {"table": [study.results / f"{table}.csv"]}))
    return figures[0].axes[0]


def test_all_levels_of_error_share_their_random_numbers_and_scale_with_each_variable(study):
    path = opened(study, "paths/van-der-pol/sigma0.5_T30_seed1.nc").x.to_numpy()
    exact, low, high = (
        opened(study, f"{RUN}{suffix}/observations.nc").x.to_numpy()
        for suffix in ("", "_error0.1", "_error0.2")
    )
    np.testing.assert_array_equal(exact, path[::100])
    np.testing.assert_allclose(high - exact, 2 * (low - exact), atol=1e-12)
    assert np.std((low - exact) / path.std(axis=0)) == pytest.approx(0.1, rel=0.25)


def test_a_noisy_fit_is_scored_round_the_true_states(study):
    table = study.table("wrmse")
    assert list(table)[-3:] == ["iteration", "wrmse", "measurement_error"]
    drift = drift_from_dataset(opened(study, f"{RUN}_error0.2/gaussian/drift0.nc"))
    grid = evaluation_grid(opened(study, f"{RUN}/observations.nc").x.to_numpy())
    assert table.query("method == 'gaussian' and measurement_error == 0.2").wrmse.item() == pytest.approx(
        wrmse(drift, named_system("van-der-pol").drift, grid), rel=1e-5
    )


def test_a_variants_settings_reach_its_jobs(study):
    def settings(file):
        return json.loads(opened(study, f"{RUN}/{file}").attrs["settings"])

    assert settings("told-exact/drift.nc").items() >= {"reading_error": 0, "finds_angles": False}.items()
    assert [settings(f"{owner}geodesics.nc")["metric_bandwidth"] for owner in ("", "wide/")] == [0.15, 0.5]
    assert not drift_from_dataset(opened(study, f"{RUN}/wide/drift0.nc"))(np.eye(2)).any()


def test_a_gain_is_over_the_control(study, monkeypatch):
    errors = study.table("wrmse").query("iteration == 1").set_index("method").wrmse
    gain = 1 - errors["wide"] / errors["none"]
    assert study.table("gains").gain.item() == pytest.approx(gain, abs=1e-5)
    assert [int(text.get_text()) for text in drawn(study, monkeypatch, gains, "gains").texts] == [
        round(100 * gain)
    ]


def test_the_figure_has_each_methods_error_at_each_level(study, monkeypatch):
    lines = [line.get_xydata().tolist() for line in drawn(study, monkeypatch, robustness, "fits").lines]
    for _, rows in study.table("wrmse").query("method in ('gaussian', 'told-exact')").groupby("method"):
        assert np.column_stack([[0, 10, 20], rows.wrmse]).tolist() in lines


def test_a_new_level_of_error_runs_only_its_own_fits(study):
    assert study.pending() == {}
    pending = study.pending(grid=[*STUDY["grid"], CELL | {"measurement_error": [0.3], "methods": ["guided"]}])
    assert set(pending) == {"observe", "guided", "score", "aggregate", "claims", "pages", "draw", "opening"}
    assert pending["observe"] == pending["guided"] == pending["score"] == 1
