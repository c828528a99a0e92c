"""The files that docs/code-map.md shows for a new bridge, noise form and likelihood work, from outside the package."""

import re
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import yaml

import geodrift
from geodrift.analysis.accuracy import relative_error
from geodrift.methods.paper.bridges import BRIDGES
from geodrift.model.noise import NOISE_FORMS
from geodrift.systems import SYSTEMS
from geodrift_study.config import checked
from geodrift_study.plan import Study

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/code-map.md").read_text(encoding="utf-8")


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Saves the page's file of that name outside the package, and gives the block that then names it."""

    def save(module):
        file, line = re.search(
            rf"```python\n(# {module}\.py\n.*?)```.*?```python\n(.*?)```", PAGE, re.DOTALL
        ).groups()
        (tmp_path / f"{module}.py").write_text(file, encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, module, raising=False)
        assert len([row for row in line.splitlines() if row and not row.startswith("from ")]) == 1
        return line

    with patch.dict(BRIDGES), patch.dict(NOISE_FORMS):
        yield save


@pytest.mark.skipif(not find_spec("gpflow"), reason="needs the study extra")
def test_a_new_bridge_is_a_method_of_the_function_the_command_and_the_config(add, observe, command, tmp_path):
    data = observe("van-der-pol", 0.3, 120, 100)
    with pytest.raises(geodrift.InputError, match="no method 'chord'"):
        geodrift.fit(data.x, data.t, 0.3, "chord")
    exec(add("chord"), {})

    chord, gaussian = (geodrift.fit(data.x, data.t, 0.3, method) for method in ("chord", "gaussian"))
    errors = [relative_error(fit.drift, SYSTEMS["van-der-pol"].drift, data.x) for fit in (chord, gaussian)]
    assert (chord.method, chord.iterations, chord.failed_bridges) == ("chord", 2, 0)
    assert errors[0] < 0.8 * errors[1]  # it puts each increment along its interval, not at the start
    np.savetxt(tmp_path / "data.csv", np.c_[data.t, data.x], delimiter=",", header="t,x,y", comments="")
    assert command(f"fit {tmp_path}/data.csv --method chord --sigma 0.3 --out {tmp_path}/fit")[0] == 0
    assert geodrift.load(tmp_path / "fit").method == "chord"
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text(encoding="utf-8"))
    config["variants"]["long"] = {"method": "chord", "iterations": 3}
    assert len(Study(checked(config, ROOT / "workflow/schemas/config.schema.yaml")).fits("long")) == 4


def test_a_new_noise_form_is_estimated(add, observe):
    exec(add("shared_noise"), {})
    data = observe("hopf", 0.3, 50, 200)
    sigma = np.sqrt(np.diag(geodrift.fit(data.x, data.t, noise="shared").noise_covariance))
    assert sigma[0] / sigma[1] == pytest.approx(data.x[:, 0].std() / data.x[:, 1].std(), rel=1e-9)
    np.testing.assert_allclose(sigma, 0.3, rtol=0.1)


def test_a_new_likelihood_is_climbed_to_its_own_maximum(add, observe):
    """Euler's is least squares on the increments, here on the true terms."""
    names = {"observations": observe("van-der-pol", 0.5, 5, 100)}
    exec(add("euler_likelihood"), names)
    fit, steps = names["fit"], names["observations"].intervals()
    (x, y), velocities = steps.start.T, (steps.end - steps.start) / 0.05
    for axis, terms in enumerate([np.c_[x, y, x**3], np.c_[x]]):
        expected = terms @ np.linalg.lstsq(terms, velocities[:, axis], rcond=None)[0]
        assert np.std(fit.drift(steps.start)[:, axis] - expected) < 0.1 * expected.std()
        sigma = np.std(velocities[:, axis] - expected) * np.sqrt(0.05)
        assert np.sqrt(fit.noise_covariance[axis, axis]) == pytest.approx(sigma, rel=0.01)
    assert fit.status == "converged"


def test_the_kernel_runs_as_written(tmp_path):
    (code,) = (block for block in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL) if "@kernel" in block)
    (script := tmp_path / "carried.py").write_text(code, encoding="utf-8")
    found = runpy.run_path(str(script))
    slopes, start = np.random.default_rng(0).normal(size=(2, 3, 3, 40)), np.ones((3, 40))
    expected = np.einsum("abk,bck,ck->ak", slopes[1], slopes[0], start)
    np.testing.assert_allclose(found["carried"](slopes, start, out=np.empty(start.shape)), expected)
