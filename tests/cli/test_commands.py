"""The command line, from a user's side."""

import csv
import io
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift.analysis import fitted
from geodrift.output.storage.pages import write_page


@pytest.fixture
def folder(command, example_fit):
    """The working folder, with data.csv, some faulty files and an earlier result."""
    data = pd.read_csv(geodrift.example_path())
    data.to_csv("data.csv", index=False)
    data.head(12).to_csv("short.csv", index=False)
    data.assign(z=1.5).to_csv("constant.csv", index=False)
    data.assign(z=data.x - data.y).to_csv("redundant.csv", index=False)
    example_fit.save("result/fit.nc")
    write_page("result/report.html", "earlier", force=False)
    return Path.cwd()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str).map(float)


def test_fit_passes_its_options_on_and_reports(command, folder):
    data = pd.read_csv("data.csv").head(80)
    data.assign(note="a").rename(columns={"t": "when"}).to_csv("mine.csv", sep=";", decimal=",")
    options = "--time when --columns y,x --sigma 0.3,0.31 --period 6.7 --seed 4 --threads 1"
    status, out, err = command(f"fit mine.csv --out result {options}")
    assert (status, err) == (0, "")
    assert "80 used, 0 dropped" in out and "dx/dt = " in out
    expected = geodrift.fit(data[["y", "x"]], data.t, [0.3, 0.31], seed=4, period=6.7)
    points = expected.observations.x
    np.testing.assert_allclose(geodrift.load("result").drift(points), expected.drift(points), atol=1e-6)
    assert "<h1>mine.csv</h1>" in Path("result/report.html").read_text(encoding="utf-8")


def test_fit_needs_no_option(command, folder):
    assert command("fit data.csv")[0] == 0
    assert geodrift.load("data-fit").names == ("x", "y") and Path("data-fit/report.html").exists()


def test_inspect_names_what_a_fit_would_set_aside(command, folder):
    Path("wild.csv").write_text(Path("data.csv").read_text() + "500,1,1e4\n501,1,1\n")
    assert "'y' is far from all its other values at line 253 (t 500)" in command("inspect wild.csv")[1]


def test_inspect_describes_without_writing(command, folder):
    before = contents(folder)
    status, out, _ = command("inspect short.csv")
    assert status == 0 and "x, y" in out and "12 used" in out and "cannot be fitted" in out
    assert contents(folder) == before


def test_predict_matches_columns_by_name_and_keeps_rows_in_line(command, folder, example_fit):
    Path("points.csv").write_text("Y;label;X\n0,5;a;-1\n;b;2\n9;c;1\n")
    status, out, err = command("predict result points.csv")
    result = table(out)
    assert status == 0 and "1 of the points lie outside" in err
    np.testing.assert_allclose(result.loc[[0], ["drift_x", "drift_y"]], example_fit.drift([[-1, 0.5]]))
    assert result.drift_x.isna().tolist() == [False, True, False]
    np.testing.assert_allclose(table(command("predict result --at -1,0.5")[1]), result[:1])


def test_simulate_a_saved_fit(command, folder, example_fit):
    result = table(command("simulate result --duration 10 --step 0.5 --start -1,1 --seed 2")[1])
    np.testing.assert_array_equal(
        result[["x", "y"]], example_fit.simulate(np.arange(21) / 2, [-1, 1], seed=2)
    )


def test_the_example_is_what_its_description_says(command):
    result = table(command("simulate van-der-pol --sigma 0.3 --step 1.6 --duration 400")[1])
    np.testing.assert_allclose(result, table(command("example")[1]), atol=1e-3)


def test_names_do_not_become_spreadsheet_formulas_and_still_read_back(command, example_fit):
    names = ("=1+2", "@SUM(A1),b")
    replace(example_fit, observations=replace(example_fit.observations, names=names)).save("fit.nc")
    command("simulate fit.nc --duration 16 --out new.csv")
    assert list(pd.read_csv("new.csv")) == ["t", "'=1+2", "'@SUM(A1),b"]
    assert geodrift.read("new.csv").observations.names == names
    assert not any(name.startswith(("=", "@")) for name in table(command("predict fit.nc new.csv")[1]))


@pytest.mark.parametrize("name", ["u;=1+1;", 'u;"=1+1"', "u; @a,=b"])
def test_no_formula_starts_where_a_spreadsheet_splits_at_semicolons(name, command, example_fit):
    replace(example_fit, observations=replace(example_fit.observations, names=(name, "y"))).save("fit.nc")
    command("simulate fit.nc --duration 16 --out new.csv")
    for mark in ",;":
        cells = next(csv.reader(Path("new.csv").read_text().splitlines(), delimiter=mark))
        assert not any(cell.lstrip(' "').startswith(("=", "@")) for cell in cells)
    assert geodrift.read("new.csv").observations.names == (name, "y")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit none.csv --out result", "does not exist"),
        ("fit short.csv --out result", "Too few rows"),
        ("fit constant.csv --out result", "'z' is constant"),
        ("fit redundant.csv --out result", "linear combination"),
        ("fit data.csv --out result --columns x,q", "no column 'q'"),
        ("fit data.csv --out result --sigma -1", "positive"),
        ("fit data.csv --out result --sigma 1,2,3", "2 variables"),
        ("fit data.csv --out result --sigma '1,2;3'", "sigma"),
        ("fit data.csv --out result --period 0", "positive"),
        ("fit data.csv --out result --method best", "no method 'best'"),
        ("fit data.csv --out short.csv", "must be a folder"),
        ("predict result", "--at"),
        ("predict result --at 1", "one number for each of x, y"),
        ("predict data.csv --at 1,0", "not a netCDF file"),
        ("predict result data.csv --out data.csv", "overwrite an input"),
        ("simulate result --out result/fit.nc", "overwrite an input"),
        ("simulate lorenz", "van-der-pol"),
        ("simulate hopf --duration 1e12", "rows"),
        ("example short.csv", "exists already"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(line, message, command, folder):
    before = contents(folder)
    status, _, err = command(line)
    assert status == 2 and message in err
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("step", "fault", "expected"),
    [("report", KeyboardInterrupt(), 130), ("save", OSError(28, "No space left on device"), 1)],
)
def test_a_late_failure_keeps_both_earlier_files(step, fault, expected, command, folder, monkeypatch):
    def fail(*_, **__):
        raise fault

    before = contents(folder)
    monkeypatch.setattr("geodrift.api.fit", lambda *_, **__: geodrift.load("result"))
    monkeypatch.setattr("geodrift.output.report.page.render", lambda *_: "new")
    monkeypatch.setattr(geodrift.Fit, step, fail)
    assert command("fit data.csv --out result")[0] == expected
    assert contents(folder) == before


def test_a_method_that_needs_the_extra_says_so_before_any_fitting(command, folder, monkeypatch):
    monkeypatch.setattr("geodrift.methods.paper.optional.find_spec", lambda name: None)
    monkeypatch.setattr("geodrift.methods.estimate.fit_guided", None)
    status, _, err = command("fit data.csv --out result --method geometric")
    assert status == 2 and "geodrift[study]" in err


def test_verbose_shows_the_starts_steps_and_decisions_and_changes_nothing_else(command, monkeypatch):
    monkeypatch.setattr("geodrift.output.report.page.render", lambda *_: "")
    command("example data.csv")
    (_, told, log), (_, plain, silence) = (command(f"fit data.csv {flag}") for flag in ("-v", ""))
    assert (told, silence) == (plain, "")
    assert all(re.match(r" *\d+\.\d\d  ", line) for line in log.splitlines())
    in_order = [
        r"start 1: geodesics, with a period of 6\.",
        "start 2: a winding",
        r"start 1: step 1 taken: gain \d",
        "start 2: .* dropped, as it (is over .* nats behind|gains too slowly)",
        "== choosing the model",
        r"start 1: .* σ 0\.3\d* 0\.3\d*, .* 4 monomials, 0 remainders",
        r"Are successive residuals independent\? Passed",
    ]
    assert re.search("(?s:.*)".join(in_order), log), log


def test_a_fit_and_its_report_compute_the_checks_and_the_residuals_once(command):
    command("example data.csv")
    with patch.object(fitted, "residuals", wraps=fitted.residuals) as residuals:
        status, _, log = command("fit data.csv -v")
    assert (status, residuals.call_count, log.count("checking the fit")) == (0, 1, 1)


def test_help_and_version_need_no_slow_import():
    program = "import sys, geodrift.cli; print({'pandas', 'numba', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=300) == "set()\n"
    version = subprocess.check_output(
        [sys.executable, *shlex.split("-m geodrift --version")], text=True, timeout=300
    )
    assert version == f"geodrift {geodrift.__version__}\n"
