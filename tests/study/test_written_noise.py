"""A study of a system whose noise depends on the state."""

import json

import numpy as np
import pytest
import xarray as xr

from geodrift.data.observations import Observations
from geodrift.systems import System
from geodrift_study.job import FitFailed, Job
from geodrift_study.simulation import simulated
from geodrift_study.stages.inputs import noise_covariance

RATE = {
    "equations": {"r": "level - r"},
    "initial": [2],
    "parameters": {"level": 2, "size": 3},
    "noise": {"r": "size * sqrt(r)"},
}


def test_the_papers_methods_are_told_the_mean_variance_at_the_observations():
    series = Observations.from_arrays(np.array([[1.0, 5.0], [2.0, 6.0], [6.0, 8.0]]), 1.0)

    def told(**factors):
        settings = {"sigma": 0.25, "sigma_factor": 2, "noise_factors": factors, "noise_parameters": {"k": 2}}
        return noise_covariance(Job("stages.gaussian", settings, {}), series)

    np.testing.assert_allclose(told(x="k * sqrt(x)", y="1"), np.diag([3, 0.25]))
    with pytest.raises(FitFailed, match="noise in every variable"):
        told(x="x", y="0")


def test_the_noise_is_simulated_learned_and_rerun_when_edited(workspace):
    cell = {"system": ["rate"], "sigma": [0.2], "tau": [25], "T": [100], "methods": ["guided", "full-path"]}
    workspace.overrides = {
        "systems": {"rate": RATE},
        "grid": [cell],
        "seeds": [1],
        "figures": [],
        "claims": [],
    }
    workspace.run("--cores", "1")

    path = xr.load_dataset(workspace.results / "paths/rate/sigma0.2_T100_seed1.nc").x
    np.testing.assert_array_equal(path, simulated(System(**RATE).model(0.2), np.full(10_000, 0.01), seed=1))
    run = workspace.results / "runs/rate/sigma0.2_tau25_T100_seed1"
    guided, paper = (
        json.loads(xr.load_dataset(run / file).attrs["settings"])
        for file in ("guided/drift.nc", "full-path.nc")
    )
    assert guided["estimate_sigma"] and "noise_factors" not in guided
    assert paper["noise_parameters"] == {"size": 3} and "equations" not in paper
    fits = workspace.table("fits").set_index("method")
    assert fits.wrmse.notna().all()
    assert fits.estimated_sigma["guided"] == pytest.approx(0.2, rel=0.2)

    assert workspace.pending() == {}
    pending = workspace.pending(systems={"rate": RATE | {"noise": {"r": "r"}}})
    assert {"simulate", "observe", "guided", "full_path", "score", "aggregate"} <= set(pending)


def test_figures_of_the_true_bridge_are_left_out(workspace):
    pending = workspace.pending(system=["cir"], figures=["figure1", "figure2", "figure3"])
    assert pending["draw"] == 1 and "example" not in pending
