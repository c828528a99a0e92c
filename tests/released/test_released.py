"""A program written against the last release keeps working, and saved fits of every release open whole."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import geodrift

HERE = Path(__file__).parent
THEN = json.loads((HERE / "findings.json").read_text())


def leaves(found, place=""):
    if not isinstance(found, dict | list):
        return {place: found}
    parts = found.items() if isinstance(found, dict) else enumerate(found)
    return {where: leaf for key, part in parts for where, leaf in leaves(part, f"{place}/{key}").items()}


def without_additions(now, then):
    """A later release may have more systems, settings or columns. A list must keep its length."""
    if isinstance(then, dict):
        return {key: without_additions(now[key], then[key]) for key in then}
    if isinstance(then, list):
        return [without_additions(*pair) for pair in zip(now, then, strict=True)]
    return now


def approximately(found, **tolerance):
    return {
        place: pytest.approx(leaf, **tolerance) if isinstance(leaf, float) else leaf
        for place, leaf in leaves(found).items()
    }


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    folder = tmp_path_factory.mktemp("program")
    subprocess.run([sys.executable, HERE / "program.py", folder], check=True, timeout=900)
    return json.loads((folder / "findings.json").read_text())


@pytest.mark.parametrize("part", THEN["exact"])
def test_what_involves_no_new_estimate_is_as_it_was(part, now):
    then = THEN["exact"][part]
    assert leaves(without_additions(now["exact"][part], then)) == approximately(then, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("name", THEN["estimates"])
def test_an_estimate_moves_by_less_than_half_its_standard_error(name, now):
    released, released_error = np.array(THEN["estimates"][name])
    present, present_error = np.array(now["estimates"][name])
    assert np.abs((present - released) / released_error).max() < 0.5
    # Level models widen the errors. Under a varying noise, so does the doubt about each bend of the drift.
    ratios = present_error / released_error
    assert ratios.min() > 0.75 and ratios.max() < (1.6 if name == "varying" else 1.4)


def test_noises_and_scores_are_much_as_they_were(now):
    assert leaves(now["sizes"]) == approximately(THEN["sizes"], rel=0.05)


@pytest.mark.parametrize("file", sorted(HERE.glob("*.nc")), ids=lambda file: file.stem)
def test_a_fit_saved_by_a_release_can_be_reported_and_saved_again(file, tmp_path):
    fit = geodrift.load(file)
    fit.report(tmp_path / "report.html")
    fit.save(tmp_path / "fit.nc")
    assert fit.status in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert repr(geodrift.load(tmp_path)) == repr(fit)
