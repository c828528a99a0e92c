"""Results that other data or other package versions made."""

import json
import os
import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from geodrift_study.versions import versions

FIT = "runs/van-der-pol/sigma0.5_tau100_T30_seed1/geometric/drift1.nc"
NOTICE = "Other versions made"


@pytest.fixture
def study(finished, tmp_path):
    """A copy of the finished study that a test may change."""
    return replace(finished, folder=shutil.copytree(finished.folder, tmp_path / "study"))


def test_a_dataset_is_refitted_for_its_content_whatever_its_date(study):
    file = study.folder / "my data.csv"
    before = file.stat()
    file.write_bytes(file.read_bytes().replace(b"1", b"2"))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert study.pending() == {"fit_dataset": 1}


def test_a_dataset_is_not_refitted_for_a_new_date(study):
    (study.folder / "my data.csv").touch()
    # Snakemake has checksums of its own, but for small files only.
    assert "Nothing to be done" in study.run("--dry-run", "--max-checksum-file-size", "1")


def test_results_of_other_versions_are_named_and_kept(study):
    assert NOTICE not in study.run("--dry-run")
    before = (study.results / FIT).stat()
    with netCDF4.Dataset(study.results / FIT, "a") as fit:
        fit.versions = json.dumps(versions() | {"numpy": "1.0"})
    os.utime(study.results / FIT, ns=(before.st_atime_ns, before.st_mtime_ns))
    record = study.results / "datasets/mine/versions.json"
    record.write_text(record.read_text().replace(f'"pandas": "{versions()["pandas"]}"', '"pandas": "0.9"'))

    printed = study.run("--cores", "1")
    assert (
        f"{NOTICE} 2 of the results in results/tiny: numpy 1.0 (now {np.__version__}), pandas 0.9" in printed
    )
    assert "Nothing to be done" in printed


def test_a_damaged_result_does_not_stop_the_check_of_versions(study):
    for name in (FIT, "datasets/mine/versions.json"):
        (study.results / name).write_text("")
    assert NOTICE not in study.run("--dry-run")
