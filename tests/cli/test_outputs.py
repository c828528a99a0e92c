"""A command renews its own outputs, and replaces nothing else without --force."""

import os
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import geodrift
from geodrift import InputError
from geodrift.data.scales import Logarithm

# Each command's output, and a change to its options that changes that output.
COMMANDS = {
    "fit data.csv --out new": ("new/report.html", "--seed 1"),
    "fit data.csv --out=new": ("new/fit.nc", "--seed 1"),
    "forecast result --duration 4 --out out.csv": ("out.csv", "--level 0.5"),
    "predict result --at 1,0 --out out.csv": ("out.csv", "--at 0,1"),
    "simulate result --duration 16 --out out.csv": ("out.csv", "--seed 1"),
    "simulate hopf --duration 2 --out out.csv": ("out.csv", "--seed 1"),
    "example out.csv": ("out.csv", ""),
}
each_command = pytest.mark.parametrize("line", COMMANDS)
OLD_REPORT = """<!DOCTYPE html>
<table>
    <tr><th>Method</th><td>guided, converged (15 iterations); seed 0; geodrift 0.2.0</td></tr>
    <tr><th>Evidence</th><td>-167.2 nats. Of two fits to the same readings, the one with more is the likelier.</td></tr>
  </table>
</body>
</html>"""


@pytest.fixture(autouse=True)
def folder(command, example_fit, monkeypatch):
    """With data.csv and its fit. Fitting, loading and drawing take no time."""
    assert command("example data.csv")[0] == 0
    example_fit.save("result/fit.nc")
    monkeypatch.setattr("geodrift.api.fit", lambda *_, seed, **__: replace(example_fit, seed=seed))
    monkeypatch.setattr("geodrift.cli.forecast.load", lambda _: example_fit)
    monkeypatch.setattr("geodrift.Fit.findings", lambda _: [])
    monkeypatch.setattr("geodrift.Fit._diagnosis", None)
    monkeypatch.setattr(
        "geodrift.output.report.page.render", lambda oracle, *_: f"<p>{oracle.model.seed}</p>"
    )


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refusal(command, monkeypatch):
    """The message of a command that stops before its work, and changes nothing."""

    def run(line):
        before = contents()
        with monkeypatch.context() as patch:
            for work in ("api.fit", "Fit.forecast", "Fit.simulate", "model.sde.Model.simulate"):
                patch.setattr(f"geodrift.{work}", None)
            status, _, err = command(line)
        assert status == 2 and contents() == before
        return err

    return run


@each_command
def test_its_own_output_is_renewed(line, command):
    name, change = COMMANDS[line]
    assert [command(line)[0] for _ in range(2)] == [0, 0]
    first = Path(name).read_bytes()
    assert command(f"{line} {change}")[0] == 0
    assert (Path(name).read_bytes() != first) == bool(change)


@each_command
@pytest.mark.parametrize("content", [b"t,x,y\n0.0,1.5,2.5\n", b"\xff\x00" * 99], ids=["table", "bytes"])
def test_a_strangers_file_needs_force(line, content, command, refusal):
    file = Path(COMMANDS[line][0])
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(content)
    assert "--force" in refusal(line)
    assert command(f"{line} --force")[0] == 0 and file.read_bytes() != content


@each_command
def test_its_own_output_needs_force_once_it_is_read_only_or_edited(line, command, refusal):
    file = Path(COMMANDS[line][0])
    command(line)
    file.chmod(0o444)
    assert "read-only" in refusal(line)
    assert command(f"{line} --force")[0] == 0
    if file.suffix == ".nc":
        with netCDF4.Dataset(file, "a") as fit:
            fit.comment = "for the paper"
    else:
        file.write_bytes(file.read_bytes().replace(b"0", b"1", 1))
    assert "exists already" in refusal(line)


def test_one_commands_table_is_not_anothers_to_replace(command, refusal):
    command("simulate hopf --duration 2 --out made.csv")
    for line in ("forecast result", "predict result --at 1,0", "simulate result", "simulate hopf"):
        assert "--force" in refusal(f"{line} --out data.csv")
    assert "exists already" in refusal("forecast result --out made.csv")


@pytest.mark.parametrize("logs", [{}, {0: Logarithm("x", 9.0)}])
def test_a_simulation_that_was_fitted_is_safe_from_its_fit(logs, command, refusal, example_fit):
    command("simulate result --out made.csv")
    data = geodrift.read("made.csv").observations
    x = np.column_stack([np.log(data.x[:, 0] + 9) if logs else data.x[:, 0], data.x[:, 1]])
    replace(example_fit, observations=replace(data, x=x, logs=logs)).save("made-fit/fit.nc")
    assert "holds the data of this fit" in refusal("simulate made-fit --out made.csv")
    assert command("simulate result --seed 1 --out made.csv")[0] == 0


def test_an_input_is_safe_even_from_force(refusal):
    assert "overwrite an input" in refusal("forecast result data.csv --out data.csv --force")


def test_a_link_stands_for_its_target(command, refusal):
    Path("link.csv").symlink_to("data.csv")
    assert "exists already" in refusal("simulate hopf --out link.csv")
    Path("latest.csv").symlink_to("runs/1.csv")
    for seed, name in enumerate(["latest.csv", "runs/1.csv", "latest.csv"]):
        assert command(f"simulate hopf --duration 2 --seed {seed} --out {name}")[0] == 0
    assert Path("latest.csv").is_symlink()


@pytest.mark.parametrize("line", [line for line in COMMANDS if "--out out.csv" in line])
def test_a_table_without_its_receipt_is_known_by_its_content(line, command):
    receipt = Path(".out.csv.geodrift")
    command(line)
    receipt.unlink()
    assert command(line)[0] == 0
    receipt.unlink()
    # Another simulation is like anyone's data.
    assert command(f"{line} {COMMANDS[line][1]}")[0] == (2 if "simulate" in line else 0)
    receipt.unlink(missing_ok=True)
    pd.read_csv("out.csv").to_csv("out.csv", index=False, float_format="%.12f")
    assert command(line)[0] == 2


def test_a_folder_from_before_reports_had_checksums_is_renewed(command, refusal):
    Path("result/fit.nc").write_bytes((Path(__file__).parents[1] / "storage/fit-format-1.nc").read_bytes())
    Path("result/report.html").write_bytes(OLD_REPORT.replace("</body>", "<p>Mine</p></body>").encode())
    assert "exists already" in refusal("fit data.csv --out result")
    Path("result/report.html").write_bytes(OLD_REPORT.encode())
    assert command("fit data.csv --out result")[0] == 0


def test_a_file_that_comes_during_the_fit_is_kept(command, example_fit, monkeypatch):
    def fit(*_, **__):
        Path("result/report.html").write_text("mine")
        return example_fit

    monkeypatch.setattr("geodrift.api.fit", fit)
    assert command("fit data.csv --out result")[0] == 2
    assert Path("result/report.html").read_text() == "mine"


def test_a_table_stays_ours_if_its_renewal_is_interrupted(command, monkeypatch):
    def rename(scratch, target, rename=os.replace):
        if Path(target).name == "out.csv":
            raise KeyboardInterrupt
        rename(scratch, target)

    line = "simulate hopf --duration 2 --out out.csv --seed"
    command(f"{line} 0")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", rename)
        assert command(f"{line} 1")[0] == 130
    assert command(f"{line} 2")[0] == 0


@pytest.mark.parametrize("write", [geodrift.Fit.save, geodrift.Fit.report])
def test_python_follows_the_same_rule(write, example_fit):
    Path("empty").touch(0o600)  # as tempfile makes it
    mode = Path("empty").stat().st_mode
    for _ in range(2):
        write(example_fit, "empty")
    assert Path("empty").stat().st_mode == mode
    with pytest.raises(InputError, match="force=True"):
        write(example_fit, "data.csv")
    assert len(pd.read_csv("data.csv")) == 251
    write(example_fit, "data.csv", force=True)
