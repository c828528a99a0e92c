"""A study that is killed, or that has a bad cell, loses nothing and gives the same numbers."""

import fcntl
import json
from dataclasses import asdict
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

from geodrift.errors import InputError
from geodrift.systems import VAN_DER_POL
from geodrift_study.command import as_words
from geodrift_study.execution import Execution
from geodrift_study.job import execute


def assert_same_rows(table, finished):
    expected = finished.table("wrmse").query("system == 'van-der-pol' and method != 'full-path'")
    pd.testing.assert_frame_equal(table, expected.reset_index(drop=True), rtol=1e-6)


def test_a_killed_study_resumes_with_the_same_command(workspace, finished):
    workspace.kill_on_seeing("runs/*/*/geometric/bridges1.log", "--cores", "2")
    assert not (workspace.results / "wrmse.csv").exists()
    paths = {file: file.stat().st_mtime_ns for file in workspace.results.glob("paths/*/*seed1.nc")}
    half_written = workspace.results / "runs/.partial-0123.nc"
    half_written.write_bytes(b"\x89HDF")

    workspace.run("--cores", "2")
    assert_same_rows(workspace.table("wrmse"), finished)
    assert paths and all(file.stat().st_mtime_ns == written for file, written in paths.items())
    assert not half_written.exists()


def test_a_failed_cell_is_named_and_the_others_finish_on_one_core(workspace, finished):
    cell = workspace.config["grid"][0]
    printed = workspace.run(
        "--cores",
        "1",
        status=1,
        grid=[cell | {"system": ["runaway"], "seeds": [7]}, cell],
        systems={"runaway": {"equations": {"x": "x**3"}, "initial": [5]}},
    )
    failures = (workspace.results / "failed.txt").read_text(encoding="utf-8")
    assert "runaway/sigma0.5_T30_seed7" in failures and "diverged" in failures
    assert failures in printed and "2 of 3 runs have scores" in printed
    assert_same_rows(workspace.table("wrmse.partial"), finished)


def test_an_estimator_that_gives_up_is_a_row_of_the_table(finished, tmp_path, monkeypatch):
    def give_up(*_):
        raise InputError("Too little data.")

    def job(stage, output, *inputs, **settings):
        made = json.loads(xr.load_dataset(run / "guided/drift.nc").attrs["settings"])
        words = [f"stages.{stage}", *as_words(made | settings), "--output", tmp_path / output, *inputs]
        assert execute([str(word) for word in words]) == 0

    monkeypatch.setattr("geodrift_study.stages.guided.fit_guided", give_up)
    run = finished.results / "runs/van-der-pol/sigma0.5_tau100_T30_seed1"
    observed = ("--observations", run / "observations.nc")
    job("guided", "drift.nc", *observed)
    scoring = {**asdict(VAN_DER_POL), "fits": [["guided", None]]}
    hidden = ("--path", finished.results / "paths/van-der-pol/sigma0.5_T30_seed1.nc")
    job("score", "scores.nc", *hidden, "--drifts", tmp_path / "drift.nc", **scoring)
    job("tables", "fits.csv", "--scores", tmp_path / "scores.nc", "--distances", ours=["guided"], controls={})

    assert pd.read_csv(tmp_path / "fits.csv").wrmse.isna().tolist() == [True]
    assert "seed 1: Too little data." in Execution(SimpleNamespace(folder=tmp_path)).succeed()


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("", "stopped before it ended"),
        ("   0.52  == choosing terms\n", "stopped before it ended"),
        ("Why.\n", "Why."),
    ],
)
def test_neither_the_command_nor_its_progress_is_named_as_the_cause(last, cause, tmp_path):
    (tmp_path / "wrmse.log").write_text(f"python -m geodrift_study stages.tables\n{last}")
    study = SimpleNamespace(folder=tmp_path, runs=[], config={"datasets": {}})
    assert f"wrmse.log: {cause}\n" in Execution(study).fail()


def test_a_second_snakemake_in_the_same_study_is_refused(workspace):
    workspace.results.mkdir(parents=True)
    with (workspace.results / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Another Snakemake is running" in workspace.run("--cores", "1", status=1)
    assert not (workspace.results / "paths").exists()


def test_a_misspelt_key_stops_the_study_before_any_job(workspace):
    assert "unknown key 'seed'. Did you mean 'seeds'?" in workspace.run("--cores", "1", status=1, seed=[3])
    assert not workspace.results.exists()
